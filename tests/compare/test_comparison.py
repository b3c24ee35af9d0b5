import io
import json
import math
import sys

import numpy as np
import pytest
from PIL import Image, ImageFilter

import j2kdering
from j2kdering import DeringError, DeringWarning, decode
from j2kdering.compare import crops, display, layout, page, scope, wording
from j2kdering.compare.comparison import compare
from j2kdering.compare.curve import Curve, Point
from j2kdering.files import open_source
from j2kdering.jpeg2000 import CodingOptions, encode_image, open_image
from j2kdering.kernels import backend_name
from j2kdering.picture import ArrayRaster, Box, PictureInfo
from j2kdering.quality import psnr
from j2kdering.support.byte_source import ByteSource

from ..cli.running import refused, run, scene
from ..plugins.pairs import KINDS, beside, coded, saved
from ..scenes import photograph


def compared(original, result, **options):
    return compare(original, result.image, sidecar=None if result.embedded else result.sidecar, **options)


@pytest.mark.parametrize(("embed", "container"), [(False, "jp2"), (True, "jp2"), (True, "j2k")])
def test_plain_gets_every_byte_and_the_same_layout(embed, container):
    original, options = scene(), {"container": container, "tile": 64, "levels": 3}
    result = j2kdering.encode(original, size=2500, method="wiener", embed=embed, **options)
    found = compared(original, result)
    raster = ArrayRaster(open_image(result.image).info, original)
    baseline = encode_image(raster, CodingOptions(**options), size=result.size).data
    assert found.scope.total_bytes == result.size
    assert found.curve.baseline == (len(baseline), pytest.approx(psnr(original, decode(baseline))))
    assert np.array_equal(found.versions["plain"].samples, decode(baseline))
    assert found.gross_gain == pytest.approx(result.gain)
    assert len(baseline) == result.size or found.net_gain < result.psnr - found.curve.baseline.psnr


@pytest.mark.parametrize(
    "options",
    [
        {"precincts": ((64, 32), (32, 32), (16, 16)), "progression": "RPCL", "tile_parts": "resolution", "plt": True},
        {"code_block": (32, 16), "bypass": True, "segmentation_symbols": True, "sop": True, "container": "j2k"},
        {"layers": 3, "tile_parts": "layer", "tlm": True, "eph": True},
        {"progression": "CPRL", "tile_parts": "component"},
        {"tile_parts": "resolution"},
    ],
)
def test_the_whole_layout_is_followed(options):
    options = {"tile": (64, 64), "levels": 2, "code_block": (64, 64), "precincts": ()} | options
    image = j2kdering.encode(scene(), size=4000, method="none", **options | {"precincts": options["precincts"] or None})
    assert layout.options_like(open_image(image.image), ByteSource(image.image)) == CodingOptions(**options)


@pytest.mark.parametrize("effort", [0, 2])
def test_the_encoders_gain_and_the_sidecars_add_up(effort):
    result = j2kdering.encode(photograph(), size=4000, effort=effort)
    found = compared(photograph(), result)
    assert found.encoder_gain + found.sidecar_gain == pytest.approx(found.net_gain)
    assert found.sidecar_gain == pytest.approx(result.gain - found.sidecar_cost)
    assert 0 < found.sidecar_cost < found.sidecar_gain
    if effort and backend_name() != "numpy":
        assert found.encoder_gain > 0.2
    else:
        assert found.encoder_gain == pytest.approx(0, abs=0.02)
    assert not wording.encoder_notes(found)
    ringing = {key: version.scores["ringing"] for key, version in found.versions.items()}
    assert 0 == ringing["original"] < ringing["deringed"] < ringing["plain"]


def test_a_picture_tuned_for_the_eye_is_not_called_a_loss():
    # Visual weights give up the finest detail. A blur does so whatever our own tuning comes to.
    softened = Image.fromarray(photograph()).filter(ImageFilter.GaussianBlur(0.6))
    found = compare(photograph(), j2kdering.encode(softened, bpp=2, effort=0, method="none").image)
    assert found.encoder_gain < 0
    assert "tuned for the eye" in wording.caveats(found)[0]
    assert b'<body class="open">' in page.draw_page(found, "a", "b")


def test_a_deeper_master_gives_the_same_figures():
    found, deep = (compared(original, coded("rgb")) for original in (scene(), scene().astype(np.uint16) * 257))
    assert found.figures() == deep.figures()
    assert "scaled from 16 bits to the picture's 8" in " ".join(wording.caveats(deep))


def test_the_curve_is_interpolated_in_log_size():
    curve = Curve([Point(100, 30.0), Point(400, 36.0), Point(900, math.inf)], Point(100, 30.0), None)
    assert (curve.psnr_at(200), curve.psnr_at(500)) == (pytest.approx(33), 36)
    assert (curve.size_for(33), curve.size_for(37)) == (200, None)


