"""Finding the step at which the network removes the most error."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

from ...picture import Box, Samples
from ...support.distortion import squared_error
from ...support.threads import map_in_threads
from ..scale import MAX_CODE, nearest_code
from ..window import Site, Window
from .filtering import NetworkParams, apply

STRIDE = 4
MAX_STRIDES = 10
BAND_ROWS = 64
BANDS = 4
MIN_ROWS_TO_SAMPLE = 576


def fit(original: Samples, decoded: Window, site: Site, *, network_id: int, step: float) -> NetworkParams:
    """Search outwards from an estimated ``step``, then take the lowest point of a parabola through three trials."""
    bands = _sample_bands(site.unit)

    # Whole bands for each thread, since halving one would repeat its margins.
    band_site = site if len(bands) == 1 else replace(site, threads=1)

    def band_error(params: NetworkParams, band: Box) -> int:
        filtered = apply(decoded, params, band, band_site).samples
        return squared_error(original[band.relative_to(site.unit).slices], filtered)

    @cache
    def error_at(code: int) -> int:
        params = NetworkParams(network_id, _in_range(code))
        return sum(map_in_threads(partial(band_error, params), bands, site.threads))

    code = nearest_code(step)
    for _ in range(MAX_STRIDES):
        better = next((trial for trial in (code - STRIDE, code + STRIDE) if error_at(trial) < error_at(code)), None)
        if better is None:
            below, middle, above = error_at(code - STRIDE), error_at(code), error_at(code + STRIDE)
            code += round(STRIDE * (below - above) / (2 * max(below + above - 2 * middle, 1)))
            break
        code = better
    return NetworkParams(network_id, _in_range(code))


def _in_range(code: int) -> int:
    return min(max(code, 0), MAX_CODE)


def _sample_bands(unit: Box) -> list[Box]:
    """The error changes slowly with the step, so a tall unit is judged on a few bands."""
    if unit.height < MIN_ROWS_TO_SAMPLE:
        return [unit]
    middles = (unit.y + unit.height * (2 * band + 1) // (2 * BANDS) for band in range(BANDS))
    return [Box(unit.x, middle - middle % 8 - BAND_ROWS // 2, unit.width, BAND_ROWS) for middle in middles]
