"""A program written against release 2 keeps working. Additions pass; the JSON files here never change."""

import json
from pathlib import Path

import pytest

from ..release1 import surface
from ..release1.test_surface import check_command, check_name

NAMES, COMMANDS = (json.loads(Path(__file__).with_name(name).read_text()) for name in ("python.json", "commands.json"))


@pytest.mark.parametrize("name", NAMES)
def test_python_name(name):
    check_name(NAMES[name], surface.python_names([name.rpartition(".")[0]])[name])


@pytest.mark.parametrize("name", COMMANDS)
def test_command(name):
    check_command(COMMANDS[name], surface.commands()[name])
