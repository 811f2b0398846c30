"""Where lines end in bytes that are not yet decoded."""

from coterie.formats.text import to_utf8


class LineEnds:
    """Finds line ends in one encoding, in which a line end may take several bytes.

    >>> LineEnds("utf-16-le").after_last("a\\r\\nb\\nhalf".encode("utf-16-le"))
    10
    """

    def __init__(self, encoding: str) -> None:
        self._encoding = encoding
        self._feed, self._return = "\n".encode(encoding), "\r".encode(encoding)
        self._unit = len(self._feed)

    def after_last(self, raw: bytes, end: int | None = None) -> int:
        """How many of the first `end` bytes are whole lines."""
        found = -1
        for mark in (self._feed, self._return):
            at = raw.rfind(mark, found + 1, end)
            while at > 0 and at % self._unit:
                at = raw.rfind(mark, found + 1, at + self._unit - 1)
            found = max(found, at)
        return found + self._unit if found >= 0 else 0

    def after_first(self, raw: bytes) -> int:
        """The length of the first line, if it is whole."""
        at = raw.find(self._feed)
        while at > 0 and at % self._unit:
            at = raw.find(self._feed, at + 1)
        return at + self._unit if at >= 0 else self.after_last(raw)

    def without_last(self, raw: bytes) -> bytes:
        """These whole lines without the last of them."""
        text = raw.removesuffix(self._feed).removesuffix(self._return)
        return raw[: self.after_last(text)]

    def cuts_a_pair(self, before: bytes, raw: bytes) -> bool:
        """Whether `before` ends with the \\r, and `raw` begins with the \\n, of one Windows line end."""
        return before.endswith(self._return) and raw.startswith(self._feed)

    def lines(self, raw: bytes) -> list[bytes]:
        """In UTF-8, and without their ends."""
        # A leading empty line keeps `to_utf8` from looking for a file's signature in the middle of one.
        text = b"".join(to_utf8(iter([self._feed, raw]), "the log", self._encoding))
        return text[1:].removesuffix(b"\n").split(b"\n")
