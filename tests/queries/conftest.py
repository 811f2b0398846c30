from types import SimpleNamespace

import pytest

from coterie.queries.naming.staff import StaffFile
from coterie.queries.stored.state_reader import StateReader
from coterie.stream.replay import replay_into
from tests.queries.company import mail, write_log, write_staff
from tests.web.states import settings


@pytest.fixture(scope="session")
def company(tmp_path_factory):
    folder = tmp_path_factory.mktemp("company")
    staff = write_staff(folder / "staff.csv")
    chosen = settings(**{"input.people": staff})
    replay_into(folder / "state", [mail()], chosen)
    return SimpleNamespace(
        state=folder / "state", log=write_log(folder / "mail.csv"), staff=staff, settings=chosen
    )


@pytest.fixture(scope="session")
def stored(company):
    with StateReader(company.state, StaffFile(company.settings).current).reading() as stored:
        yield stored
