"""One spelling for each address and telephone number, and lists of them taken apart."""

import re
from collections.abc import Iterable

from coterie.formats.outcomes import MAX_NAME_LENGTH
from coterie.formats.text import plainly

_PADDING = " \t\n\r\v\f\u3000\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"
# Display names and comments, which may hold commas and even addresses, and are dropped. Group 1 matches real
# addresses, which are kept.
_DECORATION = re.compile(
    r"""(<[^<>]*> | "[^"<>,;]*"@ | /[oO]=[^<>,;"]*)
    | =\?[^?\s]+\?[bqBQ]\?[^?]*\?= | "(?:[^"\\]|\\.)*+"? | \([^()]*\)""",
    re.VERBOSE | re.DOTALL,
)
_ANGLED = re.compile(r"<([^<>]*)>")
_ADDRESS = re.compile(r'(?:"[^"<>,;]*"|[^\s"<>,;:@()]++)@(?:[^\s"\'<>,;:@()\[\]]++|\[[\w.:]+\])')
# Exchange's name for a mailbox within its own organisation.
_X500 = re.compile(r'/o=[^<>;"/]+(?:/(?:ou|cn)=[^<>;"/]+)+(?<![,\s])', re.IGNORECASE)
_SPACED = re.compile(r'((?:[^\s"<>,;:@()]++ )++)([^\s"<>,;:@()]++)@\S+')
# Roe, Bo [mailto:bo@example.org], and the same in round brackets.
_BRACKETED = re.compile(r'((?:^|[,;])[^@,;<"(\[]*+)[(\[]([^\s@()\[\]]++@[\w.-]++)[)\]](?=\s*(?:[,;]|$))')
# How a spreadsheet is told that a number is text.
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"|\'(\+?\d+)')
_PLAIN_ADDRESS = re.compile(r"[a-z0-9._-]++@[a-z0-9.-]++")
_SCHEME = re.compile(r"\A(?:mailto|smtp|sips?):", re.IGNORECASE)
_GROUP_NAME = re.compile(r"\A[^<>@:]*:")
_NUMBER = re.compile(r"(?:tel:)?(\(?\+?[0-9(][0-9\s().\-/\u2010-\u2015]{5,30})")
_NAMED_NUMBER = re.compile(r"[^<>]*<(\+?[0-9]+)>")
_SHORTEST_NUMBER = 7
# A forwarder's Sender Rewriting Scheme, with Microsoft's form of it, and the tags of BATV and its like.
_WRAPPINGS = [
    (re.compile(pattern), template)
    for pattern, template in [
        (r"srs1[=+-][^=@]*=[^=@]+=[=+-]([^@]+@.+)", r"srs0=\1"),
        (r"(?:srs0[=+-]|[^=@]+\+srs=)[^=@]+=[^=@]+=([^=@]+)=([^@]+)@.+", r"\2@\1"),
        (r"(?:prvs=\d[0-9a-z]{8,10}|msprvs\d=[^=@]+|btv1==[^=@]+=)=([^@]+@.+)", r"\1"),
        (r"prvs=([^=@]+)=\d[0-9a-f]{8,10}(@.+)", r"\1\2"),
        (r"prvs=[^=@]+=([^@]+@.+)", r"\1"),
    ]
]


def spell(text: str, region: str | None) -> str:
    """An address in lower case, a telephone number in E.164, and anything else as it is, trimmed.

    >>> spell('"Ana B" <Ana@Example.org>', None), spell("(202) 555-0143", "US"), spell(" 007", "US")
    ('ana@example.org', '+12025550143', '007')
    """
    if _PLAIN_ADDRESS.fullmatch(text):
        return text
    text = plainly(text).strip(_PADDING)
    if kept := _KEPT_AS_TEXT.fullmatch(text):
        text = (kept[2] or kept[1]).strip(_PADDING)
    if may_hold_address(text):
        found = [text] if is_address(text) else split_addresses(text)
        if len(found) == 1 and is_address(found[0]):
            return _unwrapped(plainly(found[0].lower().strip("'")))
        return text
    if region and (named := _NAMED_NUMBER.fullmatch(text)):
        text = named[1]
    if (region or "+" in text) and (number := _NUMBER.fullmatch(text)):
        return _international(number[1], region) or text
    return text


def may_hold_address(text: str) -> bool:
    return "@" in text or "/o=" in text or "/O=" in text


