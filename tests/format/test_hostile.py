"""What fuzzing found, the fuzz targets on their own seeds, and headers that claim too much."""

import struct
import subprocess
import sys
import warnings
from importlib import import_module

import numpy as np
import pytest
from PIL import ExifTags, Image

from j2kdering import DeringError, deblock
from j2kdering.sidecar.container import seal
from tools.fuzz.__main__ import SHARES
from tools.vectors.pictures import GREY
from tools.vectors.writing import header

from ..files.made import noise, retagged, samples_of, saved, tiff

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from j2kdering.cli import main
main()
"""


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
# libdering's own tests run the targets that need it.
@pytest.mark.parametrize("name", [name for name in SHARES if not name.startswith("c_")])
def test_a_fuzz_target_passes_its_seeds(name):
    target = import_module(f"tools.fuzz.{name}")
    seeds = list(target.seeds())
    assert seeds
    for seed in seeds[:: len(seeds) // 20 + 1]:
        target.check(seed)


def test_a_predictor_on_samples_that_do_not_fill_their_words_is_refused():
    file = tiff(noise((5, 16), np.uint16), compression="zlib", predictor=True)
    with pytest.raises(DeringError, match="predictor on 12-bit samples"):
        samples_of(retagged(file, BitsPerSample=12))


def test_a_jpeg_strip_that_contradicts_its_page_is_refused():
    file = saved(np.full((8, 8), 200, np.uint8), "TIFF", compression="jpeg", tiffinfo={339: 1})
    with pytest.raises(DeringError, match="stated depth and sign"):
        samples_of(retagged(file, SampleFormat=2))


@pytest.mark.parametrize("read", [samples_of, deblock])
def test_a_damaged_exif_field_makes_no_noise(read):
    exif = Image.Exif()
    exif[ExifTags.Base.XResolution] = 300
    good = saved(noise((8, 8, 3)), "JPEG", exif=exif)
    field = struct.pack(">HHI", ExifTags.Base.XResolution, 5, 1)
    assert field in good
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        samples = read(good.replace(field, field[:4] + struct.pack(">I", 999)))
    assert not heard
    np.testing.assert_array_equal(samples, read(good))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
@pytest.mark.parametrize("claimant", ["picture", "sidecar"])
def test_the_command_refuses_a_vast_header_under_a_memory_cap(claimant, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # Each of its threads reserves address space.
    picture, vast = tmp_path / "vast.j2k", struct.pack(">6I", 2**31, 2**31, 0, 0, 2**31, 2**31)
    picture.write_bytes(GREY.data[:8] + vast + GREY.data[32:] if claimant == "picture" else GREY.data)
    if claimant == "sidecar":
        (tmp_path / "vast.j2k.dering").write_bytes(seal(header(GREY, width=2**31, height=2**31) + bytes(8)))
    command = [sys.executable, "-c", CAPPED, "decode", picture, "-o", tmp_path / "out.png"]
    result = subprocess.run(command, capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert "2147483648 × 2147483648 pixels, over the limit" in line
    assert ("according to the sidecar" in line) == (claimant == "sidecar")
    assert not (tmp_path / "out.png").exists()
