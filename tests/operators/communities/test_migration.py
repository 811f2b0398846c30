"""The contact memory of format 2, which marked an explicit edge on each day that it stood."""

import numpy as np

from coterie.algorithms.changes.contacts import FLIPPED, Entries
from coterie.operators.communities.refined.migration import days_with_flips
from coterie.state.batch import ADD, Batch
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.state.stored.contact_store import ContactStore

STOOD = FLIPPED


def test_standing_edges_become_flips_that_lead_to_the_edges_of_today():
    people, ledger, stored = People(), Ledger({}), {}
    old = [{"ab": STOOD + 7, "cd": 64}, {"ab": STOOD, "bc": STOOD + 5}, {"bc": STOOD}, {"bc": STOOD + 1}]
    for day, pairs in enumerate(old):
        a, b = (people.number([pair[end] for pair in pairs]) for end in (0, 1))
        ContactStore(ledger, people).save(day, Entries(a, b, np.int32(list(pairs.values()))))

    def reopened():
        stored.update((key, value) for _, key, value in ledger.take_changes() if value)
        return Ledger({"communities.contacts": stored})

    def named(days):
        rows = [zip(*entries, strict=True) for _, entries in days]
        return [{"".join(people.named(np.int32([a, b]))): weight for a, b, weight in day} for day in rows]

    ledger = reopened()
    today = Batch.of([("b", "c", 0, ADD), ("a", "d", 0, ADD)])
    new = [{"ab": 7, "cd": 64}, {"bc": FLIPPED + 5}, {"ab": FLIPPED}, {"bc": 1, "ad": FLIPPED}]
    assert named(days_with_flips(ContactStore(ledger, people), people, today)) == new
    assert named(ContactStore(reopened(), people).load()) == new
