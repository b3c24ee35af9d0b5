import gzip
import io
import pickle
from contextlib import suppress

import numpy as np
import pytest
from PIL import Image, ImageCms
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

import j2kdering
from j2kdering import DeringError, DeringWarning, decode
from j2kdering.plugins import pillow

from ..systems import WINDOWS
from .pairs import KINDS, beside, coded, saved

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("registered_pillow")]


def pixels(source):
    with Image.open(source) as image:
        return np.asarray(image)


@pytest.mark.parametrize(("embed", "container"), [(False, "jp2"), (True, "jp2"), (True, "j2k")])
@pytest.mark.parametrize(
    ("kind", "mode"), [("grey", "L"), ("rgb", "RGB"), ("rgba", "RGBA"), ("12-bit", "I;16"), ("signed", "I")]
)
def test_gives_the_samples_of_decode(tmp_path, kind, mode, embed, container):
    path = saved(tmp_path, kind, embed, container)
    with Image.open(path) as image:
        assert (image.format, image.mode, image.size) == ("JPEG2000", mode, (131, 96))
        assert not image.info.get("comment", b"").startswith(b"DRNG")
        assert np.array_equal(image, decode(path))


def test_finds_the_sidecar_from_a_name_an_open_file_and_a_stream(tmp_path):
    path = saved(tmp_path)
    with path.open("rb") as file:
        for source in (str(path), bytes(path), file):
            assert np.array_equal(pixels(source), decode(path))
        assert not file.closed
    embedded = coded("rgb", True).image
    assert np.array_equal(pixels(io.BytesIO(embedded)), decode(embedded))


def test_a_name_that_is_not_the_streams_own_finds_no_sidecar(tmp_path):
    path = saved(tmp_path)
    path.write_bytes(gzip.compress(coded("grey").image))
    with gzip.open(path) as file:
        assert np.array_equal(pixels(file), decode(coded("grey").image))


@pytest.mark.skipif(WINDOWS, reason="an open file cannot be removed")
def test_decodes_on_first_use_even_if_the_path_is_gone(tmp_path, monkeypatch):
    path, calls = saved(tmp_path, embed=True), []
    expected = decode(path)
    monkeypatch.setattr(pillow, "decode", lambda *args, **kwargs: calls.append(1) or decode(*args, **kwargs))
    with Image.open(path) as image:
        assert not calls
        path.unlink()
        assert np.array_equal(image, expected)
        assert np.array_equal(pickle.loads(pickle.dumps(image)), expected)
    assert len(calls) == 1


def test_thumbnail_reduce_draft_and_layers(tmp_path):
    path = saved(tmp_path)
    expected = Image.fromarray(decode(path))
    with Image.open(path) as image:
        assert image.draft("RGB", (8, 8)) is None
        assert np.array_equal(image.reduce(2), expected.reduce(2))
    with Image.open(path) as image:
        image.thumbnail((20, 20))
        expected.thumbnail((20, 20))
        assert np.array_equal(image, expected)
    with Image.open(path) as image:
        image.reduce = 2
        assert np.array_equal(image, decode(path, reduce=2))
    with Image.open(path) as image:
        image.layers = 1
        assert np.array_equal(image, decode(path, plain=True))


def test_what_pillow_has_no_mode_for_is_said(tmp_path):
    path = saved(tmp_path, "deep rgb")
    with pytest.warns(DeringWarning, match="3 channels of 16-bit"):
        assert np.array_equal(pixels(path), np.rint(decode(path) / 257))
    coded("bands").save(path, force=True)
    with pytest.warns(DeringWarning, match="no mode for 6 channels"), pytest.raises(Image.UnidentifiedImageError):
        Image.open(path)


@pytest.mark.parametrize("sidecar", [b"", b"junk", coded("rgb").sidecar[:-1], coded("grey").sidecar])
def test_a_bad_sidecar_gives_one_warning_and_the_plain_picture(tmp_path, sidecar):
    path = saved(tmp_path)
    beside(path).write_bytes(sidecar)
    with pytest.warns(DeringWarning, match="not de-ringed: the sidecar") as caught:
        assert np.array_equal(pixels(path), decode(path, plain=True))
    assert len(caught) == 1


