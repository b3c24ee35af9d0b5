import io
import shutil
import zlib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from PIL import Image

import j2kdering
from j2kdering import DeringError, DeringWarning
from j2kdering.files import open_source, write_picture, write_stream, writing
from j2kdering.files.png.chunks import split_png
from j2kdering.files.writing import usual_suffix
from j2kdering.picture import ArrayRaster

from .made import PROFILE, assert_reads, noise

pytestmark = pytest.mark.filterwarnings("error")


def raster_of(channels, bits=8, shape=(70, 13), **changes):
    samples = noise((*shape, channels), np.uint8 if bits <= 8 else np.uint16, bits)
    info = replace(open_source(samples, bits=bits).info, **changes)
    return ArrayRaster(info, (samples.astype(int) + info.lowest).astype(info.dtype))


@pytest.mark.parametrize(
    ("suffix", "raster"),
    [
        *((".png", raster_of(channels, bits)) for channels in (1, 2, 3, 4) for bits in (8, 16)),
        *((".png", raster_of(1, bits)) for bits in (1, 2, 4)),
        (".PNG", raster_of(3, icc=PROFILE, dpi=(600, 300))),
        (".png", raster_of(1, shape=(1030, 1030))),
        *((".tif", raster_of(channels, 16, shape=(1, 1))) for channels in (1, 2, 3, 4, 9)),
        (".tif", raster_of(1, 1)),
        (".tif", raster_of(3, 12)),
        (".tif", raster_of(1, 14, signed=True)),
        (".tif", raster_of(2, 5, signed=True)),
        (".tif", raster_of(5, colour="cmyk", alpha=True)),
        (".tif", raster_of(3, colour="bands")),
        (".tif", raster_of(4, alpha=False)),
        (".tif", raster_of(6, colour="rgb", alpha=True)),
        (".tiff", raster_of(1, icc=PROFILE, dpi=(600, 72.5))),
        (".pbm", raster_of(1, 1)),
        (".pgm", raster_of(1, 12)),
        (".ppm", raster_of(3, 5)),
        (".pnm", raster_of(3, 16)),
        (".pam", raster_of(4, 10, colour="cmyk", alpha=False)),
        (".pam", raster_of(6)),
        (".pam", raster_of(3, colour="xyz")),
        (".pam", raster_of(4, alpha=False)),
        (".pam", raster_of(5, colour="rgb", alpha=True)),
        (".bmp", raster_of(1)),
        (".bmp", raster_of(3, dpi=(300, 300))),
        (".webp", raster_of(4, icc=PROFILE)),
    ],
)
def test_what_is_written_reads_back_the_same(suffix, raster, tmp_path):
    first, second = tmp_path / f"first{suffix}", tmp_path / f"second{suffix}"
    write_picture(first, raster)
    write_picture(second, raster)
    assert first.read_bytes() == second.read_bytes()
    assert open_source(first, bits=raster.info.bits).info == raster.info
    assert_reads(first, raster.samples, bits=raster.info.bits)


def test_npy_holds_any_samples(tmp_path):
    raster = raster_of(7, 16, signed=True)
    write_picture(tmp_path / "a.npy", raster)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), raster.samples)


@pytest.mark.parametrize(
    ("name", "raster", "cause"),
    [
        ("a.png", raster_of(1, signed=True), "signed samples; TIFF"),
        ("a.png", raster_of(4, colour="cmyk", alpha=False), "CMYK; TIFF"),
        ("a.png", raster_of(5), "bands; TIFF"),
        ("a.ppm", raster_of(4, alpha=False), "further bands; TIFF"),
        ("a.webp", raster_of(5, colour="rgb", alpha=True), "further bands; TIFF"),
        ("a.ppm", raster_of(4), "alpha channel; TIFF"),
        ("a.pgm", raster_of(3), "colour picture; TIFF"),
        ("a.bmp", raster_of(1, 12), "12-bit samples; TIFF"),
        ("a.webp", raster_of(3, shape=(1, 16384)), "pixels; TIFF"),
        ("a.jpg", raster_of(3), "would change the samples; PNG"),
        ("a.xyz", raster_of(3), "must end in"),
    ],
)
def test_a_format_that_would_change_samples_is_refused(name, raster, cause, tmp_path):
    with pytest.raises(DeringError, match=cause):
        write_picture(tmp_path / name, raster)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "raster", "loss"),
    [
        ("a.ppm", raster_of(3, icc=PROFILE), "ICC profile"),
        ("a.png", raster_of(1, icc=PROFILE), "ICC profile"),
        *((f"a.{suffix}", raster_of(3, colour="xyz"), "XYZ") for suffix in ("png", "tif", "ppm", "bmp", "webp")),
        ("a.pgm", raster_of(1, dpi=(300, 300)), "300 dpi"),
        ("a.png", raster_of(1, 12), "depth of 12 bits"),
    ],
)
def test_lost_metadata_is_said_and_samples_are_kept(name, raster, loss, tmp_path):
    with pytest.warns(DeringWarning, match=loss):
        write_picture(tmp_path / name, raster)
    with Image.open(tmp_path / name) as image:
        np.testing.assert_array_equal(np.atleast_3d(image), raster.samples)


