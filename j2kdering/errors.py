"""The exceptions and the warning that the package raises.

A message names a keyword argument in backticks, as in `force`. The command line shows its flag in that place.
"""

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


class DamagedSidecarError(DeringError):
    """The sidecar is truncated or corrupt. The picture still opens without it."""


class WrongSidecarError(DeringError):
    """The sidecar is sound, but was made for another picture."""


class NewerSidecarError(DeringError):
    """The sidecar uses something that only a later release knows."""


class LimitError(DeringError):
    """A picture or sidecar is larger than a limit allows."""


class OutputExistsError(DeringError):
    """An output exists already, and overwriting was not asked for."""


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
            advice = "read a `region`, or encode it with `tile` 1024"
            raise DeringError(f"there is not enough memory for this picture: {advice}") from None

    return guarded
