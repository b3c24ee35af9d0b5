"""Codes one tile as a codestream of its own."""

from __future__ import annotations

import ctypes
from ctypes import byref

from ....picture import Samples
from ...syntax.markers import BYPASS, PROGRESSIONS, SEGMENTATION_SYMBOLS, USES_EPH, USES_PRECINCTS, USES_SOP
from ..job import COMMENT, TileJob
from ..library import Library, Transfer
from ..structures import ComponentParameters, EncoderParameters
from .session import END_OF_STREAM, LONGEST_TRANSFER, Session, plane_of


def encode(library: Library, samples: Samples, job: TileJob) -> bytes:
    written: list[bytes] = []

    def write(address: int, count: int, _: object) -> int:
        count = min(count, LONGEST_TRANSFER)
        written.append(ctypes.string_at(address, count))
        return count

    with Session(library, decoding=False, size=4 * samples.size + 4096) as session:
        c, codec, stream = library.c, session.codec, session.stream
        c.opj_stream_set_write_function(stream, session.wrap(Transfer, write, END_OF_STREAM))
        area, count = job.area, samples.shape[2]
        form = ComponentParameters(dx=1, dy=1, w=area.width, h=area.height, x0=area.x, y0=area.y, prec=job.bits)
        forms = (ComponentParameters * count)(*[form] * count)
        image = c.opj_image_create(count, forms, 0)
        if not image:
            raise MemoryError
        session.callback(c.opj_image_destroy, image)
        picture = image.contents
        picture.x0, picture.y0, picture.x1, picture.y1 = area.x, area.y, area.right, area.bottom
        for index in range(count):
            plane_of(picture.comps[index])[:] = samples[:, :, index]

        session.check(c.opj_setup_encoder(codec, byref(_encoder_parameters(library, job)), image))
        if job.plt:
            options = (ctypes.c_char_p * 2)(b"PLT=YES", None)
            session.check(c.opj_encoder_set_extra_options(codec, options))
        session.use_threads(job.threads)
        session.check(c.opj_start_compress(codec, image, stream))
        session.check(c.opj_encode(codec, stream))
        session.check(c.opj_end_compress(codec, stream))
    return b"".join(written)


def _encoder_parameters(library: Library, job: TileJob) -> EncoderParameters:
    parameters = EncoderParameters()
    library.c.opj_set_default_encoder_parameters(byref(parameters))
    parameters.tile_size_on = True
    parameters.cp_tx0, parameters.cp_ty0 = job.area.x, job.area.y
    parameters.cp_tdx, parameters.cp_tdy = job.tile_size
    parameters.numresolution = job.levels + 1
    parameters.irreversible = not job.reversible
    parameters.tcp_mct = job.colour_transform
    parameters.prog_order = PROGRESSIONS.index(job.progression)
    parameters.cp_comment = COMMENT
    parameters.tcp_numlayers = len(job.layers)
    if job.measure == "rates":
        parameters.cp_disto_alloc = True
        parameters.tcp_rates[: len(job.layers)] = job.layers
    else:
        parameters.cp_fixed_quality = True
        parameters.tcp_distoratio[: len(job.layers)] = job.layers
    parameters.cblockw_init, parameters.cblockh_init = job.block
    parameters.res_spec = len(job.precincts)
    for index, (width, height) in enumerate(job.precincts):
        parameters.prcw_init[index], parameters.prch_init[index] = width, height
    parameters.csty = _flags({USES_PRECINCTS: bool(job.precincts), USES_SOP: job.sop, USES_EPH: job.eph})
    parameters.mode = _flags({BYPASS: job.bypass, SEGMENTATION_SYMBOLS: job.segmentation_symbols})
    return parameters


def _flags(wanted: dict[int, bool]) -> int:
    return sum(flag for flag, is_set in wanted.items() if is_set)
