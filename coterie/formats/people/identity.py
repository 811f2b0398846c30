"""From a name as a log spells it to the person: spelling, aliases, exclusions, then the keyed hash."""

import fnmatch
import hmac
import re
from collections.abc import Iterable
from hashlib import blake2b

from coterie.config.sections.inputs import InputSettings
from coterie.errors import UsageError
from coterie.formats.outcomes import MAX_NAME_LENGTH, MAX_RECEIVERS, Damaged, NotUnicode
from coterie.formats.people.addresses import is_address, may_hold_address, spell, split_addresses
from coterie.formats.tables import ENCODING_FLAG, SPREADSHEET_ERROR, header_key, read_rows
from coterie.formats.text import plainly, read_blocks

PSEUDONYM = re.compile(r"anon-[0-9a-f]{24}")

_UNDECODED = re.compile("[\0\ud800-\udfff]")
_NEVER_IN_A_WORD = re.compile("[\0-\x1f\udcff]")
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d{1,5}E\+(0[89]|[1-9]\d)")
_EMPTY_GROUP = re.compile(r"[^:;]*:\s*;|<?undisclosed[ -]recipients?:?;?>?", re.IGNORECASE)
# What PowerShell's Export-Csv writes for a list.
_TYPE_NAME = re.compile(r"(System|Microsoft)\.([\w.]+(`\d)?\[.*\]|Collections\.[\w.]+)")
# One person, as a telephone system writes them: Cole, Bo (102).
_NAME_AND_EXTENSION = re.compile(r"[^\d,;|\n()<>]+, [^\d,;|\n()<>]+[(<]\+?\d+[)>]")
# In an alias file, everyone at a domain.
_DOMAIN = re.compile(r"\*@[^\s@*]+")
_PERSON_HEADERS = ("person", "canonical", "name", "id")
_ALIAS_HEADER = re.compile(r"(alias|address|email|number|phone)(e?s)?\d*")


class NameMapping:
    """Gives the person for a name, or None for one who is left out.

    A result maps to itself, so records may pass through it in both a shipper and a consumer.
    """

    def __init__(self, settings: InputSettings) -> None:
        self._region = settings.region
        self._aliases = _read_aliases(settings) if settings.aliases else {}
        patterns = "|".join(fnmatch.translate(spell(text, self._region)) for text in settings.exclude)
        self._excluded = re.compile(patterns, re.IGNORECASE) if patterns else None
        self._domains = tuple("." + domain.lower().lstrip("*@.") for domain in settings.domains)
        key = settings.privacy_key
        self._key = key.get_secret_value().encode(errors="surrogateescape") if key else None
        self._known: dict[str, str | None] = {}

    @property
    def fingerprint(self) -> str:
        """Tells keys apart without giving one away. Empty without a key."""
        return hmac.digest(self._key, b"\0fingerprint", "sha256").hex()[:16] if self._key else ""

    def digest(self, *parts: object) -> str:
        """A short hash to recognise something by, keyed under a privacy key since ids often contain names."""
        text = ascii(parts).encode()
        if self._key:
            return hmac.digest(self._key, b"\0" + text, "sha256").hex()[:20]
        return blake2b(text, digest_size=10).hexdigest()

    def __call__(self, text: str) -> str | None:
        if text in self._known:
            return self._known[text]
        person = self._person(text)
        if len(text) <= MAX_NAME_LENGTH:
            self._known[text] = person
        return person

    def __len__(self) -> int:
        """How many spellings are remembered."""
        return len(self._known)

    def forget(self) -> None:
        self._known.clear()

    def sender(self, text: str) -> str | None:
        if not text.strip():
            raise Damaged("the record has no sender")
        return self(text)

    def receivers(self, texts: Iterable[str], separators: str = "") -> list[str | None]:
        """Everyone in these cells, once. A list of addresses is always split, and others at `separators`."""
        cells = [text for text in texts if text.strip()]
        if not cells:
            raise Damaged("the record has no receiver")
        names = [name for cell in cells for name in split_names(cell, separators)]
        if len(names) > MAX_RECEIVERS:
            raise Damaged(f"the message has more than {MAX_RECEIVERS:,} receivers", "oversized")
        return list(dict.fromkeys(map(self, names)))

    def _is_outsider(self, person: str) -> bool:
        """An address at none of `input.domains`, for which the alias file has no row."""
        _, at, domain = person.rpartition("@")
        listed = person in self._aliases or f"*@{domain}" in self._aliases
        return bool(at) and not listed and is_address(person) and not f".{domain}".endswith(self._domains)

    def _alias_of(self, name: str) -> str:
        """A row for the address itself comes before one for its domain."""
        if name in self._aliases:
            return self._aliases[name]
        moved = _by_domain(name, self._aliases)
        return self._aliases.get(moved, moved)

    def _person(self, text: str) -> str | None:
        name = spell(text, self._region)
        _check(name)
        if PSEUDONYM.fullmatch(name):
            return name
        person = self._alias_of(name) if self._aliases else name
        if self._excluded and (self._excluded.match(name) or self._excluded.match(person)):
            return None
        if self._domains and self._is_outsider(person):
            return None
        if self._key:
            return "anon-" + hmac.digest(self._key, person.encode(), "sha256").hex()[:24]
        return person


