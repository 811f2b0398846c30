import pytest
from hypothesis import given
from hypothesis import strategies as st

from coterie.algorithms.trees.notation import BadTreeError, Tree
from coterie.config.loading import load_settings, read_assignments
from coterie.errors import UsageError


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("b>d, a > b ,a>c", [("b", "d"), ("a", "b"), ("a", "c")]),
        ("a>b>c", [("a", "b"), ("b", "c")]),
        ('"a>b" > "c, ""d"""', [("a>b", 'c, "d"')]),
        ("CORP\\ana>Bo O'Neil-Li", [("CORP\\ana", "Bo O'Neil-Li")]),
        ('"a-">+15550100', [("a-", "+15550100")]),
    ],
)
def test_spellings(text, edges):
    assert list(Tree.parse(text).edges) == edges


@given(st.lists(st.text('a ,>"-\n\\é\x1f', min_size=1), min_size=3, max_size=3, unique=True))
def test_any_name_can_be_written(names):
    tree = Tree(((names[0], names[1]), (names[1], names[2])))
    assert Tree.parse(str(tree)) == tree


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "name is missing"),
        ("a>b,", "name is missing at character 5"),
        ("a>>b", "name is missing"),
        ('a>""', "name is missing"),
        ("a>b,c", "'c' is in no edge"),
        ("a->b", "not a->b"),
        ('a>"b', "bad quotes"),
        ('a>"b"c', "bad quotes"),
        ("a>a", "to themselves"),
        ("a>b,a>b", "receives twice"),
        ("a>b,a>c,b>c", "receives twice"),
        ("a>b,c>d", "one root"),
        ("a>b>a", "cycle"),
        ("a>b,c>d>c", "cycle"),
    ],
)
def test_what_is_not_a_tree_is_refused_in_one_line(text, cause):
    with pytest.raises(BadTreeError, match=cause):
        Tree.parse(text)
    with pytest.raises(UsageError, match=rf"\Abad setting patterns\.relay: .*{cause}.*\Z"):
        load_settings(overrides={"patterns.relay": text})


@pytest.mark.parametrize("name", ["", " ", "a\nb", "\udcff"], ids=ascii)
def test_a_pattern_needs_a_printable_name(name):
    with pytest.raises(UsageError, match="a pattern needs a name"):
        load_settings(overrides={f"patterns.{name}": "a>b"})


def test_quoted_names_pass_through_set():
    settings = load_settings(overrides=read_assignments(['patterns.relay="a,b">"c=d"']))
    assert Tree.parse(settings.patterns["relay"]).edges == (("a,b", "c=d"),)


def test_renaming_keeps_everyone_and_keeps_them_apart():
    assert str(Tree.parse("A>B").renamed(str.lower)) == "a>b"
    with pytest.raises(BadTreeError, match="leaves 'b' out"):
        Tree.parse("a>b").renamed({"a": "a"}.get)
    with pytest.raises(BadTreeError, match="'B' and 'b' are the same person"):
        Tree.parse("a>B,a>b").renamed(str.lower)
