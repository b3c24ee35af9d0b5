"""Writing HTJ2K, through the API, the command line and the plugins."""

import io
import warnings

import imageio.v3 as iio
import numpy as np
import pydicom
import pytest
from jpylyzer import jpylyzer
from numpy.testing import assert_array_equal
from PIL import Image
from pydicom import examples

import j2kdering
from j2kdering import DeringError, DeringWarning, Reader, decode, encode
from j2kdering.jpeg2000 import open_image
from j2kdering.kernels import encoder as native
from j2kdering.kernels.library import OVERRIDE
from j2kdering.plugins.glymur import Jp2k
from j2kdering.plugins.imageio import DeringPlugin
from j2kdering.plugins.pydicom import compress
from j2kdering.quality import psnr
from tests.cli.running import refused, run
from tests.metadata.made import rights_tiff
from tests.scenes import photograph

pytestmark = pytest.mark.skipif(not native.is_available(), reason="the C kernels were not built")

PHOTO = photograph(256, 320)


def is_htj2k(file):
    return open_image(file).describe()["htj2k"]


@pytest.mark.parametrize("effort", [1, 2])
@pytest.mark.parametrize("size", [2500, 20000])
def test_a_size_is_filled_as_well_as_by_openjpegs_classic_file(size, effort):
    coded = encode(PHOTO, size=size, htj2k=True, tune="psnr", effort=effort)
    assert 0.995 * size <= coded.size <= size
    assert psnr(PHOTO, decode(coded.image, coded.sidecar)) == pytest.approx(coded.psnr)
    assert coded.psnr > encode(PHOTO, size=size, effort=0, method="none").psnr


def test_a_psnr_is_just_met():
    assert 36 <= encode(PHOTO, psnr=36, htj2k=True).psnr <= 36.05


def checkerboard():
    y, x = np.mgrid[:128, :128]
    return ((x // 2 + y // 2) % 2 * 255).astype(np.uint8)


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
@pytest.mark.parametrize("picture", [photograph(64, 64), checkerboard(), photograph(40, 40, 7, 12, True)])
@pytest.mark.parametrize("target", [{"size": 10**6}, {"bpp": 4}, {"psnr": 300}, {"quality": 100}, {"lossless": True}])
def test_it_is_never_a_classic_file(picture, target):
    coded = encode(picture, htj2k=True, method="wiener", **target)
    assert is_htj2k(coded.image)
    assert coded.lossless == np.array_equal(decode(coded.image), picture)
    assert coded.lossless or "bpp" in target or "quality" in target


@pytest.mark.parametrize("container", ["jp2", "j2k"])
@pytest.mark.parametrize("options", [{"lossless": True}, {"bpp": 2, "embed": True}, {"bpp": 2, "profile": "web"}])
def test_it_is_valid_and_keeps_its_metadata(tmp_path, container, options):
    source, path = rights_tiff(PHOTO), tmp_path / "picture"
    encode(source, htj2k=True, container=container, strip=container == "j2k", **options).save(path)
    report = jpylyzer.checkOneFile(str(path), {"jp2": "jph", "j2k": "jhc"}[container])
    assert report.findtext("isValid") == "True"
    assert bool(open_image(path).info.metadata.xmp) == (container == "jp2")


def test_a_large_picture_is_tiled_and_its_regions_and_levels_are_filtered():
    coded = encode(photograph(2100, 2100, 1), bpp=0.2, htj2k=True, effort=1, method="fast", embed=True)
    assert open_image(coded.image).tile_size == (1024, 1024)
    for reduce in (0, 1):
        whole = decode(coded.image, reduce=reduce)
        assert (whole != decode(coded.image, plain=True, reduce=reduce)).any()
        assert_array_equal(Reader(coded.image).reduced(reduce).read((990, 500, 50, 40)), whole[500:540, 990:1040])


def test_blind_filtering_gains():
    image = encode(PHOTO, bpp=0.4, htj2k=True, method="none").image
    assert psnr(PHOTO, decode(image, blind=True)) > psnr(PHOTO, decode(image)) + 0.3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"layers": 3}, "one pass, so it cannot have `layers`"),
        ({"layer_rates": [0.1, 0.5]}, "`layers`"),
        ({"bypass": True}, "`bypass`"),
        ({"segmentation_symbols": True}, "`segmentation_symbols`"),
        ({"profile": "iiif"}, "only web suits it"),
        ({"effort": 0}, "needs `effort` 1 or 2"),
    ],
)
def test_what_it_cannot_give_is_named(options, cause):
    with pytest.raises(DeringError, match=cause):
        encode(PHOTO, bpp=1, htj2k=True, **options)


