"""Events as JSON."""

import msgspec

from coterie.events.communities import (
    CommunityBorn,
    CommunityChanged,
    CommunityDied,
    CommunityMerged,
    CommunitySplit,
    PersonMoved,
)
from coterie.events.hidden import GroupChanged, GroupEnded, GroupFound, TripleLapsed, TripleSignificant
from coterie.events.patterns import PatternMatched
from coterie.events.window import WindowClosed

AnyEvent = (
    CommunityBorn
    | CommunityChanged
    | CommunityDied
    | CommunitySplit
    | CommunityMerged
    | PersonMoved
    | TripleSignificant
    | TripleLapsed
    | GroupFound
    | GroupChanged
    | GroupEnded
    | PatternMatched
    | WindowClosed
)

encode_event = msgspec.json.Encoder().encode
_DECODER: msgspec.json.Decoder[AnyEvent] = msgspec.json.Decoder(AnyEvent)


def decode_event(line: bytes | str) -> AnyEvent:
    """The typed event in one line of Coterie's output."""
    return _DECODER.decode(line)
