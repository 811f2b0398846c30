"""The outcomes of reading one row, and the limits on the size of input."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from coterie.errors import UsageError
from coterie.events.rejection import Cause
from coterie.state.batch import MESSAGE

MAX_RECORD_BYTES = 8 * 2**20
MAX_RECEIVERS = 50_000
MAX_NAME_LENGTH = 512
# One value of a feed may hold many records.
MAX_VALUE_BYTES = 32 * 2**20
MAX_VALUE_ROWS = 100_000

# Against decompression bombs: a file may unpack to the fixed amount, or to so much for each of its bytes.
_FREE_BYTES, _BYTES_A_BYTE = 64 * 2**20, 1000
_FREE_ROWS, _ROWS_A_BYTE = 300_000, 40


class ParsedMessage(NamedTuple):
    """A row's people and time. A person is None if the settings exclude them."""

    sender: str | None
    receivers: Sequence[str | None]
    time: int
    kind: int = MESSAGE


class Skip(StrEnum):
    """Why a sound row makes no record. The words appear in the account, and name a metric's label."""

    # A blank line or a header, which the account does not count.
    NO_ROW = "no row"
    COMMENT = "comments"
    FILTERED = "not matching input.where"
    EXCLUDED = "excluded people"
    NO_RECEIVER = "addressed to nobody"
    OTHER_LINE = "other log lines"
    UNDELIVERED = "not delivered"
    BOUNCE = "bounce notices"
    PASSED_ON = "passed to a filter or relay"
    SENDER_UNSEEN = "sender not in the log"
    REPEATED = "further rows of one message or call"
    UNANSWERED = "unanswered calls"
    MACHINE = "calls answered by voicemail or a machine"
    WITHHELD = "withheld numbers"
    MASKED = "masked numbers"
    DEVICE_LEG = "legs to a device"
    NOT_MAIL = "files that are not mail"
    DRAFT = "drafts"
    NO_REPLY = "posts that answer nobody (a list archive names no receivers)"
    NO_PARENT = "replies to a post that is not in the archive"


# One line may complete several messages, as a delivery to a list of receivers does.
Outcome = ParsedMessage | list[ParsedMessage] | Skip


class Damaged(UsageError):
    """A row that cannot be read. `detail` quotes nothing from it; `record` holds only people and times."""

    def __init__(self, detail: str, cause: Cause = "malformed") -> None:
        super().__init__(detail)
        self.detail = detail
        self.cause: Cause = cause
        self.record = ""


class NotUnicode(Damaged):
    """A name that looks as if it were written in a code page."""


def check_size(record: bytes) -> None:
    if len(record) > MAX_RECORD_BYTES:
        raise Damaged(f"the record is longer than {MAX_RECORD_BYTES // 2**20} MiB", "oversized")


def excess_of(value: bytes) -> Damaged | None:
    """The damage, if a feed's value holds more than can be read at once. A JSON object counts as a row."""
    if len(value) > MAX_VALUE_BYTES:
        return Damaged(f"the record unpacks to more than {MAX_VALUE_BYTES // 2**20} MiB", "oversized")
    if max(map(value.count, (b"\n", b"\r", b"{"))) > MAX_VALUE_ROWS:
        return Damaged(f"the record holds more than {MAX_VALUE_ROWS:,} lines or JSON objects", "oversized")
    return None


def check_unpacked(name: str, packed: int, size: int, rows: int = 0, *, advice: str) -> None:
    """Refuse a file whose `packed` bytes expand to so many bytes or rows that it may be a bomb."""
    many = rows > max(_FREE_ROWS, _ROWS_A_BYTE * packed)
    if many or size > max(_FREE_BYTES, _BYTES_A_BYTE * packed):
        found = f"{rows:,} rows" if many else f"{size:,} bytes"
        raise UsageError(
            f"{name} is oversized: {packed:,} bytes of it unpack to {found}. If that is meant, {advice}"
        )