def test_it_is_refused_without_the_kernels(monkeypatch):
    monkeypatch.setenv(OVERRIDE, "numpy")
    with warnings.catch_warnings(action="error"), pytest.raises(DeringError, match="`htj2k` needs the C kernels"):
        encode(PHOTO, bpp=1, htj2k=True)


@pytest.mark.parametrize(("htj2k", "name"), [(True, "a.jp2"), (False, "a.jph")])
def test_a_misleading_name_gets_a_warning(tmp_path, htj2k, name):
    with pytest.warns(DeringWarning, match="despite its name"):
        encode(photograph(), quality=50, htj2k=htj2k).save(tmp_path / name)


def test_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    Image.fromarray(photograph()).save("in/a.png")
    commands = {
        "b.jph": "in/a.png -o b.jph",
        "b.jhc": "in/a.png -o b.jhc",
        "out/a.jph": "in -o out --htj2k",
        "in/a.jph": "in/a.png --htj2k",
        "in/a.jhc": "in/a.png --htj2k --container j2k",
    }
    for written, arguments in commands.items():
        assert "warning" not in run("encode", *arguments.split()).stderr
        assert is_htj2k(written)
        assert open_image(written).is_jp2 == written.endswith(".jph")
        assert j2kdering.has_sidecar(written)
    assert "--htj2k codes each block in one pass" in refused("encode", "in/a.png", "-o", "c.jph", "--layers", 2)


@pytest.fixture
def pillow():
    j2kdering.register_pillow()
    yield
    j2kdering.unregister_pillow()


def test_the_plugins_write_it(tmp_path, pillow):
    Image.fromarray(PHOTO).save(tmp_path / "a.jph", "JPEG2000", htj2k=True, quality_layers=[20])
    iio.imwrite(tmp_path / "b.jph", PHOTO, plugin=DeringPlugin, bpp=1.2)
    assert Jp2k(tmp_path / "c.jph", data=PHOTO, cratios=[20])[:].shape == PHOTO.shape
    for name in ("a.jph", "b.jph", "c.jph"):
        assert is_htj2k(tmp_path / name)
        assert psnr(PHOTO, decode(tmp_path / name)) > 33


@pytest.mark.parametrize("foreign", [{"quality_layers": [40, 20]}, {"offset": (2, 2)}, {"bpp": 1, "mct": 0}])
def test_a_host_never_writes_a_classic_file_instead(pillow, foreign):
    with pytest.raises(DeringError, match="`htj2k`"):
        Image.fromarray(PHOTO).save(io.BytesIO(), "JPEG2000", dering=True, htj2k=True, **foreign)


@pytest.mark.filterwarnings("ignore:.*Pixel Padding Value")
@pytest.mark.parametrize(("options", "ending"), [({}, "201"), ({"profile": "web"}, "202"), ({"ratio": 8}, "203")])
def test_dicom_gets_the_transfer_syntax_that_fits(options, ending):
    dataset, file = compress(examples.ct, htj2k=True, **options), io.BytesIO()
    dataset.save_as(file)
    (frame,) = pydicom.encaps.generate_frames(pydicom.dcmread(io.BytesIO(file.getvalue())).PixelData)
    assert dataset.file_meta.TransferSyntaxUID == f"1.2.840.10008.1.2.4.{ending}"
    assert dataset.get("LossyImageCompressionMethod") == ("ISO_15444_15" if ending == "203" else None)
    assert np.array_equal(decode(frame), examples.ct.pixel_array) == (ending != "203")
