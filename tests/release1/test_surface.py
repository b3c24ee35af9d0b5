"""A program written against release 1 keeps working. Additions pass; the JSON files here never change."""

import json
from pathlib import Path

import numpy as np
import pytest

import j2kdering

from . import surface

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def frozen(part):
    return json.loads(Path(__file__).with_name(f"{part}.json").read_text())


# Left out, these now follow the profile or a quality, and otherwise have their old value: see the test of that below.
LEFT_TO_THE_PROFILE = ("layers", "progression", "tune")


def check_parameters(old, new):
    for position, (name, kind, default) in enumerate(old):
        (found,) = [parameter for parameter in new if parameter[0] == name]
        assert found[1] == kind, name
        assert default is None or found[2] == default or name in LEFT_TO_THE_PROFILE, name
        assert kind not in POSITIONAL or new.index(found) == position, name
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        assert name in known or default is not None or kind.startswith("VAR_"), f"{name} is new, and required"


def check_name(old, new):
    assert set(old.get("bases", [])) <= set(new.get("bases", []))
    if "parameters" in old:
        check_parameters(old["parameters"], new["parameters"])
    for name, member in old.get("members", {}).items():
        check_name(member, new["members"][name])


@pytest.fixture(scope="module")
def names():
    return surface.python_names()


@pytest.mark.parametrize("name", frozen("python"))
def test_python_name(names, name):
    check_name(frozen("python")[name], names[name])


@pytest.mark.parametrize("name", frozen("commands"))
def test_command(name):
    check_command(frozen("commands")[name], surface.commands()[name])


def check_command(old, new):
    # A lone argument may have come to take several values.
    several = [argument | {"count": -1} for argument in old["arguments"] if len(old["arguments"]) == 1]
    assert new["arguments"] in (old["arguments"], several or old["arguments"])
    for spelling, flag in old["flags"].items():
        found = dict(new["flags"][spelling])
        assert set(flag.pop("choices", [])) <= set(found.pop("choices", [])), spelling
        if spelling.lstrip("-") in LEFT_TO_THE_PROFILE:
            found["default"] = flag.get("default")
        assert flag.items() <= found.items(), spelling
    assert not [spelling for spelling, flag in new["flags"].items() if flag["required"]]


def test_options_left_to_the_profile_keep_their_defaults_without_one():
    picture = np.tri(64, dtype=np.uint8) * 200
    assert j2kdering.encode(picture, size=400) == j2kdering.encode(picture, size=400, layers=1, progression="LRCP")


def test_json_fields(tmp_path):
    found = surface.json_fields(tmp_path)
    lost = {run: sorted(set(fields) - set(found[run])) for run, fields in frozen("json").items()}
    assert lost == {run: [] for run in surface.RUNS}


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a, *, c=1: None,
        lambda a, b, *, c=2: None,
        lambda a, *, b, c=1: None,
        lambda a, b, *, c: None,
        lambda a, b, *, c=1, d: None,
        lambda a, new=0, b=0, *, c=1: None,
    ],
)
def test_the_check_notices_a_break(changed):
    old = surface.parameters(lambda a, b, *, c=1: None)
    check_parameters(old, surface.parameters(lambda a, b, more=0, *, d=2, c=1: None))
    with pytest.raises(AssertionError):
        check_parameters(old, surface.parameters(changed))
