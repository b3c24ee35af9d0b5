"""Choosing the stages of one group of channels in one unit, by each method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, get_args

from ..errors import DeringError
from ..kernels.filters.plans import CROSS_BAND_REACH, MORPH_REACH, WIENER_REACH
from ..picture import Box, PictureInfo, Samples
from ..sidecar import SidecarHeader, chunk_size
from ..stages import network, wiener
from ..stages.chain import Params, Stages, apply_stage, plain_needed
from ..stages.goal import Goal
from ..stages.morph import MorphOptions, pruned, wang_hwang
from ..stages.network.weights import reach
from ..stages.window import Window
from ..support.arguments import check_choice, check_whole
from ..support.distortion import largest_error, squared_error
from .allocation import Offer

Method = Literal["auto", "fast", "wiener", "morph", "none"]

NETWORK_OF_METHOD = {"auto": network.FULL_NETWORK, "fast": network.FAST_NETWORK}
WIENER_SLOPE_RISES = (1, 4, 16, 64, 256)
LARGEST_SINGLE_UNIT = 2048
UNLIMITED = 2**40
MAX_UNITS_AT_ONCE = 4
BLOCKS_PROBED, BYTES_OF_A_PROMISING_TREE = 13, 4


@dataclass(frozen=True)
class Recipe:
    """What the user asked of the sidecar."""

    method: Method = "auto"
    budget: int | None = None
    morph: MorphOptions | None = None
    network: int | None = None
    reduced_levels: bool | None = None
    cross_band: bool = True
    for_the_eye: bool = False
    by_our_encoder: bool = False
    max_error: int | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, get_args(Method))
        if self.budget is not None:
            check_whole("budget", self.budget, 0)
        if self.reduced_levels is not None:
            check_choice("reduced_levels", self.reduced_levels, (False, True))
        check_choice("cross_band", self.cross_band, (False, True))
        if self.network is not None:
            check_whole("network", self.network, min(network.NETWORK_IDS), max(network.NETWORK_IDS))
            if self.method not in NETWORK_OF_METHOD:
                raise DeringError(f"`network` belongs to the methods auto and fast, not {self.method}")
        if self.morph is not None and not isinstance(self.morph, MorphOptions):
            raise DeringError(f"morph must be a MorphOptions, not {type(self.morph).__name__}")
        if self.morph is not None and self.method != "morph":
            raise DeringError(f"the partition, threshold, block and elements belong to method morph, not {self.method}")

    @property
    def network_ids(self) -> tuple[int, ...]:
        """Those to try on each unit."""
        if self.network is not None:
            return (int(self.network),)
        if self.method == "auto" and not self.by_our_encoder:
            return network.FULL_NETWORK, network.FOREIGN_NETWORK
        return (NETWORK_OF_METHOD[self.method],) if self.method in NETWORK_OF_METHOD else ()

    @property
    def network_reach(self) -> int:
        return max(map(reach, self.network_ids), default=0)

    @property
    def fills_room(self) -> bool:
        """Whether morphology takes all the bytes that it is given, and not only those that beat the codestream's."""
        return self.method == "morph" or (self.method == "auto" and self.budget is not None)

    @property
    def fixed_threshold(self) -> bool:
        """The user's threshold sets the sidecar's size, and no room can change it."""
        return self.morph is not None and self.morph.threshold is not None

    def reads(self, unit: Box, phase: tuple[int, int]) -> Box:
        """Return the box of plain samples that fitting a unit reads."""
        stages = tuple(network.NetworkParams(widest, 0) for widest in sorted(self.network_ids, key=reach)[-1:])
        return plain_needed(stages, unit.grown(WIENER_REACH + MORPH_REACH), unit, phase).joined(
            unit.grown(CROSS_BAND_REACH)
        )


def plan_header(info: PictureInfo, method: Method, origin: tuple[int, int] = (0, 0)) -> SidecarHeader:
    """One unit for an ordinary picture. A replayed tree needs its whole unit decoded, so those units are smaller."""
    whole = max(info.width, info.height) <= LARGEST_SINGLE_UNIT
    return SidecarHeader.describing(info, origin, LARGEST_SINGLE_UNIT if whole else 512 if method == "morph" else 1024)


