"""What is released stays: a line may be added to surface.txt, and a keyword or a field to a line."""

import dataclasses
import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

import coterie
from tests.cli.running import in_process


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(bare))


def describe(name):
    thing = getattr(coterie, name)
    if inspect.isfunction(thing):
        yield name + signature(thing)
    elif issubclass(thing, Exception):
        yield f"{name} < {thing.__base__.__name__}"
    elif dataclasses.is_dataclass(thing):
        yield f"{name}: {' '.join(field.name for field in dataclasses.fields(thing))}"
    elif fields := getattr(thing, "__struct_fields__", None) or getattr(thing, "_fields", None):
        yield f"{name}: {' '.join(fields)}"
    else:
        yield name + signature(thing.__init__)
        public = {key: one for key, one in vars(thing).items() if key[0] != "_"}
        yield from (f"{name}.{key}{signature(one) if callable(one) else ''}" for key, one in public.items())


def surface():
    return [line for name in coterie.__all__ for line in describe(name)]


def test_the_names_and_signatures_are_those_released():
    assert surface() == Path(__file__).with_name("surface.txt").read_text().splitlines()


def test_every_public_function_has_its_parameters_and_an_example_in_its_docstring():
    functions = [one for name in coterie.__all__ if inspect.isfunction(one := getattr(coterie, name))]
    for function in (*functions, coterie.DynamicScan):
        described = function.__doc__.partition("Parameters")[2]
        assert ">>> " in described, function
        assert [name for name in inspect.signature(function).parameters if name not in described] == []


def test_nothing_else_is_offered():
    assert set(coterie.__all__) == {name for name in dir(coterie) if name[0] != "_"}
    with pytest.raises(AttributeError, match="Pipeline"):
        _ = coterie.Pipeline


def test_every_type_of_event_is_public():
    kinds = json.loads(in_process("schema", "events").stdout)["$defs"]
    events = {name for name, kind in kinds.items() if "seq" in kind["properties"]}
    assert {"WindowClosed"} < events < set(coterie.__all__)


def test_libraries_are_loaded_only_when_needed():
    script = """
import sys, coterie
assert not {"numpy", "numba", "pydantic"} & set(sys.modules)
from coterie import *
assert callable(replay) and not {"pandas", "networkx", "kafka", "ray", "typer"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
