"""Live communities and hidden groups from who wrote to or called whom, and when.

The names in `__all__` are the public API, and every module of the package is private.
"""

# ruff: noqa: F403, F405, RUF022
from typing import TYPE_CHECKING

__version__ = "0.3.0"

__all__ = [
    # Logs
    "analyze",
    "replay",
    "window_graph",
    "find_triples",
    "count_tree",
    "mine_trees",
    # Runs
    "read_events",
    "measure_evolution",
    # Graphs and groups
    "scan",
    "DynamicScan",
    "find_communities",
    "find_cores",
    "color",
    "best_match",
    # Events
    "Event",
    "CommunityBorn",
    "CommunityChanged",
    "CommunityDied",
    "CommunitySplit",
    "CommunityMerged",
    "PersonMoved",
    "PersonQuiet",
    "PersonActive",
    "TieGrew",
    "TieFaded",
    "TrafficFell",
    "TrafficRose",
    "TripleSignificant",
    "TripleLapsed",
    "GroupFound",
    "GroupChanged",
    "GroupEnded",
    "CircleFound",
    "CircleEnded",
    "PatternMatched",
    "WindowClosed",
    # Results
    "Analysis",
    "BestMatch",
    "Cluster",
    "Coloring",
    "Findings",
    "FrequentTree",
    "HorizonCount",
    "Measures",
    "Rejection",
    "Roles",
    "Snapshot",
    "TreeCount",
    "Triple",
    # Errors
    "CoterieError",
    "UsageError",
]

if TYPE_CHECKING:
    from coterie.api import *
else:
    # Loaded on first use, so that `coterie --help` does not wait for NumPy and Numba.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'coterie' has no attribute {name!r}")
        from coterie import api

        return getattr(api, name)

    def __dir__():
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
