"""Two teams for three days, and one message passed from ana over bo to xi each day."""

from datetime import UTC, datetime, timedelta
from itertools import combinations

START = datetime(2026, 3, 2, tzinfo=UTC)
TEAMS = [["ana", "bo", "cy", "dev"], ["wen", "xi", "yan", "zoe"]]
SETTINGS = {"window.size": "2d"}

ROWS = [
    row
    for day in (START + timedelta(days=n) for n in range(3))
    for row in (
        *((a, b, day) for team in TEAMS for a, b in combinations(team, 2)),
        ("ana", "bo", day + timedelta(hours=9)),
        ("bo", "xi", day + timedelta(hours=10)),
    )
]


def write_log(folder, rows=ROWS, name="mail.csv"):
    path = folder / name
    path.write_text("sender,receiver,time\n" + "".join(f"{a},{b},{at.isoformat()}\n" for a, b, at in rows))
    return path
