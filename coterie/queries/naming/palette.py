"""One lasting colour for each community."""

import math
import re
import zlib

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_FIRST_HUE = math.radians(115)
# Lightness and chroma. Ids that are 5, 8 or 13 apart have near hues, so they differ in these.
_SHADES = ((0.81, 0.11), (0.56, 0.115), (0.71, 0.125))


def color_of(community: str) -> str:
    """A colour that depends on the id alone, so that every view, export and restart agrees on it.

    Successive ids are a golden angle apart in OKLCH hue.

    >>> len({color_of(f"c{number}") for number in range(100)})
    100
    """
    digits = re.search(r"[0-9]+", community)
    number = int(digits[0]) if digits else zlib.crc32(community.encode())
    lightness, chroma = _SHADES[number % len(_SHADES)]
    hue = _FIRST_HUE + number * _GOLDEN_ANGLE
    channels = _linear_rgb(lightness, chroma * math.cos(hue), chroma * math.sin(hue))
    return "#" + "".join(f"{round(255 * _gamma(channel)):02x}" for channel in channels)


def _linear_rgb(lightness: float, a: float, b: float) -> tuple[float, float, float]:
    """From Oklab, by the matrices of Björn Ottosson (2020)."""
    long = (lightness + 0.3963377774 * a + 0.2158037573 * b) ** 3
    medium = (lightness - 0.1055613458 * a - 0.0638541728 * b) ** 3
    short = (lightness - 0.0894841775 * a - 1.2914855480 * b) ** 3
    return (
        4.0767416621 * long - 3.3077115913 * medium + 0.2309699292 * short,
        -1.2684380046 * long + 2.6097574011 * medium - 0.3413193965 * short,
        -0.0041960863 * long - 0.7034186147 * medium + 1.7076147010 * short,
    )


def _gamma(channel: float) -> float:
    channel = min(max(channel, 0.0), 1.0)
    return 12.92 * channel if channel <= 0.0031308 else 1.055 * math.pow(channel, 1 / 2.4) - 0.055
