import json
from pathlib import Path

import pytest

from coterie.errors import UsageError
from coterie.queries.naming.staff import StaffEntry, StaffFile, read_staff
from coterie.queries.stored.state_reader import StateReader
from coterie.web.server import serving
from tests.queries.company import BROKER, GIVEN, LAW, MISFIT, TEAMS, date, write_staff
from tests.web.states import MARKUP, ask, fetch, settings
from tests.web.test_commands import answers_in, coterie

CASES = Path(__file__).parents[1] / "formats" / "cases" / "staff"
ANA = StaffEntry("Ana Ruiz", "Sales", None, {})


def read(tmp_path, content, **overrides):
    path = tmp_path / "staff.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_staff(settings(**{"input.people": path, **overrides}))


@pytest.mark.parametrize(
    "content",
    [
        "email,name,department\nana@x.org,Ana Ruiz,Sales\n",
        "ana@x.org,Ana Ruiz,Sales\nbo@x.org,Bo,Mobile\n",
        "bo@x.org,Bo,Mobile\nana@x.org,Ana Ruiz,Sales\n",
        "Staff, March\n\nDept.;Full Name;E-Mail\r\nSales;Ana  Ruiz; ANA@X.ORG\r\n;;\r\n",
        "Id\tMail\tFirst name\tSurname\tTeam\n7\tAna <ana@x.org>\tAna\tRuiz\tSales\n".encode("utf-16"),
        '\ufeffwho,name,department\n"a.r@x.org; ana@x.org",Ana Ruiz,Sales\n',
    ],
)
def test_a_list_is_read_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content).entries["ana@x.org"] == ANA


@pytest.mark.parametrize("name", ["staff-google-admin", "staff-google-address-first"])
def test_a_google_admin_export(tmp_path, name):
    entries = read(tmp_path, (CASES / f"{name}.csv").read_text()).entries
    shown = [f"{key} {entry.name} {entry.department}" for key, entry in entries.items()]
    assert shown == (CASES / f"{name}.expected").read_text().splitlines()


def test_an_exports_passwords_are_dropped_and_its_units_stand_for_departments(tmp_path):
    header = "Employee ID,Email Address [Required],Password [Required],Org Unit Path [Required],Department"
    staff = read(tmp_path, f"{header},Status [READ ONLY]\n,ana@x.org,secret,/Sales,,Active\n")
    assert staff.entries == {"ana@x.org": StaffEntry(None, "/Sales", None, {"Status": "Active"})}
    assert staff.notes == ()


def test_blanks_other_columns_and_bare_numbers(tmp_path):
    staff = read(tmp_path, "id,Email,Name,Note\n0,ana.r,Ana,Trader\n1,bo.l,NA,NA\n")
    assert staff.entries["0"] == staff.entries["ana.r"] == StaffEntry("Ana", None, None, {"Note": "Trader"})
    assert (staff.name("1"), staff.name("bo.l"), staff.entries["1"].details) == ("bo.l", None, {})
    assert read(tmp_path, "node label\n0 4\n1 4\n").entries["1"].department == "4"


def test_a_spreadsheets_ids_and_departments_are_mended_and_namesakes_match_nobody(tmp_path):
    staff = read(tmp_path, "id,name,department\n1.0,Al,sales.\n2.0,Al,Sales\n3.0,Bo,Sales\nPage 1\n")
    assert {staff.entries[person].department for person in "123"} == {"Sales"}
    assert [name in staff.entries for name in ("Al", "Bo", "Page 1")] == [False, True, False]


def test_numbers_and_aliases_are_spelled_as_in_the_log(tmp_path):
    (tmp_path / "aliases.csv").write_text("ana,old@x.org\n")
    chosen = {"input.region": "US", "input.aliases": tmp_path / "aliases.csv"}
    staff = read(tmp_path, "address,name\n(202) 555-0143,Bo\nold@x.org,Ana\n", **chosen)
    assert (staff.name("+12025550143"), staff.name("ana")) == ("Bo", "Ana")