@pytest.mark.parametrize("bits", [1, 16])
def test_a_large_picture_is_tiled_and_each_box_is_read_once(bits, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_LARGEST_STRIPPED", 1000)
    whole = raster_of(1, bits, shape=(1025, 1031))
    boxes, steps = [], []

    class Watched:
        info = whole.info

        def read(self, box):
            boxes.append(box)
            return whole.read(box)

    write_picture(tmp_path / "a.tif", Watched(), progress=lambda *step: steps.append(step))
    assert boxes == [(0, 0, 1024, 1024), (1024, 0, 7, 1024), (0, 1024, 1024, 1), (1024, 1024, 7, 1)]
    assert steps[-1] == ("writing", 4, 4)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.pages.first.is_tiled
        np.testing.assert_array_equal(file.asarray(), whole.samples[:, :, 0])


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_a_failed_read_leaves_no_file(name, tmp_path):
    class Failing:
        info = raster_of(3).info

        def read(self, box):
            raise DeringError("the stream is damaged")

    with pytest.raises(DeringError, match="the stream is damaged"):
        write_picture(tmp_path / name, Failing())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".tif", ".ppm", ".npy", ".bmp", ".png"])
def test_an_output_that_cannot_fit_is_refused_before_the_work(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=10**5))
    unread = SimpleNamespace(info=replace(raster_of(3).info, width=30_000, height=30_000))
    with pytest.raises(DeringError, match="the disk has 100,000 free"):
        write_picture(tmp_path / f"a{suffix}", unread)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "bits"), [("a.png", 8), ("a.tif", 1), ("a.pbm", 1)])
def test_what_fits_once_packed_is_written(name, bits, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=20_000))
    write_picture(tmp_path / name, open_source(np.zeros((320, 320), np.uint8), bits=bits))
    assert (tmp_path / name).stat().st_size < 20_000


class Pipe(io.RawIOBase):
    def __init__(self):
        self.received = b""

    def writable(self):
        return True

    def write(self, data):
        self.received += bytes(data)
        return len(data)


@pytest.mark.parametrize("name", writing.FORMAT_NAMES)
def test_a_pipe_gets_the_bytes_of_the_file(name, tmp_path):
    raster = {"pbm": raster_of(1, 1), "pgm": raster_of(1)}.get(name, raster_of(3))
    pipe = Pipe()
    write_picture(tmp_path / f"a.{name}", raster)
    write_stream(io.BufferedWriter(pipe), raster, name)
    assert pipe.received == (tmp_path / f"a.{name}").read_bytes()


def test_a_stream_is_refused_as_a_file_is():
    def broken(_):
        raise BrokenPipeError(32, "Broken pipe")

    for name, cause in [("gif", "`format` must be"), ("jpg", "change the samples"), ("pgm", "colour"), ("png", "pipe")]:
        with pytest.raises(DeringError, match=cause):
            write_stream(SimpleNamespace(write=broken), raster_of(3), name)


@pytest.mark.parametrize("suffix", [".png", ".webp"])
def test_the_fourth_channel_of_a_raw_codestream_is_written_as_alpha(tmp_path, suffix):
    rgba = noise((9, 11, 4))
    raster = open_source(j2kdering.encode(rgba, lossless=True, container="j2k").image)
    assert usual_suffix(raster.info) == ".png"
    with pytest.warns(DeringWarning, match="the fourth is marked as alpha"):
        write_picture(tmp_path / f"out{suffix}", raster)
    np.testing.assert_array_equal(Image.open(tmp_path / f"out{suffix}"), rgba)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_png_in_many_batches_is_sound_and_the_same_from_any_threads(dtype, monkeypatch):
    monkeypatch.setattr("j2kdering.files.png.writing._BATCH_BYTES", 20_000)
    samples = np.vstack([noise((500, 60, 3), dtype), np.tile(noise((1, 6, 3), dtype), (600, 10, 1))])
    one, two = io.BytesIO(), io.BytesIO()
    write_stream(one, open_source(samples), "png")
    write_stream(two, open_source(samples), "png", threads=2)
    assert one.getvalue() == two.getvalue()
    assert len(one.getvalue()) < samples.nbytes / 2
    assert len(zlib.decompress(b"".join(split_png(one.getvalue()).bodies(b"IDAT")))) == samples.nbytes + len(samples)
    assert_reads(one.getvalue(), samples)
