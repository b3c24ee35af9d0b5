"""What a tile's job asks of OpenJPEG, directly and through Pillow."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from j2kdering import DeringError
from j2kdering.jpeg2000.openjpeg import calls, fallback, library
from j2kdering.jpeg2000.openjpeg.job import TileJob
from j2kdering.picture import Box

from .making import decode

NOISE = np.random.default_rng(1).integers(0, 256, (40, 50, 3), np.uint8)
JOB = TileJob(
    area=Box(0, 0, 50, 40),
    bits=8,
    levels=2,
    reversible=True,
    colour_transform=True,
    progression="LRCP",
    measure="rates",
    layers=(0.0,),
    threads=1,
)


def directly(samples, job):
    return calls.encode(library.load(), samples, job)


def coding_style(data):
    return data[data.index(b"\xff\x52") + 4 :][:13]


def test_every_option_reaches_the_codestream_even_where_headers_outweigh_the_samples():
    modes = dict.fromkeys(("bypass", "segmentation_symbols", "sop", "eph", "plt"), True)
    layers = (*range(50, 2, -2), 0)
    data = directly(NOISE, replace(JOB, block=(8, 4), precincts=((16, 8), (8, 8), (4, 4)), layers=layers, **modes))
    assert coding_style(data) == bytes([7, 0, 0, 25, 1, 2, 1, 0, 0x21, 1, 0x22, 0x33, 0x34])
    assert all(marker in data for marker in (b"\xff\x58", b"\xff\x91", b"\xff\x92"))
    assert_array_equal(decode(data), NOISE)


def test_pillow_is_given_what_it_can_do():
    job = replace(JOB, block=(16, 8), precincts=((32, 16), (16, 8), (8, 4)), plt=True)
    assert fallback.encode(NOISE, job) == directly(NOISE, job)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"bypass": True}, "bypass"),
        ({"segmentation_symbols": True}, "segmentation"),
        ({"sop": True, "eph": True}, "SOP markers or EPH"),
        ({"precincts": ((256, 256),) * 3}, "halve"),
        ({"precincts": ((64, 64), (32, 32), (16, 16))}, "no larger"),
    ],
)
def test_pillow_refuses_the_rest(options, reason):
    with pytest.raises(DeringError, match=reason):
        fallback.encode(NOISE, replace(JOB, **options))


@pytest.mark.parametrize("encode", [directly, fallback.encode])
def test_a_tile_far_from_the_origin_costs_no_more_than_the_first(encode):
    job = replace(JOB, area=Box(2**20, 2**20, 50, 40))
    assert max(job.tile_size) < 100
    near, far = encode(NOISE, JOB), encode(NOISE, job)
    assert near[near.index(b"\xff\x90") :] == far[far.index(b"\xff\x90") :]
