"""The staff list: who the people in a log are. It is read to show results, and never enters the state."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from msgspec import Struct, structs

from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.events.sentences import counted
from coterie.formats import NameMapping, read_cells

# Headers are matched without case, accents, spaces or punctuation.
_HEADERS = {
    "key": r"(employee|staff|user|person|personnel|node|member)?(id|number|no|nr)|person|node|user|alias(es)?"
    r"|login|username|userprincipalname|upn|extension|(work|primary|business)?(e?mail|smtp)(address(es)?)?\d*"
    r"|address(es)?\d*|(work|business|mobile)?(tele)?phone(number)?\d*|mobile",
    "name": r"(full|display|employee|staff|person)?name|nom|nombre",
    "first": r"firstname|givenname|forename|vorname|prenom",
    "last": r"lastname|surname|familyname|nachname",
    "department": r"(department|dept)(name)?|departement|departamento|abteilung",
    # These stand for the department where no column is called so.
    "unit": r"team|division|(org|business)?unit(path)?|group|class|label",
    "community": r"community(name)?",
    # A directory's export may have these, and they are never shown.
    "secret": r"\w*password\w*",
}
# Google Admin marks its columns so.
_MARK = re.compile(r"\s*\[(required|read only|upload only)\]", re.IGNORECASE)
_BLANK = re.compile(r"NA|#?N/A|n/a|NULL|null|NaN|nan|-+|\?|")
_LONGEST_CELL = 200
_ROWS_ABOVE_HEADER = 20

Row = tuple[int, list[str]]


class StaffEntry(Struct, frozen=True):
    """One row of the list. `community` is what to call the community that this person is in."""

    name: str | None
    department: str | None
    community: str | None
    details: dict[str, str]


Listed = tuple[int, list[str], StaffEntry]


@dataclass(frozen=True)
class StaffList:
    """`entries` has each row under every address, number and id in it, spelled as the state spells people.

    A `confidential` list still labels communities, but tells nothing about any one person.
    """

    entries: dict[str, StaffEntry] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    pseudonymous: bool = False
    confidential: bool = False

    def entry(self, person: str) -> StaffEntry | None:
        return None if self.confidential else self.entries.get(person)

    def name(self, person: str) -> str | None:
        entry = self.entry(person)
        return entry.name if entry and entry.name != person else None

    def for_files(self) -> "StaffList":
        """What may be written down: under a privacy key, nothing that links a pseudonym to a row."""
        return self._confidential if self.pseudonymous else self

    @cached_property
    def _confidential(self) -> "StaffList":
        return replace(self, confidential=True)

    @cached_property
    def has_departments(self) -> bool:
        return any(entry.department for entry in self.entries.values())

    @cached_property
    def shares(self) -> dict[tuple[str, str], float]:
        """The share of the rows that have each value in each of the other columns."""
        rows = {id(entry): entry for entry in self.entries.values()}.values()
        counts = Counter(item for entry in rows for item in entry.details.items())
        return {item: count / len(rows) for item, count in counts.items()}


NO_STAFF = StaffList()


class StaffFile:
    """The list in `input.people`, read again whenever the file changes."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stamp = _stamp(settings.input.people)
        self._list = self._last_good = read_staff(settings)

    def current(self) -> StaffList:
        """A file that has become unreadable leaves the last list in use, with a note that says so."""
        if (stamp := _stamp(self._settings.input.people)) != self._stamp:
            self._stamp = stamp
            try:
                self._list = self._last_good = read_staff(self._settings)
            except UsageError as error:
                self._list = replace(self._last_good, notes=(f"The last staff list stays in use: {error}.",))
        return self._list