def test_a_picture_that_cannot_be_decoded_is_an_os_error(tmp_path):
    with Image.open(saved(tmp_path)) as image:
        image.reduce = 20
        with pytest.raises(OSError, match=r"reduce`? must be"):
            image.load()


def test_other_files_are_pillows_own(tmp_path):
    image, ours, theirs = Image.fromarray(KINDS["rgb"][0]), io.BytesIO(), io.BytesIO()
    image.save(ours, "JPEG2000", quality_layers=[30])
    assert type(Image.open(ours)) is Jpeg2KImageFile
    assert type(Image.open(io.BytesIO(ours.getvalue()[:-200]))) is Jpeg2KImageFile
    j2kdering.unregister_pillow()
    image.save(theirs, "JPEG2000", quality_layers=[30])
    assert ours.getvalue() == theirs.getvalue()


def test_registering_twice_is_undone_at_once(tmp_path):
    path = saved(tmp_path)
    j2kdering.register_pillow()
    j2kdering.unregister_pillow()
    assert np.array_equal(pixels(path), decode(path, plain=True))


def test_save_writes_the_pair_with_profile_and_resolution(tmp_path):
    path, profile = tmp_path / "out.jp2", ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    source = Image.fromarray(KINDS["rgb"][0])
    source.save(path, dering=True, size=2500, method="wiener", dpi=(300, 300), icc_profile=profile)
    assert path.stat().st_size + beside(path).stat().st_size <= 2500
    assert not source.info
    with Image.open(path) as image:
        assert (image.info["icc_profile"], image.info["dpi"]) == (profile, pytest.approx((300, 300)))
        assert np.array_equal(image, decode(path))
        image.save(path, dering=True, bpp=2, method="wiener", embed=True)
    assert not beside(path).exists()


def test_save_embeds_in_a_stream_and_follows_the_suffix(tmp_path):
    source, stream = Image.fromarray(KINDS["rgb"][0]), io.BytesIO()
    source.save(stream, "JPEG2000", dering=True, bpp=1, method="wiener")
    assert stream.getvalue() == coded("rgb", True).image
    source.save(tmp_path / "raw.j2c", dering=True, bpp=1, method="wiener")
    assert (tmp_path / "raw.j2c").read_bytes().startswith(b"\xff\x4f")
    with pytest.raises(DeringError, match="no place beside it"):
        source.save(io.BytesIO(), "JPEG2000", dering=True, bpp=1, embed=False)


def test_a_refused_save_leaves_nothing(tmp_path):
    with pytest.raises(DeringError, match="one target"):
        Image.new("L", (32, 32)).save(tmp_path / "out.jp2", dering=True, bpp=1, psnr=40)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [{}, {"dering": True}, {"dering": True, "bpp": -1}])
def test_no_save_leaves_the_older_pictures_sidecar(tmp_path, options):
    path = saved(tmp_path)
    with suppress(DeringError):
        Image.new("L", (32, 32)).save(path, **options)
    assert not beside(path).exists()


def test_no_sidecar_and_the_encoders_options(tmp_path):
    path, samples = saved(tmp_path), KINDS["rgb"][0]
    options = {"bpp": 1, "method": "none", "tune": "visual", "plt": True, "strip": True}
    Image.fromarray(samples).save(path, dering=True, **options)
    Image.fromarray(samples).save(stream := io.BytesIO(), "JPEG2000", dering=True, embed=False, **options)
    assert path.read_bytes() == stream.getvalue() == j2kdering.encode(samples, **options).image
    assert not beside(path).exists()


def test_metadata_is_saved(tmp_path):
    rights, exif = "Held by the archive", Image.Exif()
    exif[33432] = rights
    Image.fromarray(KINDS["rgb"][0]).save(tmp_path / "a.tif", copyright=rights)
    with Image.open(tmp_path / "a.tif") as image:
        image.save(tmp_path / "a.jp2", dering=True, lossless=True)
    Image.fromarray(KINDS["rgb"][0]).save(tmp_path / "b.jp2", dering=True, lossless=True, exif=exif)
    assert all(rights.encode() in (tmp_path / name).read_bytes() for name in ("a.jp2", "b.jp2"))
