"""The help that travels with the package."""

import inspect
import re
from importlib import import_module

import pytest

from ..release1.surface import MODULES

MODULES_SINCE = ("j2kdering.server", "j2kdering.plugins.pydicom")
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(import_module, MODULES + MODULES_SINCE)
    for name in module.__all__
}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_lists_its_parameters_result_and_errors(name):
    text, signature = inspect.getdoc(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    sections = dict(re.findall(r"^(\w+)\n-+\n(.*?)(?=^\w+\n-+$|\Z)", text, re.MULTILINE | re.DOTALL))
    entries = re.findall(r"^\**(\w[\w, ]*\w)", sections.get("Parameters", ""), re.MULTILINE)
    assert {word for entry in entries for word in entry.split(", ")} == set(signature.parameters)
    assert ("Returns" in sections) == (signature.return_annotation != "None")
    assert "Raises" in sections or not signature.parameters
    assert ">>>" in sections["Examples"]
