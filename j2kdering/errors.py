"""The one exception and the one warning that the package raises."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from types import ModuleType
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class DeringError(Exception):
    """A refusal. The message names the cause and is fit to show to a user."""


class DeringWarning(UserWarning):
    """The work was done, but not quite as asked: something could not be kept or applied."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that only an optional extra installs, or say which extra that is."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise DeringError(f"this needs {package}: install j2kdering with its '{extra}' extra") from error


def refusing_exhaustion(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make running out of memory a refusal like any other."""

    @wraps(function)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except MemoryError:
            raise DeringError("there is not enough memory for this picture: use a region, or tiled files") from None

    return guarded
