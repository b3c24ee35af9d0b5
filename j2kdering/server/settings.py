"""What an operator chooses, checked once. The command's ``--help`` imports this, so it loads nothing of weight."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Literal

from ..errors import DeringError, import_extra
from ..support.limits import Limits, check_limits

DEFAULT_JPEG_QUALITY = 95
DEFAULT_MAX_AREA = 4096 * 4096
DEFAULT_QUEUE = 128
TILE_SIDE = 512

HOST_PATTERN = r"(?P<host>[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::\d{1,5})?"
_BASE_URL = re.compile(rf"https?://{HOST_PATTERN}(?:/[\w.~%!$&()*+,;=:@/-]*)?", re.ASCII)
_VIEWER = re.compile(rf"https?://{HOST_PATTERN}(?:[/?#][!-~]*)?", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `create_app`."""

    folder: str | os.PathLike[str]
    base_url: str | None
    blind: bool | Literal["fast"]
    plain: bool
    window: tuple[int, int] | None
    jpeg_quality: int
    max_area: int
    queue: int
    index: bool
    viewer: str | None
    threads: int | None
    limits: Limits
    local_names_only: bool = False
    """Whether to refuse a request that calls this machine by another name, as a page does that rebinds its own."""

    def __post_init__(self) -> None:
        from ..support.arguments import check_choice, check_whole, thread_count

        _check_folder(self.folder)
        if self.base_url is not None and not (isinstance(self.base_url, str) and _BASE_URL.fullmatch(self.base_url)):
            raise DeringError(f"`base_url` must be an address like https://example.org/pictures, not {self.base_url!r}")
        if self.viewer is not None and not (isinstance(self.viewer, str) and _VIEWER.fullmatch(self.viewer)):
            raise DeringError(f"`viewer` must be an address like https://example.org/mirador/, not {self.viewer!r}")
        check_choice("blind", self.blind, (False, True, "fast"))
        if self.plain and self.blind:
            raise DeringError("`plain` and `blind` exclude each other")
        if self.window is not None:
            if not isinstance(self.window, tuple | list) or len(self.window) != 2:
                raise DeringError(f"`window` must be (low, high), not {self.window!r}")
            low = check_whole("the window's low end", self.window[0], -(2**31), 2**31)
            check_whole("the window's high end", self.window[1], low + 1, 2**31)
        check_whole("jpeg_quality", self.jpeg_quality, 1, 100)
        check_whole("max_area", self.max_area, TILE_SIDE**2)
        check_whole("queue", self.queue, 0)
        thread_count(self.threads)
        check_limits(self.limits)


def check_extra() -> None:
    for module in ("starlette", "uvicorn", "cachetools"):
        import_extra(module, "serve")


def _check_folder(folder: str | os.PathLike[str]) -> None:
    if not isinstance(folder, str | os.PathLike):
        raise DeringError(f"the folder to serve must be a path, not {type(folder).__name__}")
    try:
        os.scandir(folder).close()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise DeringError(f"cannot serve {os.fsdecode(folder)}: {cause.lower()}") from error
