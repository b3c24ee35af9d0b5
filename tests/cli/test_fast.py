"""The small network, as the commands offer it."""

import numpy as np
from PIL import Image

from j2kdering import decode
from j2kdering.quality import psnr
from tests.scenes import photograph

from .running import run


def test_fast_with_a_sidecar_and_blind(tmp_path):
    original, source, picture = photograph(256, 256), tmp_path / "page.png", tmp_path / "page.jp2"
    Image.fromarray(original).save(source)
    run("encode", source, "--bpp", 0.4, "--method", "none")
    plain = psnr(original, decode(picture))

    run("decode", picture, "--blind", "--fast", "-o", tmp_path / "blind.png")
    blind = np.asarray(Image.open(tmp_path / "blind.png"))
    np.testing.assert_array_equal(blind, decode(picture, blind="fast"))
    assert psnr(original, blind) > plain + 0.1
    assert not np.array_equal(blind, decode(picture, blind=True))
    assert "--fast needs --blind" in run("decode", picture, "--fast", status=2).stderr

    run("attach", source, picture, "--method", "fast")
    assert psnr(original, decode(picture)) > psnr(original, blind)
