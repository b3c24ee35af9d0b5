"""What the commands share: options, checks on paths, and printing on which users' text stays text.

So that ``--help`` is quick, this module and the commands import only click and the standard library at the top.
"""

from __future__ import annotations

import functools
import math
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..batch.termination import expect_output
from ..errors import DeringError, DeringWarning
from ..support.flags import with_flags
from ..support.limits import DEFAULT_LIMITS, Limits
from ..support.names import printable

if TYPE_CHECKING:
    from rich.console import Console

    from ..picture import Progress

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

PATH = click.Path(path_type=Path, readable=False)
"""A path that click does not check: what is wrong with a file is a refusal (exit 1), not a misuse (exit 2)."""


def byte_count(value: str | int) -> int:
    """Parse a size, as an option's ``type``.

    >>> byte_count("5000"), byte_count("1.5kB"), byte_count("2MiB")
    (5000, 1500, 2097152)
    """
    match = re.fullmatch(r"(\d{1,20}(?:\.\d{1,20})?) ?(?:([kmg])(i?))?b?", str(value).lower())
    if match is None:
        refuse_comma(str(value))
        raise click.BadParameter(f"{value!r} is not a size such as 5000, 50kB or 2MiB")
    number, prefix, binary = match.groups()
    base = 1024 if binary else 1000
    power = {None: 0, "k": 1, "m": 2, "g": 3}[prefix]
    return round(float(number) * base**power)


def refuse_comma(value: str) -> None:
    """Answer a number that has a comma with the form to use. Guessing would not do: 1,000 is one or a thousand."""
    forms = []
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\D.*)?", value):
        forms.append(value.replace(",", ""))
    if re.fullmatch(r"\d*,\d+[^,.]*", value):
        forms.append(value.replace(",", "."))
    if forms:
        raise click.BadParameter(f"{value!r} has a comma: write {' or '.join(forms)}")


def _region(value: str) -> tuple[int, ...]:
    if not re.fullmatch(r" *\d{1,20} *(, *\d{1,20} *){3}", value):
        raise click.BadParameter(f"{value!r} is not four whole numbers such as 0,0,512,512")
    return tuple(map(int, value.split(",")))


def sample_window(value: str) -> tuple[int, int]:
    match = re.fullmatch(r" *(-?\d{1,9}) *, *(-?\d{1,9}) *", value)
    if match is None or int(match[1]) >= int(match[2]):
        raise click.BadParameter(f"{value!r} is not two rising whole numbers such as -160,240")
    return int(match[1]), int(match[2])


def options(*decorators: Decorator) -> Decorator:
    """Join options into one decorator that lists them in this order."""
    return lambda command: functools.reduce(lambda inner, outer: outer(inner), reversed(decorators), command)


def output_option(help: str) -> Decorator:
    return click.option("-o", "--output", type=PATH, help=help)