def split_names(cell: str, separators: str) -> list[str]:
    """The names in one cell of receivers."""
    if may_hold_address(cell):
        if "|" not in cell and is_address(cell):
            return [cell]
        inverted = bool(separators) and "," not in separators
        entries = split_addresses(cell.replace("|", ";") if "|" in separators else cell, inverted)
        return entries if any(map(is_address, entries)) else [cell]
    if ":" in cell and _EMPTY_GROUP.fullmatch(cell.strip()):
        return []
    if "," in cell and _NAME_AND_EXTENSION.fullmatch(plainly(cell)):
        return [cell]
    for separator in separators:
        if separator in cell:
            return [name for name in cell.split(separator) if name.strip()]
    return [cell]


def _check(name: str) -> None:
    if not name:
        raise Damaged("a name is empty")
    if len(name) > MAX_NAME_LENGTH:
        raise Damaged(f"a name is longer than {MAX_NAME_LENGTH} characters", "oversized")
    if _UNDECODED.search(name):
        if _NEVER_IN_A_WORD.search(name):
            raise Damaged("a name holds bytes that are not text")
        raise NotUnicode(f"a name is not UTF-8: name the file's encoding, as in {ENCODING_FLAG}")
    if SPREADSHEET_ERROR.fullmatch(name):
        raise Damaged("a name is a spreadsheet's error")
    if _TYPE_NAME.fullmatch(name):
        raise Damaged(
            'Recipients or another list holds System.String[] in place of people: export it with -join ";"'
        )
    if _ROUNDED_NUMBER.fullmatch(name):
        raise Damaged("a spreadsheet has rounded a person's number: export that column as text")


def alias_rows(settings: InputSettings) -> list[tuple[int, list[str]]]:
    """The line numbers and cells of the alias file, if there is one."""
    path = str(settings.aliases)
    return list(read_rows(path, read_blocks(path, settings.encoding), "\t,;|")) if settings.aliases else []


def _read_aliases(settings: InputSettings) -> dict[str, str]:
    """The person for each name in the file. Errors give lines and not names, which may be private."""
    path, rows, first = str(settings.aliases), alias_rows(settings), 0
    for at, (_, cells) in enumerate(rows[:20]):
        keys = [header_key(cell) for cell in cells]
        people = [keys.index(key) for key in _PERSON_HEADERS if key in keys]
        if others := [index for index, key in enumerate(keys) if _ALIAS_HEADER.fullmatch(key)]:
            first = (people or others)[0]
            # Other columns, such as a department, would merge everyone who shares a value.
            unused = {index for index, key in enumerate(keys) if key} - {first, *others}
            rows = [
                (line, ["" if index in unused else cell for index, cell in enumerate(row)])
                for line, row in rows[at + 1 :]
            ]
            break
    aliases: dict[str, tuple[str, int]] = {}
    for line, cells in rows:
        try:
            person = spell(cells[first] if first < len(cells) else "", settings.region)
            _check(person)
        except Damaged as damage:
            raise UsageError(f"{path}:{line}: {damage}") from None
        names = (name for cell in cells[:first] + cells[first + 1 :] for name in split_names(cell, ";"))
        for name in filter(None, (person, *(spell(name, settings.region) for name in names))):
            other, other_line = aliases.setdefault(name, (person, line))
            if _DOMAIN.fullmatch(person) and not _DOMAIN.fullmatch(name):
                raise UsageError(
                    f"{path}:{line}: a domain can stand only for other domains, as in *@example.net"
                )
            if other != person:
                raise UsageError(
                    f"{path}:{line}: a name here belongs to another person on line {other_line}: "
                    "begin each row with the person, or add a header such as alias,person"
                )
    if all(name == person for name, (person, _) in aliases.items()):
        raise UsageError(
            f"{path} has no aliases: write a person, then their other names, with commas between"
        )
    return _with_domains({name: person for name, (person, _) in aliases.items()}, path)


def _with_domains(aliases: dict[str, str], path: str) -> dict[str, str]:
    """Apply the domains' rows to the other rows, so that a person named at an old domain moves with it."""
    for name, person in list(aliases.items()):
        if _DOMAIN.fullmatch(f"*{name}") and _DOMAIN.fullmatch(f"*{person}"):
            aliases[f"*{name.lower()}"] = f"*{person.lower()}"
    domains = {name: person for name, person in aliases.items() if _DOMAIN.fullmatch(person)}
    moved = {person: _by_domain(person, domains) for person in aliases.values()}
    final = {person: aliases.get(new, new) for person, new in moved.items()}
    if any(final.get(person, person) != person for person in final.values()):
        raise UsageError(f"{path}: a domain's row joins two people: write each of them at the new domain")
    return {each: each for each in final.values()} | {name: final[each] for name, each in aliases.items()}


def _by_domain(name: str, aliases: dict[str, str]) -> str:
    """Apply the alias row for the name's domain, if any: it gives another domain, or one person."""
    mailbox, at, domain = name.rpartition("@")
    person = aliases.get(f"*@{domain}", name) if at else name
    return mailbox + person[1:] if _DOMAIN.fullmatch(person) else person
