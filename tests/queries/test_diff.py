"""`coterie diff` on mail with known changes."""

import json
import random
from datetime import datetime, timedelta

import pytest

from tests.queries import eventful
from tests.web.test_commands import coterie

START = datetime(2025, 1, 6)


def changes(capsys, *arguments):
    capsys.readouterr()
    coterie("diff", *arguments)
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def ties_between_windows(tmp_path, capsys, across, teams=lambda day: "abc", method="refined"):
    """The ties from day 28 to day 84. `across` gives a day's mails between teams, as pairs of letters."""
    draw, lines = random.Random(0), ["sender,receiver,time"]
    for day in range(84):
        for first, second in [team * 2 for team in teams(day)] * 30 + across(day):
            # Few people cross, as SCAN takes two teams with many edges between them for one.
            a, b = draw.sample(range(10 if first == second else 4), 2)
            lines.append(f"{first}{a},{second}{b},{START + timedelta(day, draw.randrange(86400))}")
    (log := tmp_path / "mail.csv").write_text("\n".join(lines))
    settings = "--set", f"communities.method={method}", "--set", "communities.epsilon=0.75"
    found = changes(capsys, log, "--from", "2025-02-03", *settings)
    return [change for change in found if change["change"] in ("grew", "faded")]


def test_every_kind_of_finding_is_listed(tmp_path, capsys):
    found = changes(capsys, eventful.write_log(tmp_path / "mail.csv"), "--from", eventful.date(28))
    # Among Poisson senders, a few miss some days by chance.
    found = [one for one in found if one.get("person") in (None, eventful.LEAVER, eventful.NEWCOMER)]
    by_kind = {change["change"]: change for change in found}
    assert by_kind.keys() == {
        "circle_found",
        "circle_ended",
        "quiet",
        "active",
        "grew",
        "faded",
        "rose",
        "fell",
    }
    assert len(found) == len(by_kind)
    assert (by_kind["quiet"]["person"], by_kind["active"]["person"]) == (eventful.LEAVER, eventful.NEWCOMER)
    assert by_kind["circle_found"]["circle"] == by_kind["circle_ended"]["circle"]
    assert "community" not in by_kind["rose"]
    assert by_kind["grew"]["since"][:10] <= eventful.date(eventful.TIED) < by_kind["grew"]["time"]


@pytest.mark.parametrize("method", ["refined", "dscan"])
@pytest.mark.parametrize(("early", "late", "kind"), [(1, 3, "grew"), (3, 0, "faded")])
def test_a_tie_is_listed_once_with_its_messages_under_any_method(tmp_path, capsys, method, early, late, kind):
    [tie] = ties_between_windows(
        tmp_path, capsys, lambda day: ["ab"] * (early if day < 45 else late), method=method
    )
    assert (tie["change"], tie["community"], tie["others"]) == (kind, "c1", ["c2"])
    assert (tie["before"], tie["after"]) == (28 * early, 28 * late)
    assert ("since" in tie) == (method == "refined")


def test_a_steady_tie_is_not_listed(tmp_path, capsys):
    assert ties_between_windows(tmp_path, capsys, lambda day: ["ab", "bc"] * 2) == []


def test_no_tie_fades_between_communities_that_were_not_both_there(tmp_path, capsys):
    """Team a ends, and later d forms with the same partner."""

    def teams(day):
        return "abc" if day < 35 else "bc" if day < 50 else "bcd"

    def across(day):
        return [team + "b" for team in teams(day) if team in "ad"] * 3

    assert ties_between_windows(tmp_path, capsys, across, teams) == []
