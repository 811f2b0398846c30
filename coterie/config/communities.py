"""Settings of community detection."""

from typing import Literal

from coterie.config.section import Section


class CommunitySettings(Section):
    method: Literal["refined", "dscan", "gad"] = "refined"
    epsilon: float | Literal["auto", "average"] = "auto"
    mu: int = 3
