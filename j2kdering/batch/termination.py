"""Leaving no temporary file and no worker behind when a process is told to end.

The handler cleans up and ends the process itself. An exception would be lost if it arose inside one of OpenJPEG's
callbacks or a finaliser, and would wait for every thread.
"""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]

_outputs: set[Path] = set()
_steps: list[Callable[[], object]] = []


def expect_output(path: Path) -> None:
    """Note that this process may leave a draft of ``path``."""
    _outputs.add(Path(os.path.realpath(path)))


@contextmanager
def on_termination(step: Callable[[], object]) -> Iterator[None]:
    """Run ``step`` if the process is ended inside the block. The innermost runs first."""
    _steps.append(step)
    try:
        yield
    finally:
        _steps.remove(step)


def clean_up() -> None:
    from ..files.atomic import remove_drafts
    from ..support.spool import remove_spilled

    for step in _steps[::-1]:
        with suppress(Exception):
            step()
    remove_drafts(list(_outputs))
    remove_spilled()


@contextmanager
def ending_cleanly() -> Iterator[None]:
    """Handle the signals inside the block, unless they are ignored, as under nohup, or another's to handle."""
    is_main = threading.current_thread() is threading.main_thread()
    handled = [number for number in _SIGNALS if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in handled:
        signal.signal(number, _end)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
        _outputs.clear()


def _end(number: int, _: object) -> None:
    try:
        clean_up()
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        os._exit(128 + number)  # A container's first process is immune to the signal.
