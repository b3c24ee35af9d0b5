import io
import os

import imageio.v2 as v2
import imageio.v3 as iio
import numpy as np
import pytest

import j2kdering
from j2kdering import DeringError, DeringWarning, decode
from j2kdering.plugins import imageio as plugin

from .pairs import KINDS, beside, coded, saved


@pytest.fixture(autouse=True)
def registered():
    plugin.register()
    yield
    plugin.unregister()


@pytest.mark.parametrize("embed", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_gives_the_samples_of_decode(tmp_path, kind, embed):
    path = saved(tmp_path, kind, embed)
    expected, found, properties = decode(path), iio.imread(path), iio.improps(path)
    assert np.array_equal(found, expected)
    assert (properties.shape, properties.dtype, found.dtype) == (expected.shape, expected.dtype, expected.dtype)


def test_every_way_to_read(tmp_path):
    path = saved(tmp_path, "12-bit")
    with path.open("rb") as file, v2.get_reader(path) as reader:
        found = [
            iio.imread(str(path), plugin="j2kdering"),
            iio.imread(path, plugin=plugin.DeringPlugin),
            iio.imread(file),
            iio.imread(path.read_bytes(), sidecar=beside(path)),
            iio.imread(path, index=...)[0],
            *iio.imiter(path),
            v2.imread(path),
            v2.imread(path, format="j2kdering"),
            *reader,
        ]
    assert [np.array_equal(each, decode(path)) for each in found] == [True] * 9
    assert np.array_equal(iio.imread(path, region=(3, 4, 20, 10)), decode(path)[4:14, 3:23])
    assert iio.immeta(path)["bits"] == 12
    with pytest.raises(IndexError):
        iio.imread(path, index=1)


def test_every_way_to_write(tmp_path):
    samples, options = KINDS["signed"][0], {"bits": 12, "bpp": 1, "method": "wiener"}
    for write in (iio.imwrite, v2.imwrite):
        write(path := tmp_path / "out.jp2", samples, **options)
        assert (path.read_bytes(), beside(path).read_bytes()) == (coded("signed").image, coded("signed").sidecar)
    iio.imwrite(stream := io.BytesIO(), samples, extension=".jp2", **options)
    assert stream.getvalue() == iio.imwrite("<bytes>", samples, extension=".jp2", **options)
    assert stream.getvalue() == coded("signed", True).image


def test_no_target_is_lossless_and_takes_the_old_sidecar_away(tmp_path):
    path = saved(tmp_path)
    iio.imwrite(path, KINDS["bands"][0])
    assert np.array_equal(iio.imread(path), KINDS["bands"][0])
    assert not beside(path).exists()


def test_refusals_keep_the_file(tmp_path):
    path, samples = saved(tmp_path), KINDS["rgb"][0]
    with pytest.raises(DeringError, match="levels"):
        iio.imwrite(path, samples, quality_layers=[20], levels=99)
    with pytest.raises(DeringError, match="one picture"):
        iio.imwrite(path, [samples, samples])
    with pytest.raises(DeringError, match="no option mode"):
        iio.imread(path, mode="L")
    assert path.read_bytes() == coded("rgb").image


def test_a_bad_sidecar_warns_unless_it_was_named(tmp_path):
    path = saved(tmp_path)
    beside(path).write_bytes(b"junk")
    with pytest.warns(DeringWarning, match="not de-ringed"):
        assert np.array_equal(iio.imread(path), decode(path, plain=True))
    with pytest.raises(DeringError, match="damaged"):
        iio.imread(path, sidecar=beside(path))


def test_other_formats_pass_by_even_in_a_pipe():
    samples = KINDS["grey"][0][:16, :16]
    png = iio.imwrite("<bytes>", samples, extension=".png")
    assert np.array_equal(iio.imread(png), samples)
    reading, writing = os.pipe()
    os.write(writing, png)
    os.close(writing)
    with open(reading, "rb") as pipe:
        assert np.array_equal(iio.imread(pipe), samples)


def test_registering_is_undone_and_pillows_adapter_serves_imageio_too(tmp_path):
    path = saved(tmp_path)
    plugin.register()
    plugin.unregister()
    assert np.array_equal(iio.imread(path), decode(path, plain=True))
    j2kdering.register_pillow()
    try:
        assert np.array_equal(iio.imread(path), decode(path))
    finally:
        j2kdering.unregister_pillow()


@pytest.mark.parametrize("kind", ["grey", "rgb"])
def test_a_batch_of_one_is_that_picture(tmp_path, kind):
    path, samples = tmp_path / "out.jp2", KINDS[kind][0]
    for write, batch in ((iio.imwrite, samples[None]), (v2.mimwrite, [samples]), (v2.mimwrite, samples[None])):
        write(path, batch)
        assert np.array_equal(decode(path), samples)
    with v2.get_writer(path) as writer:
        writer.append_data(samples)
    assert np.array_equal(decode(path), samples)


def test_a_stack_is_not_taken_for_bands(tmp_path):
    path, stack = tmp_path / "out.jp2", np.stack([KINDS["grey"][0][:8, :16]] * 3)
    with pytest.raises(DeringError, match="is_batch=False"):
        iio.imwrite(path, stack)
    iio.imwrite(path, stack, is_batch=False)
    assert np.array_equal(decode(path), stack)


@pytest.mark.parametrize("options", [{"bpp": 1, "tune": "visual"}, {"profile": "ndnp"}, {"layer_rates": [0.5, 1]}])
def test_no_sidecar_and_the_encoders_options(tmp_path, options):
    path, samples = saved(tmp_path), KINDS["grey"][0]
    expected = j2kdering.encode(samples, method="none", **options).image
    iio.imwrite(path, samples, method="none", **options)
    assert (path.read_bytes(), beside(path).exists()) == (expected, False)
    assert iio.imwrite("<bytes>", samples, extension=".jp2", method="none", embed=False, **options) == expected
