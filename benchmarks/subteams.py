"""How often sub-teams are found in generated teams that have some, and in teams that have none."""

import random
from itertools import combinations

import coterie

TEAMS, MESSAGES_EACH, DAYS = 100, 40, 20
# The people in a team, its parts, and how many times more a pair writes inside a part.
CASES = [(12, 1, 1), (30, 1, 1), (12, 2, 3), (24, 2, 3), (24, 3, 5), (40, 4, 5)]


def traffic(size: int, parts: int, factor: int) -> list[tuple[str, str, int]]:
    """Person `team.member` is in the part `member % parts`."""
    rng, rows = random.Random(0), []
    for team in range(TEAMS):
        busy, pairs = [rng.lognormvariate(0, 0.5) for _ in range(size)], list(combinations(range(size), 2))
        weights = [
            busy[a] * busy[b] * rng.lognormvariate(0, 0.5) * factor ** ((a - b) % parts == 0)
            for a, b in pairs
        ]
        for pair in rng.choices(pairs, weights, k=size * MESSAGES_EACH // 2):
            a, b = rng.sample(pair, 2)
            rows.append((f"{team}.{a}", f"{team}.{b}", 1_700_000_000 + rng.randrange(DAYS * 86400)))
    return rows


def main() -> None:
    print("| People | Planted parts | Times more inside a part | Teams found whole | With sub-teams ", end="")
    print("| With the planted ones |\n|---|---|---|---|---|---|")
    for size, parts, factor in CASES:
        with coterie.analyze(traffic(size, parts, factor)) as analysis:
            whole = {row["community"] for row in analysis.table("labels").to_pylist() if row["size"] == size}
            found: dict[str, dict[int, list[int]]] = {}
            for row in analysis.table("subteams").to_pylist():
                if row["community"] in whole:
                    planted = int(row["person"].partition(".")[2]) % parts
                    found.setdefault(row["community"], {}).setdefault(row["subteam"], []).append(planted)
        # A team is right if it has as many parts as were planted, and nine in ten people are in their own.
        right = sum(
            len(team) == parts and sum(max(map(part.count, part)) for part in team.values()) >= 0.9 * size
            for team in found.values()
        )
        print(f"| {size} | {parts} | {factor} | {len(whole)} | {len(found)} | {right} |", flush=True)


if __name__ == "__main__":
    main()
