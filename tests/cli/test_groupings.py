import gzip
import json

import pytest

from tests.cli.running import in_process, refusal

TABLE = "step,group,person\n2,a,Zoë\n2,b,bo\n10,c,bo\n10,d,Zoë\n"


def run(*arguments, stdin=""):
    return in_process(*arguments, input=stdin).stdout


@pytest.mark.parametrize(
    ("data", "flags", "cost"),
    [
        ("assembly-line", ["--method", "greedy", "--costs", "1,0,3,1"], 20),
        ("assembly-line", ["--set", "coloring.method=greedy", "--set", "coloring.costs=0.1,0,0.1,0.1"], 0.8),
        ("dutiful-children", ["--method", "exact", "--costs", "1,0,1,1"], 6),
    ],
)
def test_generated_tables_are_coloured(data, flags, cost):
    assert json.loads(run("color", "-", *flags, stdin=run("generate", data)))["cost"] == cost


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.replace(",", ";").replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(TABLE.partition("\n")[2].encode()),
        "Person,Step,Group\nZoë,10.0,d\nbo,1E+01,c\n\nZoë,02,a\nbo,2,b\nbo,2,b\n".encode("utf-8-sig"),
    ],
)
def test_a_table_is_read_however_it_was_saved(data):
    assert json.loads(run("color", "-", stdin=data)) == {
        "cost": 0,
        "groups": [
            {"step": step, "group": group, "color": color}
            for step, group, color in ((2, "a", 0), (2, "b", 1), (10, "c", 1), (10, "d", 0))
        ],
        "people": {"Zoë": [0, 0], "bo": [1, 1]},
        "steps": [2, 10],
        "optimal": False,
        "approximated": 0,
    }


@pytest.mark.parametrize(
    "steps", [("week 2", "Week 10"), ("t-2", "t-10"), ("2025-12-31", "2026-01-01T09:00Z")]
)
def test_steps_may_be_labels_or_dates(steps):
    table = f"step,group,person\n{steps[1]},a,ana\n{steps[0]},a,ana\n"
    assert json.loads(run("color", "-", stdin=table))["steps"] == list(steps)


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        (TABLE + "2,b,Zoë\n", [], ":6: Zoë is in both a and b at step 2"),
        (TABLE + "01/02/2026,b,cy\n", [], ":6: cannot put '2' and '01/02/2026' in order"),
        (TABLE + "2026-01-02,b,cy\n", [], ":6: cannot put '2' and '2026-01-02'"),
        ("", [], "has no rows"),
        (TABLE, ["--costs", "1,1,1"], "four costs"),
        (TABLE, ["--costs", "1,1,-1,1"], "from 0 to"),
        (TABLE, ["--costs", "1,1,nan,1"], "from 0 to"),
        (TABLE, ["--method", "fastest"], "least-delay"),
        (
            "".join(f"{n // 70},{n},{n % 70}\n" for n in range(210)),
            ["--method", "exact"],
            "use the method best",
        ),
    ],
    ids=range(9),
)
def test_color_names_what_is_wrong(table, flags, words):
    assert words in refusal("color", "-", *flags, input=table)


@pytest.mark.parametrize(
    "other", ['[[1, 2, 3], ["4"]]', '{\n"x": ["1", "2", "3"], "y": [4]}', "group;person\nx;1\nx;2\nx;3\ny;4"]
)
def test_compare_reads_tables_and_json(tmp_path, other):
    (tmp_path / "one.csv").write_text("person,community\n1,a\n2,a\n3,a\n4,a\n")
    moves = json.loads(run("compare", tmp_path / "one.csv", "-", stdin=other))
    jaccard = json.loads(run("compare", tmp_path / "one.csv", "-", "--distance", "jaccard", stdin=other))
    assert moves == {"distance": 0.625, "forward": 0.25, "backward": 1}
    assert jaccard == {"distance": 0.375, "forward": 0.25, "backward": 0.5}


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("id,department\nA@x.org,a\n+12025550143,a\nc,b\n", []),
        ("Email,Dept\nAna <a@x.org>,a\n+1 202 555 0143,a\nc,b\n", []),
        ("who,team\na@x.org,a\n+12025550143,a\nc,b\n", ["--columns", "person,group"]),
        ("team,a@x.org\nteam,+12025550143\nb,c\n", ["--columns", "group,person"]),
        ('person,community,role\n"a@x.org","c1",core\n"\'+12025550143","c1",core\nc,c2,core\nd,"",hub\n', []),
    ],
)
def test_compare_reads_staff_lists_and_exports(tmp_path, table, flags):
    (tmp_path / "one.csv").write_text(table)
    found = run("compare", tmp_path / "one.csv", "-", *flags, stdin='[["a@x.org", "+12025550143"], ["c"]]')
    assert json.loads(found)["distance"] == 0


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("who,team\na,1\nb,1\n", "no header that names group,person"),
        ("a 1\nb 1\nc 2\nd 2\n", "--columns person,group"),
        ("person,community,start,end\na,c1,2026-03-02,\n", "--table people"),
    ],
)
def test_compare_refuses_a_table_that_it_would_misread(tmp_path, table, words):
    (tmp_path / "one.csv").write_text(table)
    assert words in refusal("compare", tmp_path / "one.csv", "-", input='[["a", "b"]]')


def test_names_that_look_alike_are_one_person(tmp_path):
    (tmp_path / "one.csv").write_text("group,person\na,Zoë\u00a0Ann\n", "utf-8")
    assert (
        json.loads(run("compare", tmp_path / "one.csv", "-", stdin='[[" Zoe\\u0308 Ann"]]'))["distance"] == 0
    )


def test_compare_folds_a_runs_events(tmp_path):
    records = run("generate", "network", "--people", 60, "--steps", 4)
    events = run("replay", "-", "--set", "output.snapshots=true", stdin=records).splitlines(keepends=True)
    (tmp_path / "last.json").write_text(json.dumps(json.loads(events[-1])["snapshot"]["communities"]))
    assert json.loads(run("compare", tmp_path / "last.json", "-", stdin="".join(events)))["distance"] == 0
    assert (
        json.loads(run("compare", tmp_path / "last.json", "-", "--hidden", stdin="".join(events)))["distance"]
        == 1
    )
    assert "event 1 is missing" in refusal("compare", tmp_path / "last.json", "-", input="".join(events[1:]))
    assert "lists of names" in refusal("compare", tmp_path / "last.json", "-", input=records)


def test_lineage_measures_the_model():
    found = json.loads(run("lineage", "-", stdin=run("generate", "network", "--people", 80)))
    assert found["steps"] == 17
    assert found["communities"] > found["traces"] > 2
    assert all(0 < abs(found[key]) < 1 for key in ("growth", "metabolism"))


def test_generated_mail_is_seeded_and_readable():
    arguments = "generate", "organisation", "--people", 30, "--messages", 300, "--days", 3
    records = run(*arguments)
    assert records == run(*arguments) != run(*arguments, "--seed", 1)
    assert set(run("parse", "-", stdin=records).splitlines()) == set(records.splitlines())


def test_a_story_comes_with_its_script(tmp_path):
    first = json.loads(run("generate", "story", "--truth", tmp_path / "truth.json").partition("\n")[0])
    truth = json.loads((tmp_path / "truth.json").read_text())
    assert {change["kind"] for change in truth["script"]} == {
        "born",
        "died",
        "split",
        "merged",
        "moved",
        "visit",
    }
    assert any(first["sender"] in team for team in truth["teams"])
    assert first["time"] < truth["script"][0]["time"]
