"""The guard against Ray's dashboard process. These read Ray, and start nothing."""

import inspect
import os
from unittest import mock

import pytest

from coterie.config.sections.engine import EngineSettings
from coterie.errors import CoterieError
from coterie.stream.ray import actors
from coterie.stream.ray.internals import without_dashboard
from tests.stream.ray.nodes import QUIET


@pytest.fixture
def node():
    with mock.patch.dict(os.environ, QUIET):
        yield pytest.importorskip("ray._private.node")


def test_ray_still_launches_its_dashboard_through_the_guarded_method_alone(node):
    launch = "services.start_api_server("
    assert inspect.getsource(node).count(launch) == 1
    assert launch in inspect.getsource(node.Node.start_api_server)


def test_the_guard_lasts_only_while_a_cluster_starts(node):
    before = node.Node.start_api_server
    with without_dashboard():
        assert node.Node.start_api_server is not before
    assert node.Node.start_api_server is before


def test_no_cluster_is_started_where_the_guard_cannot_be_set(node, monkeypatch):
    monkeypatch.delattr(node.Node, "start_api_server")
    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("a cluster was started"))
    with pytest.raises(CoterieError, match=r"set cluster\.address"):
        actors._connect(EngineSettings())