def test_rows_that_are_passed_over_are_told_by_line(tmp_path):
    staff = read(tmp_path, "id,name\n1,Ana\n,Bo\n1,Cy\n")
    assert staff.name("1") == "Ana"
    assert [note.partition(": passed over 1 row")[0] for note in staff.notes] == [
        "staff.csv:3",
        "staff.csv:4",
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("email,name\n", "no staff list"),
        ("ana@x.org\nbo@x.org\n", "no staff list"),
        ("email,name\n,Ana\n", "staff.csv:2: no row has a usable address"),
        (b"id,name\n1,Zo\xeb\n", "input.encoding"),
    ],
)
def test_a_list_that_cannot_be_used_says_why(tmp_path, content, words):
    with pytest.raises(UsageError, match=words):
        read(tmp_path, content)


def test_communities_are_labelled_by_what_members_share_or_by_the_users_name(stored):
    titles = {tag["title"] for tag in ask(stored, "/api/communities", at=date(40))["tags"].values()}
    assert titles == {"Trading, 7 of 8", f"{LAW}, 8 of 8", GIVEN}


def test_a_value_that_everyone_has_labels_nothing(company, tmp_path):
    rows = [f"{person},Leeds,{'Chemist' * (team == 'lab')}" for team in TEAMS for person in TEAMS[team]]
    staff = read(tmp_path, "\n".join(["email,site,job", *rows]))
    with StateReader(company.state, lambda: staff).reading() as stored:
        tags = ask(stored, "/api/communities", at=date(40))["tags"].values()
    assert [tag["title"] for tag in tags if "title" in tag] == ["Chemist, 8 of 8"]


def test_departments_and_communities_disagree_on_one_person(stored):
    answer = ask(stored, "/api/departments", at=date(40))
    assert (answer["agreeing"], answer["people"]) == (23, 24)
    assert [(row["person"], row["majority"]) for row in answer["mismatches"]] == [(MISFIT, "Trading")]
    assert [count for _, count in answer["departments"][0]["communities"]] == [8, 1]


def test_a_person_is_found_by_address_or_name_in_any_case(stored):
    for name in (BROKER.upper(), MARKUP.upper()):
        assert ask(stored, "/api/person", name=name)["name"] == BROKER
    assert ask(stored, "/api/people", text="ZOË LAW-3")["items"] == [TEAMS["law"][3]]


def test_a_server_follows_the_list_and_outlasts_a_broken_one(company, tmp_path):
    path = write_staff(tmp_path / "staff.csv")
    with serving(settings(**{"input.people": path}), company.state) as url:
        assert fetch(url, "/api/brokers").json["names"][BROKER] == MARKUP
        for content in (f"email,name\n{BROKER},Ana\n", ""):
            path.write_text(content)
            assert fetch(url, "/api/brokers").json["names"] == {BROKER: "Ana"}
        stale, sparse = fetch(url, "/api/overview").json["notes"]
    assert "last staff list stays in use" in stale
    assert "has 1 of the log's 25 people" in sparse


def test_under_a_key_no_file_links_a_pseudonym_to_the_list(company, tmp_path, monkeypatch):
    monkeypatch.setenv("COTERIE_INPUT__PRIVACY_KEY", "a-key-for-tests-only")
    monkeypatch.setenv("COTERIE_INPUT__PEOPLE", str(company.staff))
    state = ["--state", tmp_path / "state"]
    coterie("replay", company.log, *state, "--out", tmp_path / "events.jsonl")
    coterie("report", *state, "--out", tmp_path / "report.html")
    coterie("export", *state, "--to", "csv", "--out", tmp_path / "tables")
    for kind in ("gexf", "graphml"):
        coterie("export", *state, "--out", tmp_path / f"graph.{kind}")
    for path in filter(lambda path: path.is_file(), tmp_path.rglob("*")):
        for secret in (b"Law-3", b"law3", b"HYPERLINK", b"Site<", rb"Site\u003c"):
            assert secret not in path.read_bytes(), path
    assert b"Trading" not in b"".join(path.read_bytes() for path in (tmp_path / "state").iterdir())
    assert "Trading, 7 of 9" in json.dumps(answers_in((tmp_path / "report.html").read_text("utf-8"))["tags"])
    with StateReader(tmp_path / "state", StaffFile(settings()).current).reading() as stored:
        assert ask(stored, "/api/person", name="Zoë Law-3")["name"].startswith("anon-")