def test_stages_add_up_and_blocks_mark_what_morphology_changes():
    original = scene(channels=1)
    result = j2kdering.encode(original, size=900, method="morph", budget=300)
    found = compared(original, result, region=(5, 9, 100, 70))
    assert found.scope.sidecar_bytes == len(result.sidecar)
    assert found.stage_psnr == {"morph": pytest.approx(result.psnr)}
    changed = (found.versions["deringed"].samples != found.versions["unfiltered"].samples)[:, :, 0]
    filtered = np.array([kind.morph is not None for kind in found.blocks.filters])[found.blocks.chosen]
    assert changed.any()
    assert not filtered.all()
    assert filtered[changed].all()
    cover = np.zeros((70, 100), int)
    for x, y, side in found.blocks.squares:
        inside = Box(x, y, side, side).within(Box(0, 0, 100, 70)).slices
        cover[inside] += 1
        assert len(np.unique(found.blocks.chosen[inside])) == 1
    assert (cover == 1).all()
    assert wording.coverage(found).endswith("cover the whole picture.")


def test_a_huge_picture_is_measured_on_the_tiles_around_its_region(monkeypatch):
    monkeypatch.setattr(scope, "LARGEST_MEASURED_WHOLE", 1000)
    original = scene((128, 200))
    result = j2kdering.encode(original, bpp=2, method="wiener", tile=64)
    found, tiles = compared(original, result, region=(70, 10, 80, 40)), Box(64, 0, 128, 64)
    assert (found.scope.box, found.scope.picture_bytes) == (tiles, open_image(result.image).coded_bytes(tiles))
    assert found.scope.sidecar_bytes == pytest.approx(len(result.sidecar) * tiles.area / 25600, abs=2)
    assert 0 <= found.scope.total_bytes - found.curve.baseline.size < 300
    deringed = decode(result.image, result.sidecar)
    assert found.versions["deringed"].psnr == pytest.approx(psnr(original[tiles.slices], deringed[tiles.slices]))
    assert psnr(original[10:50, 70:150], found.versions["plain"].samples) > 20
    assert "only the tiles around it (128 × 64 pixels at 64, 0)" in wording.coverage(found)


def test_metadata_that_outweighs_the_measured_tiles_does_not_count(monkeypatch):
    monkeypatch.setattr(scope, "LARGEST_MEASURED_WHOLE", 1000)
    original, file = scene((128, 200)), io.BytesIO()
    xmp = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">' + b"<a/>" * 2000 + b"</x:xmpmeta>"
    Image.fromarray(original).save(file, "TIFF", tiffinfo={700: xmp})
    image = encode_image(open_source(file.getvalue()), CodingOptions(tile=64), size=12000).data
    assert xmp in image
    found = compare(original, image, region=(70, 10, 20, 20))
    assert 0 <= found.scope.total_bytes - found.curve.baseline.size < 300


def test_a_large_picture_shows_its_middle():
    info = open_image(coded("grey").image).info
    huge = PictureInfo(5000, 30000, 1, 8)
    assert (scope.shown_region(info, None), scope.shown_region(huge, None)) == (info.box, (1024, 14336, 1024, 1024))
    with pytest.raises(DeringError, match="shows at most"):
        scope.shown_region(huge, (0, 0, 5000, 5000))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_windowed_and_drawn(kind):
    found = compared(KINDS[kind][0], coded(kind))
    shown = np.asarray(display.on_screen(found.versions["original"].samples, found.info, found.window))
    if found.info.bits > 8:
        assert (shown.min(), shown.max()) == (0, 255)
    assert found.versions["deringed"].psnr == pytest.approx(coded(kind).psnr)
    assert (b"shown as black to white" in page.draw_page(found, "a", "b")) == (found.info.bits > 8)
    assert Image.open(io.BytesIO(crops.draw_crops(found, "ページ"))).format == "PNG"


def test_ringing_is_scored_in_the_window_that_is_shown():
    dim = scene(channels=1).astype(np.uint16) * 4
    result = j2kdering.encode(dim, bpp=0.5, method="wiener")
    assert compared(dim, result).versions["unfiltered"].ringing.any()
    assert not compared(dim, result, window=(0, 65535)).versions["unfiltered"].ringing.any()


@pytest.mark.parametrize("original", [scene((40, 30)), np.zeros((1, 1), np.uint8)])
def test_lossless_gains_nothing(original):
    found = compared(original, j2kdering.encode(original, lossless=True))
    assert (found.net_gain, found.gross_gain) == (0, 0)
    assert b"no place on a curve" in page.draw_page(found, "a", "b")


