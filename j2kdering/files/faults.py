"""The refusals and warnings that the readers of all formats share."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import DeringError, DeringWarning


class NoSuchPage(DeringError):
    count = 1
    """The pages that there are."""


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into a refusal. Decoders raise nearly every type."""
    try:
        yield
    except (DeringError, Warning):
        raise
    except MemoryError as error:
        raise DeringError(f"{name} does not fit in memory (a tiled TIFF is read piece by piece)") from error
    except Exception as error:
        if isinstance(error, NotImplementedError) or re.search("unsupported|not supported", str(error), re.IGNORECASE):
            raise DeringError(f"{name} is a kind of {kind} that is not supported ({error})") from error
        raise DeringError(f"{name} is a damaged or truncated {kind} ({error or type(error).__name__})") from error


def warn(message: str) -> None:
    warnings.warn(message, DeringWarning, stacklevel=3)


def warn_of_breaches(name: str, kind: str, breaches: list[str]) -> None:
    """Say, once, how a file that holds all its samples breaks its standard."""
    if breaches:
        distinct = list(dict.fromkeys(breaches))
        warn(f"{name} breaks the {kind} standard, but its picture is whole: {'; '.join(distinct[:3])}")


def cut_short(name: str) -> DeringError:
    return DeringError(f"{name} is truncated: it ends before the picture does (`partial` reads what it holds)")


def accept_cut(name: str, partial: bool, filling: str) -> None:
    """Refuse a file that lacks some of its samples, or with ``partial`` say what stands in for them."""
    if not partial:
        raise cut_short(name)
    warn(f"{name} is truncated: what it lacks is {filling}")


def page_index(name: str, page: int | None, count: int, noun: str = "page") -> int:
    """Return the index from 0 of the picture to read, among ``count``."""
    if page is None and count > 1:
        raise several_pictures(name, f"{count} {noun}s")
    if page is not None and page > count:
        held = f"one {noun}" if count == 1 else f"{count} {noun}s"
        refusal = NoSuchPage(f"`page` is {page}, but {name} has only {held}")
        refusal.count = count
        raise refusal
    return 0 if page is None else page - 1


def several_pictures(name: str, what: str) -> DeringError:
    return DeringError(f"{name} is multi-page or animated ({what}): choose one with `page`, counted from 1")


def not_integers(name: str, kind: str = "floating-point") -> DeringError:
    return DeringError(f"{name} holds {kind} samples: scale them to integers of at most 16 bits")


def camera_raw(name: str, what: str = "a raw mosaic") -> DeringError:
    return DeringError(f"{name} is a camera's raw file and holds {what}, not a finished picture: develop it first")
