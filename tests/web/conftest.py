import pytest

from coterie.queries.stored.state_reader import StateReader
from coterie.stream.replay import replay_into
from coterie.web.report import write_report
from coterie.web.server import serving
from tests.web.states import CHURN, MARKUP, awkward_story, churn, settings, whole_log_state


@pytest.fixture(scope="session")
def story():
    return awkward_story()


@pytest.fixture(scope="session")
def story_state(story, tmp_path_factory):
    directory = tmp_path_factory.mktemp("story")
    sender, receiver = story.relay.edges[0]
    patterns = {"relay": f'"{sender}">"{receiver.replace(chr(34), chr(34) * 2)}"'}
    replay_into(directory, [story.messages], settings(**{"output.snapshots": True}, patterns=patterns))
    return directory


@pytest.fixture(scope="session")
def churn_state(tmp_path_factory):
    """A state that has forgotten its first weeks."""
    directory = tmp_path_factory.mktemp("churn")
    for batch in churn(seed=1):
        replay_into(directory, [batch], settings(**CHURN))
    return directory


@pytest.fixture(scope="session")
def stored(story_state):
    with StateReader(story_state).reading() as stored:
        yield stored


@pytest.fixture(scope="session")
def url(story_state):
    with serving(settings(), story_state) as url:
        yield url


@pytest.fixture(scope="session")
def report_address(story_state, tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "report.html"
    write_report(story_state, out, title=MARKUP)
    return out.as_uri()


@pytest.fixture(params=["url", "report_address"])
def address(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def enron_state(real_data, tmp_path_factory):
    return whole_log_state(real_data / "enron.csv", tmp_path_factory.mktemp("enron"))
