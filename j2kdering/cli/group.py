"""The command group, and the one place where refusals and warnings become lines of text."""

from __future__ import annotations

import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

import click

from .. import __version__
from ..batch.blas import no_blas_pool
from ..batch.termination import ending_cleanly
from ..errors import DeringError
from .common import printable, say, say_problem, showing_warnings
from .wildcards import expanded

_SHELL_EXPANDS = os.name != "nt"
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, args: Sequence[str] | None = None, *others: Any, **options: Any) -> Any:
        if args is None:  # The process is ours. Its objects are nearly all modules, which collecting only slows.
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        if args is None and not _SHELL_EXPANDS:
            args = expanded(sys.argv[1:])
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
            sys.stdout.reconfigure(errors="backslashreplace")  # On Windows a pipe has a code page, not UTF-8.
        with no_blas_pool(), ending_cleanly():
            return super().main(args, *others, **options)

    def invoke(self, ctx: click.Context) -> Any:
        with showing_warnings():
            try:
                return super().invoke(ctx)
            except click.UsageError as error:
                if printable(message := error.format_message()) == message:
                    raise
                raise click.UsageError(printable(message), error.ctx) from error  # It quotes an argument.
            except DeringError as error:
                if isinstance(error.__cause__, BrokenPipeError):
                    raise error.__cause__ from None
                say_problem("error", error)
            except MemoryError:
                say("error: out of memory", stderr=True)
            except BrokenPipeError:
                raise  # click ends quietly on this.
            except OSError as error:
                say(f"error: {error}", stderr=True)
        ctx.exit(1)


def _show_version(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if not wanted or ctx.resilient_parsing:
        return
    from ..jpeg2000 import openjpeg_version
    from ..kernels import backend_name

    say(f"j2kdering {__version__}")
    for part, ask in (("kernels", backend_name), ("JPEG 2000", openjpeg_version)):
        try:
            say(f"{part}: {ask()}")
        except DeringError as error:
            say(f"{part}: {error}")
    ctx.exit()


@click.group(
    "j2kdering", cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version, and which kernels and which OpenJPEG run.",
)
def main() -> None:
    """Better JPEG 2000 pictures at the same size: a standard file, and a small sidecar that removes its ringing."""