def read_staff(settings: Settings) -> StaffList:
    """The list in `input.people`. Messages give lines and not names, which may be private."""
    path = settings.input.people
    if path is None:
        return NO_STAFF
    if str(path) == "-":
        raise UsageError("the staff list must be a file, since standard input is for logs")
    header, rows = _split_header(list(read_cells(path, settings)))
    header = [_MARK.sub("", title) for title in header]
    roles = [_role(title) for title in header]
    # A lone cell is a heading or a footnote.
    rows = [(line, cells) for line, cells in rows if len(cells) > 1]
    if not rows or len(header) < 2:
        raise UsageError(f"{path} is no staff list: write an address or id, then a name and a department")
    for place, role in enumerate(roles):
        # A directory's export has every column, also those that nobody has filled in.
        if role in ("key", "department") and not any(any(cells[place : place + 1]) for _, cells in rows):
            roles[place] = None
    if "department" not in roles and "unit" in roles:
        roles[roles.index("unit")] = "department"
    if "key" not in roles and roles[0] != "name":
        roles[0] = "key"
    entries = _one_spelling([(line, cells, _entry(header, roles, cells)) for line, cells in rows])
    known, notes = _index(entries, roles, NameMapping(settings.input), path)
    return StaffList(known, notes, pseudonymous=bool(settings.input.privacy_key))


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header may stand under a title. Without one the columns are an id, a name and a department."""
    for place, (_, cells) in enumerate(rows[:_ROWS_ABOVE_HEADER]):
        titles = sum(_role(cell) is not None for cell in cells)
        is_first = all(sum(map(bool, above)) < 2 for _, above in rows[:place])
        # One such word may be a value, as a department called Mobile is.
        is_plain = not any(re.search(r"@|^\+?\d+$", cell) for cell in cells) and not _is_value(cells, rows)
        if titles >= 2 or (titles and is_first and is_plain and sum(map(bool, cells)) >= 2):
            return cells, [row for row in rows[place + 1 :] if row[1] != cells]
    width = max((len(cells) for _, cells in rows), default=0)
    return ["id", "name", "department", *(f"column {n + 1}" for n in range(3, width))][:width], rows


def _is_value(cells: list[str], rows: list[Row]) -> bool:
    titles = {cell for cell in cells if _role(cell)}
    return any(titles.intersection(other) for _, other in rows[:200] if other != cells)


def _role(title: str) -> str | None:
    key = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", _MARK.sub("", title)).casefold()))
    return next((role for role, pattern in _HEADERS.items() if re.fullmatch(pattern, key)), None)


def _entry(header: list[str], roles: list[str | None], cells: list[str]) -> StaffEntry:
    known: dict[str, str] = {}
    details = {}
    for title, role, cell in zip(header, roles, cells, strict=False):
        text = " ".join(cell.split())[:_LONGEST_CELL]
        if role in ("key", "secret") or _BLANK.fullmatch(text):
            continue
        if role and role != "unit" and role not in known:
            known[role] = text
        elif title:
            details[title[:_LONGEST_CELL]] = text
    name = known.get("name") or " ".join(known[part] for part in ("first", "last") if part in known)
    keys = [cell for role, cell in zip(roles, cells, strict=False) if role == "key"]
    if not name and keys and keys[0].isdigit():
        # Beside a bare number, even an address tells who someone is.
        name = next((key for key in keys if re.search(r"[^\W\d]", key) and not _BLANK.fullmatch(key)), "")
    return StaffEntry(name[:_LONGEST_CELL] or None, known.get("department"), known.get("community"), details)


def _one_spelling(rows: list[Listed]) -> list[Listed]:
    """`sales` and `Sales.` are one department, written as most rows write it."""
    written = Counter(entry.department for _, _, entry in rows if entry.department)
    usual: dict[str, str] = {}
    same: dict[str | None, str] = {
        text: usual.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        for text, _ in written.most_common()
    }
    return [
        (line, cells, structs.replace(one, department=same.get(one.department))) for line, cells, one in rows
    ]


def _index(
    rows: list[Listed], roles: list[str | None], people: NameMapping, path: Path
) -> tuple[dict[str, StaffEntry], tuple[str, ...]]:
    """Where two columns spell different rows alike, the earlier column wins. Unique names come last."""
    columns = [place for wanted in ("key", "name") for place, role in enumerate(roles) if role == wanted]
    known: dict[str, StaffEntry] = {}
    repeated, unusable = [], {line for line, _, _ in rows}
    namesakes = Counter(entry.name for _, _, entry in rows)
    for column in columns:
        for line, cells, entry in rows:
            cell = cells[column] if column < len(cells) else ""
            is_shared = roles[column] == "name" and column != columns[0] and namesakes[entry.name] > 1
            if is_shared or _BLANK.fullmatch(cell):
                continue
            # A spreadsheet or pandas writes the id 12 as 12.0.
            spellings = [cell, cell[:-2]] if re.fullmatch(r"\d+\.0", cell) else [cell]
            try:
                names = people.receivers(spellings, ";|") if roles[column] == "key" else [people(cell)]
            except UsageError:
                continue
            if roles[column] == roles[columns[0]]:
                unusable.discard(line)
            for name in filter(None, names):
                if known.setdefault(name, entry) != entry and column == columns[0]:
                    repeated.append(line)
    if len(unusable) == len(rows):
        raise UsageError(
            f"{path}:{rows[0][0]}: no row has a usable address or id: put one in the first column"
        )
    faults = ((sorted(unusable), "no usable address or id"), (repeated, "someone whom an earlier row has"))
    return known, tuple(
        f"{path.name}:{lines[0]}: passed over {counted(len(lines), 'row')} with {fault}."
        for lines, fault in faults
        if lines
    )


def _stamp(path: Path | None) -> tuple[int, int] | None:
    try:
        # A pipe can be read only once.
        status = path.stat() if path and path.is_file() else None
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size) if status else None