class GroupFit:
    """The stages kept so far, and what they leave: the error, the samples and the room.

    ``slope`` is the squared error that a byte saves in the codestream. A stage is kept if its bytes save more.
    """

    def __init__(self, goal: Goal, group: int, room: int, slope: float) -> None:
        self._goal, self._group = goal, group
        self._original, self._site = goal.original, goal.site
        self._decoded = goal.site.plain
        self.stages: Stages = ()
        self.room, self.size = room, 0
        self.error = goal.error_of(goal.site.plain)
        self.plain_error = self.true_error
        self.slope = slope * self.error / self.plain_error if self.plain_error else slope
        self.offers = [Offer(0, self.error)]

    @property
    def channels(self) -> int:
        return int(self._original.shape[2])

    @property
    def samples(self) -> Samples:
        return self._decoded.crop(self._site.unit)

    @property
    def true_error(self) -> int:
        """The squared error with no weights, from which the PSNR comes."""
        if self._goal.weights is None:
            return int(self.error)
        return squared_error(self._original, self.samples)

    @property
    def largest_error(self) -> int:
        """Of any one sample, plain or filtered."""
        plain = largest_error(self._original, self._site.plain.crop(self._site.unit))
        return max(plain, largest_error(self._original, self.samples)) if self.stages else plain

    def fit_filters(self, recipe: Recipe, bits_per_pixel: float, channels: int) -> None:
        """Fit the stages before morphology, given the rate at which all the picture's ``channels`` are coded here."""
        if self.error == 0 or recipe.method == "morph":
            return
        if recipe.network_ids:
            local_slope = estimate_slope(self.plain_error / self._original.size, bits_per_pixel, channels)
            step = (local_slope / 8 / self.channels) ** 0.5
            params = network.fit(self._goal, network_ids=recipe.network_ids, step=step)
            self._keep_if_it_pays(params, self.slope, rim=WIENER_REACH + MORPH_REACH)
        self._fit_wiener()

    def fit_morphology(self, recipe: Recipe) -> None:
        if self.error == 0 or recipe.method in ("fast", "wiener"):
            return
        inputs = (self._original, self._decoded, self._site)
        if recipe.method == "morph":
            params = wang_hwang.fit(*inputs, recipe.morph or MorphOptions(), room=self.room, size_of=self._size_of)
            self._keep_if_it_pays(params, 0, bounded=not recipe.fixed_threshold)
        elif recipe.fills_room:
            self._keep_if_it_pays(pruned.fit_to_room(*inputs, room=self.room, size_of=self._size_of), 0)
        elif self._has_promising_sample():
            params, _ = pruned.fit_at_slope(*inputs, slope=self.slope)
            self._keep_if_it_pays(params, self.slope)

    def survey_morphology(self, recipe: Recipe) -> None:
        """Offer trees of many sizes, and keep none."""
        if self.error == 0:
            return
        inputs = (self._original, self._decoded, self._site)
        trees = (
            wang_hwang.survey(*inputs, recipe.morph or MorphOptions())
            if recipe.method == "morph"
            else pruned.survey(*inputs)
        )
        for params, saved in trees:
            size = self._size_of(params)
            self.offers.append(Offer(self.size + size, self.error - saved))
            if size > self.room:
                break

    def keep_last(self, params: Params, samples: Samples, room: int) -> int:
        """Keep a last stage that was run already, if it pays and has ``room``. Return the bytes that it takes."""
        size, size_before = self._size_of(params), self.size
        if size <= room:
            self._keep_result(params, Window(samples, self._site.unit), size, self.slope)
        return self.size - size_before

    def _has_promising_sample(self) -> bool:
        """After the other stages a tree seldom pays, so a large unit is probed first."""
        whole = Goal(self._original, replace(self._site, plain=self._decoded))
        sample = whole.sample(BLOCKS_PROBED)
        if sample is whole:
            return True
        _, saved = pruned.fit_at_slope(sample.original, sample.site.plain, sample.site, slope=self.slope)
        return saved > BYTES_OF_A_PROMISING_TREE * self.slope

    def _fit_wiener(self) -> None:
        # A steeper slope gives a shorter filter, for when the best one has no room.
        slopes = [self.slope * rise for rise in WIENER_SLOPE_RISES]
        for params in wiener.fit(self._goal, self._decoded, slopes):
            if self._size_of(params) <= self.room:
                self._keep_if_it_pays(params, self.slope, rim=MORPH_REACH)
                return

    def _keep_if_it_pays(self, params: Params | None, slope: float, *, rim: int = 0, bounded: bool = True) -> None:
        """Run a stage as the decoder will, with the ``rim`` around the unit that later stages read."""
        if params is None:
            return
        size = self._size_of(params)
        if bounded and size > self.room:
            return
        filtered = apply_stage(self._decoded, params, self._site.unit.grown(rim), self._site)
        self._keep_result(params, filtered, size, slope)

    def _keep_result(self, params: Params, filtered: Window, size: int, slope: float) -> None:
        error = self._goal.error_of(filtered)
        if error + slope * size < self.error and self._goal.allows(filtered):
            self.stages += (params,)
            self._decoded, self.error = filtered, error
            self.room, self.size = self.room - size, self.size + size
            self.offers.append(Offer(self.size, error))

    def _size_of(self, params: Params) -> int:
        return chunk_size(params, self._group)


def estimate_slope(mean_error: float, bits_per_pixel: float, channels: int) -> float:
    """Estimate the squared error that one more byte of JPEG 2000 would save.

    At low rates the error goes as a power of the rate; at high rates it falls 6 dB for each bit of each channel.
    """
    return 8 * mean_error * (0.65 * channels / max(bits_per_pixel, 1e-3) + 0.9)
