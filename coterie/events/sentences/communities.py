"""Sentences about communities and moves, with the evidence for each."""

from coterie.events.communities import (
    CommunityBorn,
    CommunityChanged,
    CommunityDied,
    CommunityMerged,
    CommunitySplit,
    Evidence,
    PersonMoved,
)
from coterie.events.sentences.parts import Mention, Phrases, counted, date_in_words, listed
from coterie.events.traffic import TrafficEvent

NO_TEAMS = "The traffic shows no teams, so no community is published."
_MOVED = "of their contacts with the two are with the new one"

Dated = CommunityBorn | CommunityDied | CommunitySplit | CommunityMerged | PersonMoved | TrafficEvent


def life_phrases(event: CommunityBorn | CommunityChanged | CommunityDied) -> Phrases:
    community = Mention("community", event.community)
    if isinstance(event, CommunityChanged):
        return ["Revised: "] * bool(event.revised) + _changed(event, community)
    inside = "of the log's contacts are among its people"
    if isinstance(event, CommunityBorn):
        size = counted(len(event.members), "person", "people")
        verb = "was recognised" if event.revised else "came back" if event.returned else "formed"
        link = " apart from " if event.revised else " out of "
        origin = [link, *listed("community", event.predecessors)] if event.predecessors else []
        return [community, f" {verb}", *origin, f" with {size}.", *grounds_phrases(event, inside)]
    heirs = listed("community", event.successors)
    if event.revised:
        fate = [" is now counted with ", *heirs] if heirs else [" is no longer counted as a community"]
        return ["Revised: ", community, *fate, "."]
    return [
        community,
        " ended",
        *([", and lives on in ", *heirs] if heirs else []),
        ".",
        *grounds_phrases(event, inside),
    ]


def regrouping_phrases(event: CommunitySplit | CommunityMerged | PersonMoved) -> Phrases:
    """
    >>> from coterie.events.communities import Evidence
    >>> grounds = {"since": "2025-03-12T00:00:00Z", "evidence": Evidence(0.46, 0.03, 120.0, 41.5)}
    >>> regrouping_phrases(CommunitySplit(community="c1", into=["c1", "c2"], **grounds))[-1]
    ' Since 12 March, 3% of their contacts cross between the parts, down from 46%.'
    """
    if isinstance(event, PersonMoved):
        old, new = Mention("community", event.from_), Mention("community", event.to)
        grounds = grounds_phrases(event, _MOVED)
        return [Mention("person", event.person), " moved from ", old, " to ", new, ".", *grounds]
    whole = Mention("community", event.community)
    parts = event.into if isinstance(event, CommunitySplit) else event.from_
    others = listed("community", [part for part in parts if part != event.community])
    grounds = grounds_phrases(event, "of their contacts cross between the parts")
    if isinstance(event, CommunityMerged):
        return [*others, " merged into ", whole, ".", *grounds]
    if event.community in parts:
        return [whole, " split: ", *others, " broke away.", *grounds]
    return [whole, " split into ", *others, ".", *grounds]


def move_grounds(event: PersonMoved) -> str:
    """The sentence that says since when, and what shows it. Empty for a method that gives no evidence."""
    return "".join(map(str, grounds_phrases(event, _MOVED)))


def _changed(event: CommunityChanged, community: Mention) -> Phrases:
    joined, left = listed("person", event.joined), listed("person", event.left)
    if joined and left:
        return [*joined, " joined ", community, ", and ", *left, " left."]
    if joined or left:
        return [*(joined or left), " joined " if joined else " left ", community, "."]
    return [community, " kept its members."]


def grounds_phrases(event: Dated, what: str) -> Phrases:
    if not event.since or not event.evidence:
        return []
    when, before, after = date_in_words(event.since), event.evidence.before, event.evidence.after
    change = f"{_share(after)} {what}, {'up' if after > before else 'down'} from {_share(before)}"
    return [f" Since {when}{_correspondents(event, event.evidence)}, {change}."]


def _correspondents(event: Dated, evidence: Evidence) -> str:
    """Who carries a change. The events of release 0.2.0 do not say."""
    changed, unchanged = evidence.correspondents, evidence.unchanged
    if changed is None or unchanged is None:
        return ""
    if isinstance(event, PersonMoved):
        people = counted(changed, "person", "people")
        return f", with {people} of the new team and {unchanged or 'none'} of the old"
    state = "newly" if isinstance(event, CommunityBorn | CommunityMerged) else "no longer"
    return f", with {counted(changed, 'pair')} {state} in contact and {unchanged or 'none'} as before"


def _share(share: float) -> str:
    """
    >>> [_share(share) for share in (0, 0.00004, 0.0052, 0.034, 0.997, 1)]
    ['none', '0.004%', '0.5%', '3%', '99%', '100%']
    """
    if not share:
        return "none"
    percent = 100 * share
    return f"{percent:.1g}%" if percent < 1 else f"{min(percent, 99) if share < 1 else percent:.0f}%"
