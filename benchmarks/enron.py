"""The hidden-groups paper's own experiment on Enron (sections 13.4 and 13.6), beside the shift test.

python -m benchmarks.enron --data FOLDER
"""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

from benchmarks.hidden import read_log
from benchmarks.logs import between
from benchmarks.relays import Log, findings
from coterie.algorithms.best_match import best_match
from coterie.config.settings import Settings
from coterie.operators.hidden.groups.operator import HiddenGroups
from coterie.operators.shard import Shard
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger
from coterie.times import DAY, parse_time

STARTS = ("1999-09-01", "2000-03-01", "2000-09-01", "2001-03-01")
YEAR = 365 * DAY
# The paper gives no δ.
DELAYS = {"tau_min": "1h", "tau_max": "1d", "delta": "60s"}


def report_years(log: Batch, triples: dict[str, Any], method: str) -> None:
    """A row for each of the paper's four windows, each taken by itself."""
    sections = {"window": {"size": "365d"}, "triples": DELAYS | triples, "groups": {"method": method}}
    settings, before = Settings.model_validate(sections), None
    print(
        "| Year from | Messages | κ | Chains | Siblings | Groups | Largest | Best Match |\n"
        + "|---" * 8
        + "|"
    )
    for date in STARTS:
        start, shard, ledger = parse_time(date), Shard(settings), Ledger()
        window, groups = between(log, start, start + YEAR), HiddenGroups(settings, ledger, shard)
        report = shard.update(window, start, start + YEAR).triples
        groups.update([report], start, start + YEAR)
        kinds = Counter(key.split('"')[1] for key in ledger.table("triples", bool))
        members = list(groups.members().values())
        change = f"{best_match(before, members).distance:.2f}" if before and members else ""
        kappa = "{} and {}".format(*report.kappa) if settings.triples.synthetic else ""
        cells = date, len(window), kappa, kinds["chain"], kinds["sibling"], len(members)
        print("|", " | ".join(map(str, (*cells, max(map(len, members), default=0), change))), "|", flush=True)
        before = members


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    parser.add_argument("--sets", type=int, default=1000, help="sets of synthetic traffic for each window")
    options = parser.parse_args()
    first, end = parse_time(STARTS[0]), parse_time(STARTS[-1]) + YEAR
    log = between(read_log(options.data / "enron.csv"), first, end)
    print("The paper's null model and clustering")
    report_years(log, {"significance": "synthetic-max", "synthetic_sets": options.sets}, "intervals")
    print("\nThe shift test, with the same windows and delays")
    report_years(log, {}, "events")
    chains, groups = findings(Log(log, first, (end - first) // DAY, 0), log)
    print(f"\nDefault settings, as a stream: {chains} different chains and {groups} groups.")


if __name__ == "__main__":
    main()