def test_another_encoders_handicaps_are_named():
    file = io.BytesIO()
    Image.fromarray(scene()).save(file, "JPEG2000", quality_layers=[20], comment="Created by OpenJPEG" + "x" * 400)
    sidecar = j2kdering.attach(scene(), file.getvalue(), "wiener")
    notes = " ".join(wording.caveats(compare(scene(), file.getvalue(), sidecar=sidecar)))
    assert "5/3 wavelet" in notes
    assert "more of headers and metadata" in notes


def test_without_the_quality_extra_the_rest_remains(monkeypatch):
    monkeypatch.setitem(sys.modules, "skimage", None)
    with pytest.warns(DeringWarning, match="'quality' extra"):
        found = compared(KINDS["rgb"][0], coded("rgb"))
    html = page.draw_page(found, "a", "b")
    assert b'value="error"' in html
    assert b'value="ringing"' not in html


def test_crops_are_the_best_and_do_not_overlap():
    saved_error = np.zeros((200, 400))
    saved_error[100:196, 250:346], saved_error[3:99, 7:103] = 2, 1
    first, second, third = crops.best_crops(saved_error)
    assert (first, second) == ((250, 100, 96, 96), (7, 3, 96, 96))
    assert not third.within(first).area + third.within(second).area
    assert crops.best_crops(np.zeros((5, 7))) == [(0, 0, 7, 5)]


@pytest.fixture
def files(tmp_path):
    Image.fromarray(scene()).save(tmp_path / "original.png")
    return tmp_path / "original.png", saved(tmp_path)


def test_the_command_writes_a_page_or_crops(files, tmp_path):
    figures = json.loads(run("compare", *files, "--json").stdout)
    assert (figures["output"], figures["total_bytes"]) == (str(tmp_path / "picture.html"), coded("rgb").size)
    assert set(figures["versions"]["plain"]) >= {"psnr", "ssim", "ringing", "blockiness"}
    line = run("compare", *files, "-o", tmp_path / "crops.png", "--window", "10,200").stdout
    assert f"net gain {figures['net_gain']:+.2f} dB" in line
    assert f"sidecar {len(coded('rgb').sidecar)} B" in line
    assert f"Encoder: {figures['encoder_gain']:+.2f} dB in any reader" in line
    assert f"Sidecar: {figures['sidecar_gain']:+.2f} dB" in line
    assert (tmp_path / "crops.png").read_bytes().startswith(b"\x89PNG")


def test_a_page_of_the_original(files, tmp_path):
    pages = [Image.fromarray(scene(seed=5)), Image.fromarray(scene())]
    pages[0].save(tmp_path / "book.tif", save_all=True, append_images=pages[1:])
    figures = json.loads(run("compare", tmp_path / "book.tif", files[1], "--page", "2", "--json").stdout)
    assert figures["gross_gain"] == pytest.approx(coded("rgb").gain)


def test_refusals(files, tmp_path):
    original, picture = files
    Image.fromarray(scene(seed=5)).save(tmp_path / "other.png")
    assert "not this picture's" in refused("compare", tmp_path / "other.png", picture)
    assert "is an input" in refused("compare", *files, "-o", original, "--force")
    assert ".html or .png" in refused("compare", *files, "-o", tmp_path / "report.pdf")
    assert "not inside" in refused("compare", *files, "--region", "100,0,64,64")
    assert "rising" in run("compare", *files, "--window", "9,9", status=2).stderr
    assert not list(tmp_path.glob("*.html"))


def test_without_a_sidecar_all_the_gain_is_the_encoders(files, tmp_path):
    beside(files[1]).unlink()
    figures = json.loads(run("compare", *files, "--json").stdout)
    assert (figures["sidecar_bytes"], figures["sidecar_gain"], figures["gross_gain"]) == (0, 0, 0)
    assert figures["encoder_gain"] == figures["net_gain"]
    assert "De-ringed" not in (tmp_path / "picture.html").read_text("utf-8")
    assert "no sidecar" in run("compare", *files, "-o", tmp_path / "crops.png").stdout


def test_blind_costs_nothing(files):
    beside(files[1]).unlink()
    figures = json.loads(run("compare", *files, "--blind", "--json").stdout)
    assert figures["sidecar_bytes"] == 0
    assert figures["versions"]["deringed"]["psnr"] == pytest.approx(psnr(scene(), decode(files[1], blind=True)))


def test_a_layout_cannot_hide_its_cost():
    lean, heavy = (
        compare(scene(), j2kdering.encode(scene(), size=3000, embed=True, **options).image)
        for options in ({}, {"profile": "iiif"})
    )
    assert (lean.gain_over_default, wording.layout_cost(lean)) == (lean.net_gain, [])
    assert heavy.gain_over_default < heavy.net_gain - 0.5
    assert f"{heavy.gain_over_default:+.2f} dB" in wording.layout_cost(heavy)[0]
