"""How likely it is that one message led to another, from 0 to 1, by the delay between them.

A score is a function of x, the delay's place in its allowed range: 0 at the shortest, 1 at the longest.
Goldberg, Hayvanovych, Magdon-Ismail and Wallace, sections 6.3 and 13.3.

>>> delay_score("linear-down")(np.array([0, 0.25, 1])).tolist()
[1.0, 0.75, 0.0]
"""

import math
from collections.abc import Callable

import numpy as np

from coterie.algorithms.arrays import Floats
from coterie.errors import UsageError

DelayScore = Callable[[Floats], Floats]

_PLAIN: dict[str, DelayScore] = {
    "step": np.ones_like,
    "linear-up": lambda x: x,
    "linear-down": lambda x: 1 - x,
}


def delay_score(text: str) -> DelayScore:
    """Read `step`, `linear-up`, `linear-down`, `exponential[:RATE]` or `spline[:HEIGHT,HEIGHT,...]`."""
    name, colon, numbers = text.partition(":")
    if name in _PLAIN and not colon:
        return _PLAIN[name]
    if name == "exponential":
        return _exponential(_read_numbers(numbers) if colon else [3])
    if name == "spline":
        return _spline(_read_numbers(numbers) if colon else [0, 1, 0.5, 0])
    raise UsageError(
        f"unknown score {text!r}: use step, linear-up, linear-down, exponential[:RATE] or spline[:HEIGHTS]"
    )


def _exponential(rates: list[float]) -> DelayScore:
    """The paper's λ·exp(−λx), divided by λ so that the best delay scores 1."""
    if len(rates) != 1 or not 0 < rates[0] < math.inf:
        raise UsageError("an exponential score takes one rate above 0, as in exponential:3")
    return lambda x: np.exp(-rates[0] * x)


def _spline(heights: list[float]) -> DelayScore:
    """The natural cubic spline through evenly spaced heights, cut off where it overshoots."""
    if len(heights) < 2 or not all(0 <= height <= 1 for height in heights):
        raise UsageError("a spline score takes two or more heights from 0 to 1, as in spline:0,1,0.5,0")
    from scipy.interpolate import CubicSpline

    curve = CubicSpline(np.linspace(0, 1, len(heights)), heights, bc_type="natural")
    return lambda x: np.clip(curve(x), 0, 1)


def _read_numbers(text: str) -> list[float]:
    """None, if any is unreadable, so that the caller says what it takes."""
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        return []
