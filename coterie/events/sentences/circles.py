"""Sentences about circles."""

from coterie.events.circles import CircleEnded, CircleEvent
from coterie.events.sentences.parts import Mention, Phrases, counted, date_in_words, listed


def circle_phrases(event: CircleEvent) -> Phrases:
    circle, (members, counts) = Mention("circle", event.circle), (event.members, event.evidence)
    mails = f"{counted(counts.mails, 'mail')} from {counts.writers} of them on {counted(counts.days, 'day')}"
    if isinstance(event, CircleEnded):
        last = date_in_words(counts.last[:10])
        return ["Circle ", circle, f" of {len(members)} people has not written since {last}, after {mails}."]
    origin = counted(len(event.communities), "community", "communities")
    grounds = f"write to just each other. Since {date_in_words(event.since[:10])}, {mails}."
    return ["Circle ", circle, " found: ", *listed("person", members), f", of {origin}, {grounds}"]
