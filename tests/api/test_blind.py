import io
import os

import numpy as np
import pytest
from PIL import Image

from j2kdering import Reader, decode, encode
from j2kdering.decoder import blind
from j2kdering.decoder.stated_step import NETWORK_STEP_PER_STEP, stated_network_step
from j2kdering.jpeg2000 import open_image
from j2kdering.jpeg2000.writing.optimising.tunings import TUNINGS
from j2kdering.quality import psnr
from tests.scenes import photograph


@pytest.fixture
def estimates(monkeypatch):
    """Count the estimates, starting with none remembered."""
    calls, estimate = [], blind.estimate_step
    monkeypatch.setattr(blind, "_MEMORY", blind._Memory())
    monkeypatch.setattr(blind, "estimate_step", lambda *args, **kwargs: calls.append(1) or estimate(*args, **kwargs))
    return calls


def test_every_tuning_has_a_ratio():
    assert NETWORK_STEP_PER_STEP.keys() == TUNINGS.keys()


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    "options", [{}, {"tune": "visual"}, {"layers": 4, "tile": 64, "effort": 1}, {"levels": 2}], ids=str
)
def test_our_files_gain_with_no_estimate(channels, options, estimates):
    original = photograph(128, 128, channels)
    image = encode(original, bpp=0.6, method="none", **options).image
    assert psnr(original, decode(image, blind=True)) > psnr(original, decode(image)) + 0.2
    assert not estimates


@pytest.mark.parametrize("levels", [0, 1, 2, 5])
@pytest.mark.parametrize("channels", [1, 3])
def test_openjpegs_fixed_steps_are_not_believed(levels, channels):
    stream = io.BytesIO()
    options = {"irreversible": True, "quality_layers": [20], "num_resolutions": levels + 1, "mct": channels // 3}
    Image.fromarray(photograph(64, 64, channels)).save(stream, "JPEG2000", **options)
    assert stated_network_step(open_image(stream)) is None


def test_an_estimate_lasts_until_the_file_changes(tmp_path, estimates):
    path, original = tmp_path / "a.jp2", photograph(128, 128)
    encode(original, bpp=0.6, effort=0, method="none").save(path)
    whole = decode(path, blind=True)
    np.testing.assert_array_equal(decode(path, blind=True, region=(8, 16, 32, 32)), whole[16:48, 8:40])
    np.testing.assert_array_equal(Reader(path.read_bytes(), blind=True).read(), whole)
    assert len(estimates) == 1
    assert (whole != decode(path)).any()
    before = path.stat()
    encode(original[::-1], bpp=0.6, effort=0, method="none").save(path, force=True)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    decode(path, blind=True)
    assert len(estimates) == 2
