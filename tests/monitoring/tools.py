"""Prometheus's programs, and asking a server on this machine."""

import os
import re
import shutil
import urllib.error
import urllib.request

import pytest

from tests.connectors.kafka.site import ROOT

DOCKER = ROOT / "docker"


def program(name):
    if not (path := shutil.which(name)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def get(url):
    """The status and the text, or (None, "") while nothing listens."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except urllib.error.URLError:
        return None, ""


def metrics_in(query):
    """Every word of PromQL that is no function, keyword or label."""
    bare = re.sub(r"\{.*?\}|\[.*?\]|\b(ignoring|on|by|without) ?\(.*?\)|group_left( \(\))?|\w+\(", " ", query)
    return set(re.findall(r"(?<![\w.+])[A-Za-z_]\w*", bare)) - {
        "and",
        "or",
        "unless",
        "min",
        "max",
        "sum",
        "offset",
    }
