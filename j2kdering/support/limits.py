"""Bounds on what a header may claim, checked before anything is allocated."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import cast

from ..errors import DeringError, LimitError


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The largest picture and sidecar to accept.

    Parameters
    ----------
    pixels : int
        Width times height.
    components : int
        The number of channels.
    sidecar_bytes : int
        The sidecar's size.

    Raises
    ------
    DeringError
        If a limit is not a number of at least 0.

    Examples
    --------
    >>> Limits(pixels=10_000).check_picture(200, 100, 3)
    Traceback (most recent call last):
    j2kdering.errors.LimitError: the picture is 200 × 100 pixels, over the limit of 10,000 (see `limits.pixels`)
    """

    pixels: int = 2**36
    components: int = 1024
    sidecar_bytes: int = 2**30

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Real) or not cast(float, value) >= 0:
                raise DeringError(f"`limits.{name}` must be a number of at least 0, not {value!r}")

    def check_picture(self, width: int, height: int, components: int) -> None:
        """Refuse a picture of this size if it is over a limit.

        Parameters
        ----------
        width, height, components : int
            What a header claims.

        Raises
        ------
        LimitError
            If that is over ``pixels`` or ``components``.
        """
        if width * height > self.pixels:
            raise LimitError(
                f"the picture is {width} × {height} pixels, over the limit of {self.pixels:,} (see `limits.pixels`)"
            )
        if components > self.components:
            raise LimitError(
                f"the picture has {components} components, over the limit of {self.components:,} "
                "(see `limits.components`)"
            )

    def check_sidecar(self, size: int) -> None:
        """Refuse a sidecar of this many bytes if it is over the limit.

        Parameters
        ----------
        size : int
            In bytes.

        Raises
        ------
        LimitError
            If that is over ``sidecar_bytes``.
        """
        if size > self.sidecar_bytes:
            raise LimitError(
                f"the sidecar has {size:,} bytes, over the limit of {self.sidecar_bytes:,} (see `limits.sidecar_bytes`)"
            )


DEFAULT_LIMITS = Limits()
NO_LIMITS = Limits(pixels=2**64, components=2**16)
"""For our own output, and for work that decodes nothing."""


def check_limits(limits: object) -> None:
    if not isinstance(limits, Limits):
        raise DeringError(f"`limits` must be a j2kdering.Limits, not {limits!r}")
