"""Inputs and outputs as people give them: several at once, ``-`` for a pipe, or the output without its ``-o``."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..caching import cached_property
from ..errors import DeringError
from ..support.names import SIDECAR_SUFFIX, sidecar_path
from . import common

if TYPE_CHECKING:
    from ..batch.streams import Output

STANDARD = Path("-")
"""Standard input or output. It is known by identity, since ``./-`` names a file and makes an equal path."""

_NAMES_FOLDER = "j2kdering.output_names_folder"


class _PathOrStandard(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value is STANDARD or value == "-":
            return STANDARD
        if ctx and param and param.name == "output":
            ctx.meta[_NAMES_FOLDER] = str(value).endswith(("/", os.sep))  # A path forgets this.
        return super().convert(value, param, ctx)


PATH = _PathOrStandard(path_type=Path, readable=False)


def inputs_argument(name: str, metavar: str) -> common.Decorator:
    return click.argument(name, nargs=-1, required=True, type=PATH, metavar=f"{metavar}...")


def output_option(help: str) -> common.Decorator:
    return click.option("-o", "--output", type=PATH, help=help)


def content_of(path: Path) -> Path | bytes:
    """Return a path as it is, and for ``-`` all of standard input."""
    if path is not STANDARD:
        return path
    if sys.stdin.isatty():
        raise click.UsageError("- reads a file from standard input, but that is a terminal")
    return sys.stdin.buffer.read()


def is_folder(path: Path) -> bool:
    return path is not STANDARD and os.path.isdir(path)


@dataclass
class Turn:
    """One of a command's inputs, and the ``-o`` that goes with it."""

    source: Path
    given: Path | None
    taken: dict[tuple[int, int], str] = field(default_factory=dict)
    """The files that other turns read or wrote, each with the reason to spare it."""
    written: Path | None = None

    @cached_property
    def content(self) -> Path | bytes:
        return content_of(self.source)

    @property
    def is_piped(self) -> bool:
        """What comes from a pipe has no name, and so by default goes to one."""
        return self.given is STANDARD or (self.given is None and self.source is STANDARD)

    @property
    def named_output(self) -> Path | None:
        """The file that ``-o`` names, if it names one."""
        return None if self.given is None or self.is_piped or is_folder(self.given) else self.given

    def output(self, suffix: str, *, infix: str = "", replacing: bool = True) -> Output:
        """Return what ``-o`` names. By default that is the input's name with this suffix, beside it or in a folder."""
        if self.is_piped:
            return _standard_output(suffix)
        path = self.named_output or self._default(infix + suffix, replacing)
        if reason := self.taken.get(_identity(path)):
            raise DeringError(f"{path} {reason}")
        self.written = path
        return path

    def spare_output(self) -> None:
        """Keep later turns from overwriting what this one wrote last."""
        if self.written:
            self.taken[_identity(self.written)] = f"was just made from {self.source}: give the two inputs separate runs"

    def _default(self, suffix: str, replacing: bool) -> Path:
        if self.source is STANDARD:
            raise click.UsageError("standard input has no name, so -o must name a file, not a folder")
        name = (self.source.stem if replacing else self.source.name) + suffix
        return (self.given or self.source.parent) / name


def for_each(
    inputs: Sequence[Path], output: Path | None, work: Callable[[Turn], None], *, output_suffixes: Collection[str]
) -> None:
    """Do ``work`` for each input. Among several, one that fails is named and the rest go on."""
    if output is None:
        _refuse_output_among(inputs, output_suffixes)
    inputs = _without_repeats_and_sidecars(inputs)
    if len(inputs) == 1:
        # A glob may match only one file.
        if output and click.get_current_context().meta.get(_NAMES_FOLDER) and os.path.isfile(inputs[0]):
            make_folder(output)
        work(Turn(inputs[0], output))
        return
    if any(path is STANDARD for path in (*inputs, output)):
        raise click.UsageError("- is for one picture, not several")
    if output is not None:
        if output.suffix.lower() in output_suffixes and not is_folder(output):
            raise click.UsageError(f"with several inputs, -o names a folder, not a file such as {output}")
        make_folder(output)
    spared = "is an input, and inputs are never overwritten: name another folder with -o"
    taken = {_identity(path): spared for path in inputs if os.path.exists(path)}
    failed = False
    for source in inputs:
        # Each folder keeps its name in the output, as each file does.
        given = output / source.resolve().name if output and is_folder(source) else output
        turn = Turn(source, given, taken)
        if succeeds(partial(work, turn), source):
            turn.spare_output()
        else:
            failed = True
    if failed:
        click.get_current_context().exit(1)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DeringError(f"cannot make the folder {folder}: {(error.strerror or '').lower()}") from error


def succeeds(work: Callable[[], None], subject: Path | str) -> bool:
    """Do ``work``, and name the subject in its warnings and its refusal."""
    try:
        with common.showing_warnings(about=subject):
            work()
    except DeringError as error:
        common.say_problem("error", error, about=subject)
        return False
    except click.exceptions.Exit:  # A folder, which has named its failures.
        return False
    return True


def _refuse_output_among(inputs: Sequence[Path], output_suffixes: Collection[str]) -> None:
    """Other tools take the output as their last argument."""
    if len(inputs) < 2:
        return
    *others, last = inputs
    suffix = last.suffix.lower()
    if os.path.lexists(last) and last is not STANDARD:
        # It may be left from the run before. A glob's files come in any mixture, so only a pair is suspect.
        is_output = len(others) == 1 and suffix in output_suffixes and others[0].suffix.lower() not in output_suffixes
    else:
        is_output = not suffix or suffix in output_suffixes
    if is_output:
        raise click.UsageError(f"if {last} is the output, give it as: -o {last}")


def _without_repeats_and_sidecars(inputs: Sequence[Path]) -> list[Path]:
    """A glob brings each picture's sidecar along."""
    sidecars = {sidecar_path(path) for path in inputs if path.suffix != SIDECAR_SUFFIX}
    return [path for path in dict.fromkeys(inputs) if path not in sidecars]


def _identity(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return -1, -1
    return status.st_dev, status.st_ino


def _standard_output(suffix: str) -> Output:
    from ..batch.streams import Stream

    if sys.stdout.isatty():
        raise click.UsageError("standard output is a terminal: redirect it, or name a file with -o")
    return Stream(sys.stdout.buffer, "standard output", suffix)
