"""Records that were set aside."""

from typing import Literal

from msgspec import Struct

Cause = Literal["malformed", "oversized", "late", "future"]


class Rejection(Struct):
    """A dead letter."""

    cause: Cause
    # What was wrong, in words.
    detail: str
    # `file:line`, or `topic:partition:offset`.
    origin: str
    # The record itself, where it may be kept: never a subject or body, nor a name in the clear under a key.
    record: str = ""
    # Counts a job's dead letters from 1. It is filled in when the letter is stored.
    seq: int = 0
