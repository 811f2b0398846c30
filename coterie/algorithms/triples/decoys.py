"""The strength that a triple needs, so that few of those admitted are false however often the test is run.

Each triple has K decoys, which are screened, weighed and admitted by the same rules at the same times. A
triple with no tie between its lists is as likely to be admitted as any one of its decoys, whatever the
number of looks. So with R triples and D decoys admitted so far, the threshold is the lowest that keeps

    (1 + D) / K ≤ α · R.

That needs R ≥ 1 / (K·α). A lone finding passes instead at E ≥ m / α, with m the triples that could be
tested: by Ville's inequality a false triple's E ever reaches that with a chance of at most α / m.

The estimate is that of Barber and Candès, "Controlling the False Discovery Rate via Knockoffs", 2015.
"""

from collections.abc import Iterable


def lowest_threshold(
    triples: Iterable[int], decoys: Iterable[int], admitted: tuple[int, int], each: int, alpha: float
) -> int | None:
    """The least of these strengths from which all can be admitted; None if there is none.

    Parameters
    ----------
    triples, decoys : the strengths of those that wait.
    admitted : the triples and the decoys that were admitted before.
    each : K, the decoys of one triple.
    alpha : the accepted share of false findings.

    >>> lowest_threshold([9, 8, 7, 6, 3], [5, 4], (0, 0), each=3, alpha=0.1)
    6
    """
    (found, false), threshold = admitted, None
    # Decoys go first in a tie, so that a threshold counts all that reach it.
    waiting = [*((strength, False) for strength in triples), *((strength, True) for strength in decoys)]
    for strength, is_decoy in sorted(waiting, reverse=True):
        found, false = found + (not is_decoy), false + is_decoy
        if 1 + false <= alpha * each * found:
            threshold = strength
        elif threshold == strength:
            threshold += 1
    return threshold
