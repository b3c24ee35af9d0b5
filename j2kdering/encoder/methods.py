"""Choosing the stages of one group of channels in one unit, by each method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ..arguments import check_choice, check_whole
from ..distortion import squared_error
from ..errors import DeringError
from ..kernels.plans import MORPH_REACH, WIENER_REACH
from ..picture import Box, Samples
from ..sidecar import chunk_size
from ..stages import morph, network, wiener
from ..stages.chain import Params, Stages, apply_stage, plain_needed
from ..stages.morph import MorphOptions, paper, pruned
from ..stages.window import Site

Method = Literal["auto", "wiener", "morph"]
WIENER_PRICE_RISES = (1, 4, 16, 64, 256)


@dataclass(frozen=True)
class Recipe:
    """What the user asked of the sidecar."""

    method: Method
    budget: int | None
    morph: MorphOptions | None

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("auto", "wiener", "morph"))
        if self.budget is not None:
            check_whole("budget", self.budget, 0)
        if self.morph is not None and not isinstance(self.morph, MorphOptions):
            raise DeringError(f"morph must be a MorphOptions, not {type(self.morph).__name__}")
        if self.morph is not None and self.method != "morph":
            raise DeringError(f"the partition, threshold, block and elements belong to method morph, not {self.method}")

    @property
    def fixed_threshold(self) -> bool:
        """The user's threshold sets the sidecar's size, and no room can change it."""
        return self.morph is not None and self.morph.threshold is not None

    def reads(self, unit: Box, phase: tuple[int, int]) -> Box:
        """Return the box of plain samples that fitting a unit reads."""
        stages = (network.NetworkParams(network.LATEST_NETWORK, 0),) if self.method == "auto" else ()
        return plain_needed(stages, unit.grown(WIENER_REACH + MORPH_REACH), unit, phase)


class GroupFit:
    """The stages kept so far, and what they leave: the error, the samples and the room."""

    def __init__(self, original: Samples, site: Site, group: int, room: int) -> None:
        self._original, self._site, self._group = original, site, group
        self._decoded = site.plain
        self.stages: Stages = ()
        self.room = room
        self.error = self.plain_error = squared_error(original, site.plain.crop(site.unit))

    def run(self, recipe: Recipe, bits_per_pixel: float, channels: int) -> None:
        """Fit the stages, given the rate at which all the picture's ``channels`` are coded here."""
        if self.error == 0:
            return
        if recipe.method == "morph":
            self._fit_paper(recipe)
            return
        slope = _slope(self.error / self._original.size, bits_per_pixel, channels)
        byte_price = 8 * channels * slope
        if recipe.method == "auto":
            step = (slope * channels / self._original.shape[2]) ** 0.5
            params = network.fit(self._original, self._decoded, self._site, step=step)
            self._keep_if_it_pays(params, byte_price, rim=WIENER_REACH + MORPH_REACH)
        self._fit_wiener(byte_price)
        if recipe.method == "auto":
            self._fit_pruned(byte_price, spend=recipe.budget is not None)

    def _fit_wiener(self, byte_price: float) -> None:
        # Dearer bytes give a shorter filter, for when the best one has no room.
        for params in wiener.fit(
            self._original, self._decoded, self._site, [byte_price * n for n in WIENER_PRICE_RISES]
        ):
            if self._size_of(params) <= self.room:
                self._keep_if_it_pays(params, byte_price, rim=MORPH_REACH)
                return

    def _fit_pruned(self, byte_price: float, *, spend: bool) -> None:
        if spend:
            params = pruned.fit_to_room(
                self._original, self._decoded, self._site, room=self.room, size_of=self._size_of
            )
        else:
            params = pruned.fit_at_price(self._original, self._decoded, self._site, byte_price=byte_price)
        self._keep_if_it_pays(params, 0 if spend else byte_price)

    def _fit_paper(self, recipe: Recipe) -> None:
        options = recipe.morph or morph.MorphOptions()
        params = paper.fit(self._original, self._decoded, self._site, options, room=self.room, size_of=self._size_of)
        self._keep_if_it_pays(params, 0, bounded=not recipe.fixed_threshold)

    def _keep_if_it_pays(self, params: Params | None, byte_price: float, *, rim: int = 0, bounded: bool = True) -> None:
        """Run a stage as the decoder will, with the ``rim`` around the unit that later stages read."""
        if params is None:
            return
        size = self._size_of(params)
        if bounded and size > self.room:
            return
        filtered = apply_stage(self._decoded, params, self._site.unit.grown(rim), self._site)
        error = squared_error(self._original, filtered.crop(self._site.unit))
        if error + byte_price * size < self.error:
            self.stages += (params,)
            self._decoded, self.error, self.room = filtered, error, self.room - size

    def _size_of(self, params: Params) -> int:
        return chunk_size(params, self._group)


def _slope(mean_error: float, bits_per_pixel: float, channels: int) -> float:
    """Estimate how much mean squared error one more bit per pixel of JPEG 2000 would remove.

    At low rates the error goes as a power of the rate; at high rates it falls 6 dB for each bit of each channel.
    """
    return mean_error * (0.65 / max(bits_per_pixel, 1e-3) + 0.9 / channels)
