"""What the hosts' calls share, since both hand their options to OpenJPEG: layers, and the choice of a coder."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from inspect import signature
from itertools import pairwise
from typing import Any, NamedTuple

from ...errors import DeringError, DeringWarning
from ...public import Coded, attach_measured, encode, share_size

Options = dict[str, Any]
Sides = tuple[int, int]

ENCODE_OPTIONS = frozenset(list(signature(encode).parameters)[1:])
_TARGETS = ("quality", "bpp", "size", "ratio", "psnr", "max_error", "lossless", "layer_rates")
_ATTACH_OPTIONS = (
    "method",
    "budget",
    "morph",
    "network",
    "reduced_levels",
    "cross_band",
    "embed",
    "threads",
    "limits",
    "progress",
)
_DEFAULT_LEVELS, _MAX_LEVELS = 5, 10
_LEAST_RESERVE, _RESERVE_SHARE = 64, 0.003
"""A first guess at a sidecar's bytes: so many, and this share of the size."""


def stated_targets(options: Options) -> list[str]:
    """Name those of `encode`'s options that say how much to lose."""
    named = [name for name in _TARGETS if options.get(name) is not None and options[name] is not False]
    return named or (["profile"] if options.get("profile") == "ndnp" else [])


def warn_of_ignored(names: Iterable[str], reason: str) -> None:
    if listed := ", ".join(f"`{name}`" for name in sorted(names)):
        warnings.warn(f"{listed} had no effect: {reason}", DeringWarning, stacklevel=2)


def halving_precincts(stated: Sequence[Sides]) -> list[Sides]:
    """Below the last resolution that is stated, OpenJPEG halves the precincts each time."""
    width, height = stated[-1]
    lower = [(max(width >> step, 2), max(height >> step, 2)) for step in range(1, _MAX_LEVELS + 1)]
    return [*stated, *lower]


class Layers(NamedTuple):
    """Where each quality layer ends: at a compression ratio, or at a PSNR."""

    ends: tuple[float, ...] = ()
    in_decibels: bool = False

    @property
    def limited(self) -> tuple[float, ...]:
        """A ratio of 1 or less, like a PSNR of 0, sets no limit."""
        return tuple(end for end in self.ends if end > (0 if self.in_decibels else 1))

    @property
    def keeps_all(self) -> bool:
        return not self.ends or self.ends[-1] not in self.limited

    @property
    def is_rising(self) -> bool:
        qualities = [end if self.in_decibels else -end for end in self.limited]
        all_limited = self.limited[: len(self.ends) - 1] == self.ends[:-1]
        return all_limited and all(lower < higher for lower, higher in pairwise(qualities))


