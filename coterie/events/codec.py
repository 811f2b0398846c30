"""Events as JSON."""

from typing import get_args

import msgspec

from coterie.events.circles import CircleEnded, CircleFound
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
from coterie.events.traffic import PersonActive, PersonQuiet, TieFaded, TieGrew, TrafficFell, TrafficRose
from coterie.events.window import WindowClosed

AnyEvent = (
    CommunityBorn
    | CommunityChanged
    | CommunityDied
    | CommunitySplit
    | CommunityMerged
    | PersonMoved
    | PersonQuiet
    | PersonActive
    | TieGrew
    | TieFaded
    | TrafficFell
    | TrafficRose
    | TripleSignificant
    | TripleLapsed
    | GroupFound
    | GroupChanged
    | GroupEnded
    | CircleFound
    | CircleEnded
    | PatternMatched
    | WindowClosed
)

EVENT_TYPES: list[str] = [kind.__struct_config__.tag for kind in get_args(AnyEvent)]

encode_event = msgspec.json.Encoder().encode
_DECODER: msgspec.json.Decoder[AnyEvent] = msgspec.json.Decoder(AnyEvent)


def decode_event(line: bytes | str) -> AnyEvent:
    """The typed event in one line of Coterie's output."""
    return _DECODER.decode(line)
