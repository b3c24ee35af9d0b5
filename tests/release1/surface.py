"""Describe the public surface of whichever j2kdering is imported, as JSON values."""

import dataclasses
import inspect
import json
from contextlib import chdir
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
from click.testing import CliRunner
from PIL import Image

from j2kdering.cli import main
from j2kdering.quality import pattern_scores

MODULES = ("j2kdering", "j2kdering.quality", "j2kdering.plugins.imageio")

RUNS = (
    "encode in/page.png --bpp 0.5 -o page.jp2",
    "encode in/page.png --lossless --embed -o exact.j2k",
    "attach in/page.png page.jp2 --method morph --budget 200 -o morph.dering",
    "decode page.jp2 -o page.png",
    "info page.jp2",
    "info morph.dering",
    "info exact.j2k --sidecar morph.dering",
    "compare in/page.png page.jp2 -o page.html",
    "measure page.jp2 --reference in/page.png",
    "measure --patterns --ratio 8",
    "deblock page.jpg",
    "encode in -o out --bpp 0.4 --method wiener -j 1",
)


def python_names(modules=MODULES):
    names = {}
    for module in map(import_module, modules):
        for name in module.__all__:
            names[f"{module.__name__}.{name}"] = _describe(getattr(module, name))
    return names


def _describe(thing):
    if inspect.ismodule(thing):
        return {}
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)}
    bases = [base.__name__ for base in thing.__mro__[1:]]
    if issubclass(thing, Exception):
        return {"bases": bases}
    return {"bases": bases, "parameters": parameters(thing), "members": _members(thing)}


def _members(kind):
    members = {}
    for name, member in inspect.getmembers(kind):
        if not name.startswith("_"):
            members[name] = {"parameters": parameters(member)} if inspect.isfunction(member) else {}
    if dataclasses.is_dataclass(kind):
        members |= {field.name: {} for field in dataclasses.fields(kind)}
    return members


def parameters(function):
    """Return each parameter as its name, its kind, and its default or None."""
    return [
        [name, parameter.kind.name, None if parameter.default is parameter.empty else _value(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def _value(default):
    if type(default).__name__ == "Limits":
        return f"Limits({default.pixels}, {default.components}, {default.sidecar_bytes})"
    return repr(default)


def commands():
    return {command.name: _command(command) for command in (main, *main.commands.values())}


def _command(command):
    arguments, flags = [], {}
    for parameter in command.params:
        if isinstance(parameter, click.Argument):
            arguments.append({"count": parameter.nargs, "required": parameter.required})
            continue
        flag = {"takes_value": not parameter.is_flag, "repeats": parameter.multiple, "required": parameter.required}
        if not parameter.is_flag and isinstance(parameter.default, str | int):
            flag["default"] = parameter.default
        if isinstance(parameter.type, click.Choice):
            flag["choices"] = list(parameter.type.choices)
        flags |= dict.fromkeys(parameter.opts, flag)
    return {"arguments": arguments, "flags": flags}


def json_fields(folder):
    """Run each of `RUNS` in an empty folder, and return the path and type of every field that it prints."""
    y, x = np.indices((64, 80))
    disc = Image.fromarray(np.where(np.hypot(y - 30, x - 37) < 21, 200, x + x * y % 7).astype(np.uint8))
    fields = {}
    small_patterns = patch.dict(pattern_scores.__kwdefaults__, side=64)
    with chdir(folder), small_patterns:
        Path("in").mkdir()
        disc.save("in/page.png")
        disc.save("page.jpg", quality=20)
        Path("in/ruined.png").write_text("not a picture")
        for run in RUNS:
            result = CliRunner().invoke(main, [*run.split(), "--json"], catch_exceptions=False)
            printed = [json.loads(line) for line in result.stdout.splitlines()]
            fields[run] = sorted({f"exit status {result.exit_code}", *_fields(printed, "")})
    return fields


def _fields(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            # Which stages are kept is the encoder's choice, and that is not promised.
            name = "*" if path.endswith(".stages") and key != "overhead" else key
            yield from _fields(inner, f"{path}.{name}")
    elif isinstance(value, list):
        for inner in value:
            yield from _fields(inner, f"{path}[]")
    else:
        yield f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"
