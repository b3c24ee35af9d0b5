import json

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image

import j2kdering
from j2kdering import quality
from j2kdering.cli import main
from j2kdering.quality import charts
from tests.scenes import photograph

CIRCLES = quality.circles_pattern(128)


@pytest.fixture(autouse=True)
def pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(CIRCLES).save("clean.png")
    Image.fromarray(CIRCLES).save("coarse.jpg", quality=15)


def run(line):
    return CliRunner().invoke(main, ["measure", *line.split()], catch_exceptions=False)


def figures(line):
    return json.loads(run(f"{line} --json").stdout)


def test_scores_and_map():
    found = figures("coarse.jpg --reference clean.png -o map.png")
    with Image.open("coarse.jpg") as coarse, Image.open("map.png") as drawn:
        pixels = np.asarray(coarse)
        assert np.array_equal(drawn, quality.ringing_map(pixels, quality.ringing_regions(pixels)))
    assert (found["psnr"], found["ssim"]) == (quality.psnr(CIRCLES, pixels), quality.ssim(CIRCLES, pixels))
    assert found["ringing"]["score"] > 1 > found["ringing"]["reference"]
    assert found["blockiness"]["period"] == [8, 8]
    assert "every 8 columns from 0" in run("coarse.jpg").stdout


def test_with_a_reference_the_original_rings_least():
    original = Image.fromarray(photograph(256, 256))
    original.save("photograph.png")
    for ratio in (10, 40):
        original.save(f"{ratio}.jp2", irreversible=True, quality_layers=[ratio])
    names = ("photograph.png", "10.jp2", "40.jp2")
    untouched, fine, coarse = (figures(f"{name} --reference photograph.png")["ringing"]["score"] for name in names)
    assert 0 == untouched < fine < coarse


def test_without_a_reference_the_caveat_is_printed():
    assert "fine detail" in run("coarse.jpg").stdout
    assert "fine detail" not in run("coarse.jpg --reference clean.png").stdout


def test_equal_pictures():
    assert figures("clean.png --reference clean.png")["psnr"] is None
    assert "inf dB" in run("clean.png --reference clean.png").stdout


def test_a_sidecar_counts_unless_plain():
    j2kdering.encode(CIRCLES, ratio=15, levels=5, method="wiener").save("coded.jp2")
    filtered, plain = (figures(f"coded.jp2 --reference clean.png {extra}")["psnr"] for extra in ("", "--plain"))
    assert filtered == quality.psnr(CIRCLES, j2kdering.decode("coded.jp2"))
    assert filtered > plain


def test_an_unstated_depth_is_warned_of():
    deep = CIRCLES.astype(np.uint16) * 16
    Image.fromarray(deep).save("deep.png")
    assert "fit 12 bits" in run("deep.png").stderr
    assert not run("deep.png --bits 12").stderr
    assert not run("deep.png --bits 16").stderr
    with pytest.warns(j2kdering.DeringWarning, match="fit 12 bits"):
        quality.ringing_regions(deep)


def test_twelve_bits_held_in_sixteen_are_compared_at_twelve():
    deep = CIRCLES.astype(np.uint16) * 16
    Image.fromarray(deep).save("deep.png")
    j2kdering.encode(deep, bits=12, ratio=20, levels=5, method="wiener").save("deep.jp2")
    expected = quality.psnr(deep, j2kdering.decode("deep.jp2"), bits=12)
    assert figures("deep.jp2 --reference deep.png")["psnr"] == expected
    assert "range 0 to 255, but the reference's have 0 to 65535" in run("clean.png --reference deep.png").stderr


def test_cmyk_is_measured_as_it_looks():
    with Image.open("coarse.jpg") as coarse:
        black = 255 - np.asarray(coarse)
    tifffile.imwrite("print.tif", np.dstack([black * 0] * 3 + [black]), photometric="separated")
    assert figures("print.tif")["ringing"] == pytest.approx(figures("coarse.jpg")["ringing"], rel=0.02)


def test_patterns_are_tabled_and_plotted(monkeypatch):
    monkeypatch.setattr(charts, "pattern_scores", lambda *job: quality.pattern_scores(*job, side=96))
    found = figures("--patterns --ratio 12 -o chart.png")
    assert list(found) == ["JPEG", "deblock", "JPEG 2000", "morph", "wiener", "auto"]
    assert found["auto"][0]["circles_ratio"] >= 12
    with Image.open("chart.png") as chart:
        assert chart.width > 1000


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("", 2, "give a PICTURE"),
        ("clean.png --patterns", 2, "its own pictures"),
        ("clean.png --ratio 5", 2, "needs --patterns"),
        ("missing.png", 1, "cannot read"),
        ("clean.png -o clean.png --force", 1, "is an input"),
        ("clean.png --sidecar coarse.jpg", 1, "takes no sidecar"),
        ("--patterns -o chart.tif", 1, ".svg"),
    ],
)
def test_misuse_is_named(line, code, message):
    result = run(line)
    assert result.exit_code == code
    assert message in result.stderr
