"""From a target to the coder that suits it, and to that coder's method for it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..jpeg2000 import BudgetTooSmall
from ..jpeg2000.writing.band_transform import transform_pays
from ..picture import Raster
from ..support.arguments import check_positive
from .allowance import SidecarTooLarge
from .pairs import Pair, PairEncoder, Settings
from .preparing import Prepared, settle_metadata
from .targets import Target, step_of


def meet(
    target: Target, original: Raster, prepared: Prepared, settings: Settings, *, may_transform: bool
) -> tuple[PairEncoder, Pair]:
    """Return the picture and sidecar that meet the target, and what coded them."""

    def suited_to(**aim: Any) -> Settings:
        pays = may_transform and transform_pays(prepared.raster, settings.options, settings.effort, **aim)
        return replace(settings, options=replace(settings.options, band_transform=pays))

    def encoder_with(own: Settings, room_for_metadata: int | None = None) -> PairEncoder:
        return PairEncoder(settle_metadata(prepared.raster, own.options, room_for_metadata), own)

    if target.quality is not None:
        step = step_of(target.quality, original)
        encoder = encoder_with(suited_to(step=step))
        return encoder, encoder.to_step(step)
    if target.psnr is not None:
        psnr = check_positive("psnr", target.psnr) + prepared.mask_psnr_offset
        encoder = encoder_with(suited_to(psnr=psnr))
        return encoder, encoder.to_psnr(psnr)
    if target.max_error is not None:
        bound = min(int(target.max_error), original.info.peak)
        lossy, exact = suited_to(step=bound), suited_to()
        encoder = encoder_with(lossy)
        pair = encoder.to_bound(bound)
        if exact != lossy:  # The lossless file that it tried was not the smallest.
            pair = min(pair, encoder_with(exact).lossless(), key=lambda each: each.size)
        return encoder, pair
    if (total := target.total_bytes(original.info)) is None:
        encoder = encoder_with(suited_to())
        return encoder, encoder.lossless()
    sized = suited_to(size=total)
    encoder = encoder_with(sized, total)
    try:
        return encoder, encoder.to_size(total)
    except (BudgetTooSmall, SidecarTooLarge):
        if not encoder.job.info.metadata.kinds:
            raise
    # A size that holds the bare picture is never refused for its metadata.
    encoder = encoder_with(sized, 0)
    return encoder, encoder.to_size(total)
