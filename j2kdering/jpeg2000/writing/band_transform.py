"""Measuring whether the standard's colour transform pays on the first three of a picture's bands.

Neighbouring bands are often as alike as red, green and blue, but not always, and the transform then costs bytes.
"""

from __future__ import annotations

import numpy as np

from ...errors import DeringError
from ...kernels.encoder import Measure
from ...picture import ArrayRaster, PictureInfo, Raster, Samples
from ...support.distortion import picture_error
from ...support.sampling import spread_sample
from .encoder import ImageEncoder
from .job import Job
from .openjpeg_coder.survey import forecast_of
from .optimising.tunings import Tuning
from .options import CodingOptions

CELL_SIDE, MAX_CELLS = 128, 6


def transform_pays(
    raster: Raster,
    options: CodingOptions,
    effort: int,
    *,
    size: int | None = None,
    psnr: float | None = None,
    step: float | None = None,
) -> bool:
    """Code a sample both ways, for one of the targets or with none for no loss."""
    info = raster.info
    if info.colour != "bands" or info.extra_bands < 3:
        return False
    if options.container == "j2k" and info.channels == 4:  # Readers take those for RGB and alpha if it is used.
        return False
    sample = _sample(raster)
    share = sample.info.box.area / info.box.area
    if size is not None or psnr is not None:
        forecast = forecast_of(sample.samples, Job(sample, CodingOptions(), 1, None))
        measure, whole = (Measure.BYTES, size or 0) if psnr is None else (Measure.ERROR, picture_error(psnr, info))
        step = forecast.step_for(measure, share * whole)
    three = ArrayRaster(_described(info, sample.samples[:, :, :3]), sample.samples[:, :, :3])

    def cost(band_transform: bool) -> float:
        layout = CodingOptions(htj2k=options.htj2k, band_transform=band_transform, container="j2k")
        encoder = ImageEncoder(Job(three, layout, 1, None), effort, "psnr")
        if step is None:
            return encoder.lossless().size
        file = encoder.lossy.to_step(step)
        return file.size + encoder.error_of(file) / (8 * Tuning().slope * step**2)

    try:
        return cost(True) < cost(False)
    except DeringError:  # Pillow's coder cannot write deep colour. If that matters, coding the picture says so.
        return False


def _sample(raster: Raster) -> ArrayRaster:
    """Return some whole cells of the picture, side by side."""
    box = raster.info.box
    cells = list(box.cells(CELL_SIDE, CELL_SIDE))
    whole = [cell for cell in cells if cell.area == cells[0].area]
    samples = np.hstack([raster.read(whole[number]) for number in spread_sample(np.ones(len(whole)), MAX_CELLS)])
    return ArrayRaster(_described(raster.info, samples), samples)


def _described(info: PictureInfo, samples: Samples) -> PictureInfo:
    height, width, channels = samples.shape
    return PictureInfo(width, height, channels, info.bits, info.signed, "bands")