force_option = click.option("-f", "--force", is_flag=True, help="Overwrite outputs that exist.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
jobs_option = click.option("-j", "--jobs", type=click.IntRange(1), metavar="N", help="Cores to use.  [default: all]")
shared_options = options(quiet_option, json_option, jobs_option)
"""Every command takes these, so that a script can pass them to any."""
bits_option = click.option(
    "--bits", type=click.IntRange(1, 16), metavar="N", help="True depth of samples that are held in wider words."
)
page_option = click.option(
    "--page", type=click.IntRange(1), metavar="N", help="Which page of a multi-page file, counted from 1."
)
partial_option = click.option("--partial", is_flag=True, help="Use what a cut-off file holds, with a warning.")
strip_option = click.option(
    "--strip", is_flag=True, help="Leave out all metadata but the ICC profile and dpi, with no warning of its loss."
)
region_option = click.option(
    "--region", type=_region, metavar="X,Y,W,H", help="Only this rectangle, in pixels from the top left."
)
sidecar_option = click.option("--sidecar", type=PATH, help="The sidecar, if not inside the picture or beside it.")


def limit_options(command: Command) -> Command:
    """Add the ``--max-*`` options, and pass them to the command as one argument, ``limits``."""

    @functools.wraps(command)
    def with_limits(*args: Any, max_pixels: int, max_components: int, max_sidecar: int, **kwargs: Any) -> Any:
        limits = Limits(pixels=max_pixels, components=max_components, sidecar_bytes=max_sidecar)
        return command(*args, limits=limits, **kwargs)

    def limit(name: str, kind: Any, default: int, help: str) -> Decorator:
        metavar = "BYTES" if kind is byte_count else "N"
        return click.option(name, type=kind, default=default, metavar=metavar, help=f"{help}  [default: {default}]")

    return options(
        limit("--max-pixels", click.IntRange(1), DEFAULT_LIMITS.pixels, "Refuse larger pictures."),
        limit("--max-components", click.IntRange(1), DEFAULT_LIMITS.components, "Refuse more components."),
        limit("--max-sidecar", byte_count, DEFAULT_LIMITS.sidecar_bytes, "Refuse larger sidecars."),
    )(with_limits)


def check_output(output: Path, *inputs: Path | None, force: bool) -> None:
    """Refuse, before any work is done, an output that is an input or that cannot be written."""
    from ..files.atomic import check_writable

    claim_output(output, *inputs)
    check_writable(output, force=force)


def claim_output(output: Path, *inputs: Path | None) -> None:
    """Refuse an output that is an input, and see that no draft of it outlives a signal."""
    existing = [given for given in inputs if given and os.path.exists(given)]
    if os.path.exists(output) and any(map(output.samefile, existing)):
        raise DeringError(f"{output} is an input, and inputs are never overwritten: name another output with -o")
    expect_output(output)


def fold_fast_into_blind(options: dict[str, Any]) -> None:
    """Turn ``--blind --fast`` into the library's ``blind="fast"``."""
    if options.pop("fast"):
        if not options["blind"]:
            raise click.UsageError("--fast needs --blind: a sidecar names its own network")
        options["blind"] = "fast"


def without_unset(options: dict[str, Any], *switches: str) -> dict[str, Any]:
    """Leave out those of ``switches`` that are off. A folder resumes only with the settings that it recorded."""
    return {name: value for name, value in options.items() if value or name not in switches}


def console(*, stderr: bool = False) -> Console:
    """Return a console that reads no markup. Users' text still goes through `printable`, as in `say`."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(line: object, *, stderr: bool = False) -> None:
    """Print one line, unwrapped and as plain text."""
    # Not through click, which would bypass a progress bar's hold on the stream.
    stream = sys.stderr if stderr else sys.stdout
    print(printable(line), file=stream, flush=True)


def say_problem(kind: str, problem: object, *, about: object = None) -> None:
    """Print an error or a warning, after the name of the file that it is ``about`` unless it starts with that."""
    text = with_flags(problem)
    is_named = about is None or text.startswith((f"{about} ", f"{about}:"))
    say(f"{kind}: {text}" if is_named else f"{kind}: {about}: {text}", stderr=True)


@contextmanager
def showing_warnings(*, about: object = None) -> Iterator[None]:
    """Print each warning once, as a line. Only for the main thread: the hook is the whole process's."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say_problem("warning", message, about=about)

    with warnings.catch_warnings():
        warnings.simplefilter("always", DeringWarning)
        warnings.showwarning = show
        yield


def print_result(output: object, figures: dict[str, Any], summary: str, *, as_json: bool, quiet: bool) -> None:
    """Say what was written. A picture on standard output leaves only standard error for that."""
    is_piped = not isinstance(output, Path)
    if as_json:
        print_json({"output": "-" if is_piped else str(output)} | figures, stderr=is_piped)
    elif not quiet:
        say(f"{output}: {summary}", stderr=is_piped)


def print_json(value: Any, *, stderr: bool = False) -> None:
    """Print strict JSON on one line. It has no infinity, so the PSNR of equal pictures is ``null``."""
    import json

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [finite(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(finite(value)), file=sys.stderr if stderr else sys.stdout, flush=True)


def print_table(rows: Iterable[Sequence[object]], *, header: Sequence[str] = (), title: object = None) -> None:
    """Print a table of plain-text cells. Long cells fold; nothing is cut."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    cells = [[Text(printable(cell)) for cell in row] for row in rows]
    table = Table(show_header=bool(header), box=box.SIMPLE_HEAD if header else None, show_edge=False)
    for name in header or [""] * max(map(len, cells), default=0):
        table.add_column(Text(printable(name)), overflow="fold")
    for row in cells:
        table.add_row(*row)
    if title is not None:
        console().print(Text(printable(title), style="bold"), soft_wrap=True)
    console().print(table)


@contextmanager
def progress_bar(quiet: bool = False) -> Iterator[Progress | None]:
    """Yield a callback that draws a passing bar on standard error, or None if nobody is watching."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from rich import progress as bars

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
    )
    tasks: dict[str, bars.TaskID] = {}
    # Piped output must stay in its pipe, not be drawn above the bar.
    with bars.Progress(
        *columns, console=console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:

        def update(phase: str, done: int, total: int) -> None:
            if phase not in tasks:
                tasks[phase] = bar.add_task(printable(phase), total=total)
            bar.update(tasks[phase], completed=done, total=total)

        yield update