@dataclass(frozen=True, kw_only=True)
class HostCall(ABC):
    source: Any
    sides: Sides
    pixel_bits: int
    """Of all channels, in the words that hold them: the host's ratios are taken from these."""
    layers: Layers
    irreversible: bool | None
    """None if the call does not name the wavelet."""
    layout: Options
    """The host's options that `encode` has too, in its words."""
    foreign: list[str]
    """The host's options that only its own coder can write."""
    own: Options
    """Options of `encode` that the call gives."""
    box_bytes: int = 0
    """What the host's boxes will add to the file of `encode`."""

    @abstractmethod
    def host_file(self, layers: Layers, irreversible: bool, reason: str) -> bytes:
        """Return what the host's coder writes. It is needed for this ``reason``."""

    def colour_options(self) -> Options:
        """Return what `encode` must be told of the picture's channels."""
        return {}

    def host_samples(self) -> Any:
        """Return the original of `host_file`, as `attach` takes it."""
        return self.source

    def with_host_boxes(self, coded: Coded) -> Coded:
        return coded

    def code(self) -> Coded:
        """Return the picture from our encoder if that can write it, and else from the host's with a sidecar."""
        if targets := stated_targets(self.own):
            if not self.layers.ends:
                return self._to_own_target()
            self._refuse_a_bound("the call's layers set its target")
            warn_of_ignored(targets, "the call's layers set its target")
            return self._without_own_target().code()
        if foreign := self._foreign(lossless=self.layers.keeps_all):
            return self._by_host(_beyond_us(foreign))
        try:
            return self._by_encode(self._host_defaults() | self._target())
        except DeringError as error:
            if self._encoder_options:  # The fault may be in one of those.
                raise
            return self._by_host(str(error))

    @property
    def _encoder_options(self) -> set[str]:
        return {name for name, value in self.own.items() if name not in _ATTACH_OPTIONS and value not in (None, False)}

    @property
    def _raw_bytes(self) -> float:
        return math.prod(self.sides) * self.pixel_bits / 8

    def _foreign(self, *, lossless: bool) -> list[str]:
        foreign = list(self.foreign)
        if self.irreversible is not None and self.irreversible == lossless:
            foreign.append("the 9/7 wavelet with no limit" if lossless else "the 5/3 wavelet with loss")
        if not self.layers.is_rising:
            foreign.append("layers that do not rise")
        if self.layers.in_decibels and len(self.layers.ends) > 1:
            foreign.append("several layers in decibels")
        return foreign

    def _host_defaults(self) -> Options:
        """`encode` would choose tiles and levels to suit the picture."""
        if self.own.get("profile"):
            return {}
        stated = self.layout | self.own
        if self.own.get("htj2k") and not stated.get("tile"):
            return {}  # The host has no default for it, and a large picture needs our tiles.
        tile = stated.get("tile") or self.sides
        smallest = min(*self.sides, *(tile if isinstance(tile, Sequence) else [tile]))
        return {"tile": tile, "levels": stated.get("levels", min(_DEFAULT_LEVELS, int(smallest).bit_length() - 1))}

    def _target(self) -> Options:
        layers = self.layers
        if layers.keeps_all:
            target: Options = {"lossless": True, "method": "none"}  # A sidecar would have nothing to say.
        elif layers.in_decibels:
            target = {"psnr": layers.ends[-1]}
        else:
            target = {"size": int(self._raw_bytes / layers.ends[-1]) - self.box_bytes}
        if len(layers.ends) > 1:
            rates = [self.pixel_bits / ratio for ratio in layers.ends[:-1]]
            target |= {"layers": len(layers.ends), "layer_rates": rates}
        return target

    def _by_encode(self, implied: Options) -> Coded:
        return self.with_host_boxes(encode(self.source, **self.colour_options() | self.layout | self.own | implied))

    def _to_own_target(self) -> Coded:
        try:
            coded = self._by_encode({})
        except DeringError:
            if self.layout.keys() == {"container"}:
                raise
            # If the fault is not in the host's layout, it comes again.
            layout = {"container": self.layout["container"]}
            return replace(self, layout=layout, foreign=[*self.foreign, "this layout"])._to_own_target()
        if not (foreign := self._foreign(lossless=bool(self.own.get("lossless")) or self.own.get("max_error") == 0)):
            return coded
        self._refuse_a_bound(_beyond_us(foreign))
        # The host knows none of our targets, so it is given the size that this one came to.
        layers = Layers() if coded.lossless else Layers((self._raw_bytes / coded.size,))
        return replace(self._without_own_target(), layers=layers)._by_host(_beyond_us(foreign))

    def _refuse_a_bound(self, reason: str) -> None:
        """Another target can be met roughly, but a bound is a promise."""
        if self.own.get("max_error") is not None:
            raise DeringError(f"`max_error` cannot be kept: {reason}")

    def _without_own_target(self) -> HostCall:
        targets = stated_targets(self.own)
        return replace(self, own={name: value for name, value in self.own.items() if name not in targets})

    def _by_host(self, reason: str) -> Coded:
        if self.own.get("htj2k"):
            raise DeringError(f"{reason}, and the host's own coder cannot write `htj2k`")
        layers = self.layers
        irreversible = not layers.keeps_all if self.irreversible is None else self.irreversible
        write = partial(self.host_file, irreversible=irreversible, reason=reason)
        picture = write(layers)
        warn_of_ignored(self._encoder_options, f"the host's coder wrote the picture, since {reason}")
        if self.own.get("method") == "none" or (layers.keeps_all and not irreversible):
            return alone(picture)
        try:
            coded = self._attached(picture) if layers.keeps_all or layers.in_decibels else self._within_ratio(write)
            cause = "its size leaves no room for one"
        except DeringError as error:
            if any(self.own.get(name) for name in _ATTACH_OPTIONS if name != "embed"):
                raise
            coded, cause = None, str(error)
        if coded is None:
            warnings.warn(f"the picture has no sidecar: {cause}", DeringWarning, stacklevel=2)
        return coded or alone(picture)

    def _within_ratio(self, write: Callable[[Layers], bytes]) -> Coded | None:
        """Have the host write a smaller picture, until its sidecar fits beside it."""
        size = int(self._raw_bytes / self.layers.ends[-1])
        reserve = _LEAST_RESERVE + int(size * _RESERVE_SHARE)
        if reserve > size / 2:
            return None

        def attempt(reserve: int, _is_last: bool) -> Coded:
            least_ratio = self._raw_bytes / (size - reserve)
            return self._attached(write(Layers(tuple(max(ratio, least_ratio) for ratio in self.layers.ends))))

        coded = share_size(size, reserve, size, attempt)
        return coded if coded.size <= size else None

    def _attached(self, picture: bytes) -> Coded:
        options = {name: self.own[name] for name in _ATTACH_OPTIONS if name in self.own}
        return attach_measured(self.host_samples(), picture, **options)


def _beyond_us(foreign: list[str]) -> str:
    return f"j2kdering's encoder cannot write {' or '.join(foreign)}"


def alone(picture: bytes) -> Coded:
    """Return a picture with no sidecar, whose PSNR was never measured."""
    return Coded(image=picture, sidecar=b"", embedded=False, psnr=math.nan, plain_psnr=math.nan)