def is_address(text: str) -> bool:
    """Whether all of the text is one address. A mailbox may contain a space, but a display name is no part.

    >>> is_address("Ana.Bell Jr.@example.org"), is_address("Ana Bell ab@example.org")
    (True, False)
    """
    if _ADDRESS.fullmatch(text) or (_X500.fullmatch(text) and not re.search(r",\s*(/|\S+@)", text)):
        return True
    spaced = _SPACED.fullmatch(text) if len(text) <= MAX_NAME_LENGTH else None
    if not spaced or not _ADDRESS.fullmatch(text, spaced.start(2)):
        return False
    words, last = spaced[1].split(), spaced[2]
    repeated = any(len(word) > 1 and word.lower() in re.split(r"[._-]", last.lower()) for word in words)
    shown = words[-1][0].isupper() and not last[0].isupper() and not re.search(r"\w[._]\w", spaced[1])
    return not (repeated or shown or not words[-1].strip("-/|="))


def mixes_numbers(names: Iterable[str]) -> bool:
    """Whether some are telephone numbers with a country code, and some are numbers without.

    >>> mixes_numbers(["+1 202 555 0143", "(202) 555-0143"]), mixes_numbers(["+12025550143", "101"])
    (True, False)
    """
    numbers = (name for name in names if sum(map(str.isdigit, name)) >= _SHORTEST_NUMBER)
    return len({"+" in number for number in numbers if _NUMBER.fullmatch(number)}) > 1


def split_addresses(text: str, inverted: bool = False) -> list[str]:
    """The entries of a list such as a To header, without display names, comments and group names.

    With `inverted`, people without an address are written as `Roe, K`.

    >>> split_addresses('"Doe, J" <j@example.org>; Roe, K <k@example.org>, staff: cy@example.org;')
    ['j@example.org', 'k@example.org', 'cy@example.org']
    """
    entries: list[str] = []
    if text.startswith("[") and text.endswith("]"):
        # A list as Python or JSON writes it.
        text = text[1:-1].replace('"', " ")
    parts = _DECORATION.sub(lambda match: match[1] or " ", _BRACKETED.sub(r"\1<\2>", text)).split(";")
    for part in parts:
        names: list[str] = []
        # Where semicolons divide the list, a comma is part of a name.
        whole = is_address(part.strip()) or (len(parts) > 1 and not may_hold_address(part))
        for piece in [part.strip()] if whole else map(str.strip, part.split(",")):
            if angled := _ANGLED.findall(piece):
                # What stood before the comma was the first half of "Roe, K".
                names.clear()
                entries += [_SCHEME.sub("", address.strip()) for address in angled]
            elif is_address(bare := _GROUP_NAME.sub("", piece).strip(" '")):
                entries.append(bare)
            elif "@" in piece:
                words = [word.strip("'") for word in bare.split()]
                names = names if "@" in "".join(words[:1]) else names[:-1]
                entries += [piece] if '"' in piece else [word for word in words if "@" in word]
            elif ":" not in piece:
                halved = inverted and names and "," not in names[-1]
                names.append(f"{names.pop()}, {piece}" if halved and piece else piece)
        entries += names
    # A cell may hold nothing but a quoted address.
    if not any(entries) and is_address(text.strip().strip('"')):
        return [text.strip().strip('"')]
    return [entry for entry in entries if entry]


def _unwrapped(address: str) -> str:
    """The address inside one that a server made up for a single message.

    >>> _unwrapped("srs0=k3fq=ab=example.net=prvs=0123abcdef=bo@example.org")
    'bo@example.net'
    """
    if "=" in address and len(address) <= MAX_NAME_LENGTH:
        for wrapping, template in _WRAPPINGS:
            if (match := wrapping.fullmatch(address)) and is_address(inner := match.expand(template)):
                return _unwrapped(inner)
    return address


def _international(text: str, region: str | None) -> str | None:
    if sum(map(str.isdigit, text)) < _SHORTEST_NUMBER or (not region and text[1:].isdigit()):
        return None
    import phonenumbers

    try:
        number = phonenumbers.parse(text, region)
    except phonenumbers.NumberParseException:
        return None
    # One that is possible only within its town has no international form.
    if phonenumbers.is_possible_number_with_reason(number) != phonenumbers.ValidationResult.IS_POSSIBLE:
        return None
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
