"""Log lines that syslog or a container's runtime cut into pieces."""

import re

from coterie.formats.containers.line_heads import LogLine
from coterie.formats.context import Context, ParserMemory

# Exim numbers its pieces [1/3], or [1\3] where the entry has a line break.
_EXIM = re.compile(r"\[(\d{1,4})([/\\])(\d{1,4})\] ")
# Sendmail numbers them after the queue id, and ends all but the last with dots.
_SENDMAIL = re.compile(r"((?=\w{0,19}\d)\w{7,20})\[(\d{1,4})\]: ")
# A line is passed on early once it has one of these: its addresses precede them, and a subject follows.
_ENOUGH = re.compile(r'(?i:subject[:=])| T="| [<(]= \S+ .*S=\d+ ')
_LONGEST_HELD = 4096
_LINES_HELD = 1000


def is_numbered(text: str) -> bool:
    return _EXIM.match(text) is not None or _SENDMAIL.match(text) is not None


class LineJoiner:
    """Each method gives the whole line once it has come, and None for the other pieces."""

    def __init__(self, context: Context) -> None:
        self._digest = context.names.digest
        # Under a key, text with names in it must not reach the checkpoint.
        memory = ParserMemory() if context.settings.privacy_key else context.memory
        # Each unfinished line's text so far. Empty if it was passed on early, and the rest is to be skipped.
        self._held = memory.recent("pieces", bytes, _LINES_HELD)

    def join_partial(self, line: LogLine) -> LogLine | None:
        """Take a line in Kubernetes' CRI format, which may be whole or a piece."""
        key = self._digest(line.host)
        return self._join(key, line, line.text, first=self._held.get(key) is None, last=line.part == "F")

    def join_numbered(self, line: LogLine) -> LogLine | None:
        key = self._digest(line.host, line.program, line.process)
        if piece := _EXIM.match(line.text):
            last = piece[1] == piece[3] or piece[2] == "\\"
            return self._join(key, line, line.text[piece.end() :], piece[1] == "1", last)
        piece = _SENDMAIL.match(line.text)
        assert piece
        text, first = line.text[piece.end() :], piece[2] == "1"
        start = f"{piece[1]}: " if first else ""
        return self._join(key, line, start + text.removesuffix(" ..."), first, not text.endswith(" ..."))

    def _join(self, key: str, line: LogLine, text: str, first: bool, last: bool) -> LogLine | None:
        before = b"" if first else self._held.get(key)
        if last:
            self._held.drop(key)
        if not first and not before:
            return None
        text = (before or b"").decode(errors="surrogatepass") + text
        ready = last or len(text) > _LONGEST_HELD or _ENOUGH.search(text)
        if not last:
            self._held.put(key, b"" if ready else text.encode(errors="surrogatepass"))
        return line._replace(text=text, part="") if ready else None
