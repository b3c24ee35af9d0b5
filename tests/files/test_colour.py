"""Colour that a file states by other means than its main field or a profile."""

import io

import numpy as np
import pytest
from PIL import Image, ImageCms

import j2kdering
from j2kdering import DeringWarning
from j2kdering.files import open_source

from ..jpeg2000.making import cdef
from ..metadata.made import run
from .made import assert_reads, noise, png, retagged, samples_of, saved, tiff, with_pieces

pytestmark = pytest.mark.filterwarnings("error::j2kdering.DeringWarning")

_Y, _X = np.mgrid[:64, :80]
SCENE = ((110 + 60 * np.sin(_X / 3) * np.cos(_Y / 4))[:, :, None] + np.dstack([_X // 2, 0 * _X, -_Y // 2])).astype("u1")
RAMP = np.arange(256, dtype=np.uint8).reshape(16, 16)
ADOBE_RGB = (31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000)


def as_shown(source):
    """Return the sRGB that a colour-managed viewer makes of the source's JP2."""
    image = j2kdering.encode(source, lossless=True).image
    profile = ImageCms.ImageCmsProfile(io.BytesIO(j2kdering.Reader(image).icc))
    picture = Image.fromarray(j2kdering.decode(image))
    return np.asarray(ImageCms.profileToProfile(picture, profile, ImageCms.createProfile("sRGB"), 1, "RGB"))


def srgb_of(light):
    return 255 * np.where(light < 0.0031308, 12.92 * light, 1.055 * light.clip(1e-9) ** (1 / 2.4) - 0.055).clip(0, 1)


@pytest.mark.parametrize("gamma", [1, 1 / 1.8, 0.35])
@pytest.mark.parametrize("form", ["grey", "rgb", "Pillow"])
def test_gamma_becomes_a_profile(gamma, form):
    samples, colour_type = (RAMP, 0) if form == "grey" else (np.dstack([RAMP] * 3), 2)
    file = png(samples, 8, colour_type, gAMA=round(gamma * 1e5).to_bytes(4))
    shown = as_shown(Image.open(io.BytesIO(file)) if form == "Pillow" else file)
    assert np.abs(shown[1:, :, 1] - srgb_of((RAMP[1:] / 255) ** (1 / gamma))).max() < 2


@pytest.mark.parametrize("form", ["PNG", "TIFF"])
def test_chromaticities_become_a_profile(form):
    fractions = [number for each in ADOBE_RGB for number in (each, 100_000)]
    if form == "PNG":
        file = png(SCENE, 8, 2, cHRM=np.array(ADOBE_RGB, ">u4").tobytes())
    else:
        file = tiff(SCENE, extratags=[(318, 5, 2, fractions[:4], True), (319, 5, 6, fractions[4:], True)])
    to_srgb = np.array([[1.3984, -0.3984, 0], [0, 1, 0], [0, -0.0429, 1.0429]])
    assert np.abs(as_shown(file) - srgb_of((SCENE / 255) ** 2.2 @ to_srgb.T)).mean() < 0.6


def test_srgb_needs_no_profile_and_nonsense_is_named():
    assert open_source(png(SCENE, 8, 2, gAMA=(45455).to_bytes(4))).info.icc is None
    assert open_source(png(SCENE, 8, 2, sRGB=b"\0", gAMA=(100_000).to_bytes(4))).info.icc is None
    for chunks, name in [({"cHRM": bytes(32)}, "chromaticities"), ({"cICP": bytes((9, 16, 0, 1))}, "cICP")]:
        with pytest.warns(DeringWarning, match=name):
            assert open_source(png(SCENE, 8, 2, **chunks)).info.icc is None


@pytest.mark.parametrize(("dtype", "photometric"), [("u1", 1), ("u1", 0), ("u2", 1)])
def test_a_colour_map_under_a_grey_field(dtype, photometric):
    indices = noise((8, 8), dtype)
    colours = noise((3, 256**indices.itemsize), np.uint16)
    with pytest.warns(DeringWarning, match="colour map: that is applied"):
        assert_reads(
            retagged(tiff(indices, colormap=colours), PhotometricInterpretation=photometric), colours.T[indices]
        )


def test_a_colour_map_that_says_nothing_or_does_not_fit():
    ramp = np.tile(np.arange(256, dtype=np.uint16) * 257, (3, 1))
    assert_reads(retagged(tiff(RAMP, colormap=ramp), PhotometricInterpretation=1), RAMP)
    deep = noise((8, 8), np.uint16)
    with pytest.warns(DeringWarning, match="colour map that does not fit"):
        assert_reads(tiff(deep, extratags=[(320, "H", 768, ramp.ravel(), True)]), deep)


@pytest.mark.parametrize(("options", "stored"), [("Q=60", "YCbCr"), ("lossless", "YCbCr"), ("lossless,rgbjpeg", "RGB")])
@pytest.mark.parametrize("factor", [np.uint8(1), np.uint16(257)])
def test_libvips_jpeg_2000_tiles(tmp_path, options, stored, factor):
    (tmp_path / "a.tif").write_bytes(tiff(SCENE * factor))
    run("vips", "copy", tmp_path / "a.tif", f"{tmp_path}/b.tif[compression=jp2k,tile,tile-width=64,{options}]")
    with pytest.warns(DeringWarning, match=f"YCbCr or RGB: their samples look like {stored}"):
        assert np.abs(samples_of(tmp_path / "b.tif") / factor - SCENE).mean() < 2


def test_another_writers_rgb_field_is_believed_with_a_doubt():
    def wrapped(stored):
        return with_pieces([saved(stored, "JPEG2000", no_jp2=True)], SCENE.shape, 34712, photometric="rgb")

    assert_reads(wrapped(SCENE), SCENE)
    with pytest.warns(DeringWarning, match="look like YCbCr"):
        open_source(wrapped(np.asarray(Image.fromarray(SCENE).convert("YCbCr"))))


def premultiplied(channels, dtype):
    """Return the samples, and the straight ones that they stand for."""
    straight, peak = noise((16, 16, channels), dtype).astype(float), np.iinfo(dtype).max
    straight[0, 0, -1] = 0
    alpha = straight[:, :, -1:]
    colours = np.rint(straight[:, :, :-1] * alpha / peak)
    return np.dstack([colours, alpha]).astype(dtype), np.dstack([np.floor(colours * peak / alpha.clip(1) + 0.5), alpha])


@pytest.mark.parametrize(
    ("photometric", "channels", "dtype"), [("rgb", 4, "u1"), ("rgb", 4, "u2"), ("minisblack", 2, "u1")]
)
def test_premultiplied_tiff(photometric, channels, dtype):
    stored, straight = premultiplied(channels, dtype)
    assert_reads(tiff(stored, photometric=photometric, extrasamples=["assocalpha"]), straight)


def as_premultiplied(samples):
    """Return a JP2 of these samples whose alpha is marked so."""
    last = samples.shape[2] - 1
    colours = [(index, 0, index + 1) for index in range(last)]
    image = j2kdering.encode(samples, lossless=True).image
    return image.replace(cdef(*colours, (last, 1, 0)), cdef(*colours, (last, 2, 0)))


def test_a_false_mark_of_premultiplied_alpha_is_said():
    with pytest.warns(DeringWarning, match="colours above their alpha"):
        samples_of(tiff(noise((8, 8, 4)), photometric="rgb", extrasamples=["assocalpha"]))


@pytest.mark.parametrize(("channels", "dtype"), [(4, "u1"), (4, "u2"), (2, "u1")])
def test_premultiplied_jp2(channels, dtype):
    stored, straight = premultiplied(channels, dtype)
    image = as_premultiplied(stored)
    np.testing.assert_array_equal(j2kdering.decode(image), straight)
    assert j2kdering.Reader(image).alpha


@pytest.mark.parametrize("heeded", [False, True])
def test_attach_takes_a_picture_whose_encoder_did_not_heed_the_band_colours(heeded):
    labels = (
        f'<Item sample="{2 - n}" role="colorinterp">{name}</Item>' for n, name in enumerate(("Red", "Green", "Blue"))
    )
    master = tiff(SCENE, extratags=[(42112, "s", 0, f"<GDALMetadata>{''.join(labels)}</GDALMetadata>", True)])
    coded = SCENE[:, :, ::-1] if heeded else SCENE
    image = j2kdering.encode(coded, bpp=1, method="none").image
    with pytest.warns(DeringWarning, match="usual order"):
        assert j2kdering.attach(master, image, "wiener") == j2kdering.attach(coded, image, "wiener")
