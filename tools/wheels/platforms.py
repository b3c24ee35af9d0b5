"""The platforms that get a wheel."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from .running import newest


class Platform(NamedTuple):
    tag: str
    target: str
    """Zig's name for it, with the oldest glibc or macOS that the kernels may need."""

    @property
    def is_windows(self) -> bool:
        return self.tag.startswith("win")

    def wheel_in(self, folder: Path) -> Path:
        return newest(folder, f"*-{self.tag}.whl")


PLATFORMS = {
    "linux-x86_64": Platform("manylinux_2_17_x86_64", "x86_64-linux-gnu.2.17"),
    "linux-aarch64": Platform("manylinux_2_17_aarch64", "aarch64-linux-gnu.2.17"),
    "macos-x86_64": Platform("macosx_10_13_x86_64", "x86_64-macos.10.13"),
    "macos-arm64": Platform("macosx_11_0_arm64", "aarch64-macos.11.0"),
    "windows": Platform("win_amd64", "x86_64-windows-gnu"),
}
