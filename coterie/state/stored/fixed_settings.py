"""Whether a job's settings fit those that its state was made with."""

import logging
from collections.abc import Mapping
from typing import Any

from coterie.config.settings import Settings
from coterie.errors import UsageError

# The defaults of a state that does not name its own. This is part of format 1, and must not change.
FIRST_DEFAULTS = {
    "window.size": "28d",
    "window.step": "1d",
    "graph.min_messages": 1,
    "communities.method": "refined",
    "communities.epsilon": "auto",
    "communities.mu": 3,
    "communities.patience": 10,
    "coloring.method": "backward",
    "coloring.steps": 14,
    "coloring.costs": [3.0, 1.0, 1.0, 2.0],
    "lineage.rule": "members",
    "lineage.share": 0.5,
    "lineage.distance": "moves",
    "triples.tau_min": "1m",
    "triples.tau_max": "4h",
    "triples.delta": "10m",
    "triples.significance": "shift",
    "triples.min_count": 4,
    "triples.alpha": 0.05,
    "triples.synthetic_sets": 20,
    "triples.max_contacts": 500,
    "groups.method": "events",
    "groups.overlap": 0.75,
    "groups.examples": 5,
}

_log = logging.getLogger("coterie.state")


def defaults(settings: Settings) -> dict[str, Any]:
    return type(settings)().fixed()


def check(settings: Settings, stored: Mapping[str, Any], old_defaults: Mapping[str, Any], name: str) -> None:
    """A setting that is new is taken as it is. One that was left to its default follows the default."""
    for key, value in settings.fixed().items():
        if stored.get(key, value) == value:
            continue
        section, _, field = key.partition(".")
        given = field in getattr(settings, section).model_fields_set
        # The stored records are cut by the window, whatever the defaults become.
        if given or section == "window" or stored[key] != old_defaults.get(key):
            raise UsageError(
                f"{name} was made with {key} = {stored[key]}, not {value}."
                " Set it back, or make a state with the new value from this one's records with"
                " `coterie rebuild --from OLD --state NEW`"
            )
        _log.warning("The default of %s is now %s, and %s goes on with it.", key, value, name)
