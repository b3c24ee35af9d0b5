import pickle

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from PIL import Image

from j2kdering import DeringError, DeringWarning, Limits, decode, encode, restore
from j2kdering.decoder import open_picture
from j2kdering.quality import psnr, ringing_regions
from j2kdering.sidecar import read_sidecar
from j2kdering.sidecar.container import seal
from tests.api.test_encoding import by_pillow
from tests.scenes import photograph

WIDE = (40, 2100)


@pytest.fixture(scope="module")
def coded():
    return encode(photograph(), bpp=0.6, budget=200)


@pytest.fixture(scope="module", params=["auto", "morph", "blind"])
def several_units(request):
    """The arguments of `decode` for a picture of several units and tiles, and what they give."""
    original = photograph(*WIDE, channels=4)
    if request.param == "blind":
        arguments = {"image": encode(original, bpp=1, method="wiener", tile=(300, 32)).image, "blind": True}
    else:
        made = encode(original, bpp=1.5, method=request.param, budget=2000, tile=(300, 32))
        assert read_sidecar(made.sidecar).header.unit_count > 2
        arguments = {"image": made.image, "sidecar": made.sidecar}
    whole = decode(**arguments)
    assert psnr(original, whole) > psnr(original, decode(arguments["image"])) + 0.05
    return arguments, whole


@given(x=st.integers(0, 2099), y=st.integers(0, 39), width=st.integers(1, 200), height=st.integers(1, 40))
@example(x=1023, y=0, width=2, height=40)
@example(x=2099, y=39, width=1, height=1)
@example(x=2040, y=5, width=60, height=9)
def test_a_region_is_the_crop_of_the_whole(several_units, x, y, width, height):
    arguments, whole = several_units
    crop = whole[y : y + height, x : x + width]
    np.testing.assert_array_equal(decode(**arguments, region=(x, y, crop.shape[1], len(crop))), crop)


def test_a_sweep_and_a_pickled_picture_give_the_same(several_units):
    arguments, whole = several_units
    picture = pickle.loads(pickle.dumps(open_picture(**arguments, sweep=True)))
    for box in picture.info.box.cells(700, 25):
        np.testing.assert_array_equal(picture.read(box), whole[box.slices])


def test_units_in_several_rows():
    original = photograph(2060, 24, 1)
    made = encode(original, bpp=0.6)
    whole = decode(made.image, made.sidecar)
    assert psnr(original, whole) == pytest.approx(made.psnr)
    np.testing.assert_array_equal(restore(decode(made.image), made.sidecar), whole)


def test_the_sidecar_is_found_beside_or_inside(coded, tmp_path):
    coded.save(tmp_path / "a.jp2")
    expected = decode(coded.image, coded.sidecar)
    np.testing.assert_array_equal(decode(tmp_path / "a.jp2"), expected)
    np.testing.assert_array_equal(decode(coded.image, str(tmp_path / "a.jp2.dering")), expected)
    inside = encode(photograph(), bpp=0.6, embed=True)
    assert psnr(photograph(), decode(inside.image)) == pytest.approx(inside.psnr)


def test_plain_and_reduced_ignore_even_a_broken_sidecar(coded, tmp_path):
    coded.save(tmp_path / "a.jp2")
    (tmp_path / "a.jp2.dering").write_bytes(b"junk")
    np.testing.assert_array_equal(decode(tmp_path / "a.jp2", plain=True), decode(coded.image))
    with pytest.warns(DeringWarning, match="left plain"):
        assert decode(tmp_path / "a.jp2", reduce=2).shape == (40, 50, 3)


def test_every_truncation_is_called_one(coded):
    for length in range(len(coded.sidecar)):
        with pytest.raises(DeringError, match="truncated"):
            decode(coded.image, coded.sidecar[:length])


def test_every_flipped_bit_is_called_damage(coded):
    plain = decode(coded.image)
    for bit in range(8 * len(coded.sidecar)):
        flipped = bytearray(coded.sidecar)
        flipped[bit // 8] ^= 1 << bit % 8
        with pytest.raises(DeringError, match="damaged"):
            restore(plain, flipped)


def test_a_newer_version_is_called_one(coded):
    with pytest.raises(DeringError, match="newer version"):
        decode(coded.image, seal(b"anything", version=2))


def test_another_pictures_sidecar_is_called_one(coded):
    for other in (encode(photograph(), bpp=0.7), encode(photograph(150), bpp=0.6)):
        with pytest.raises(DeringError, match="another picture"):
            decode(other.image, coded.sidecar)
    plain = decode(coded.image)
    for pixels in (plain[::-1], plain[1:], plain[:, :, 0], plain.astype(np.uint16) << 4):
        with pytest.raises(DeringError, match="another picture"):
            restore(pixels, coded.sidecar)


def test_a_sidecar_survives_losing_the_jp2_wrapper(coded):
    raw = coded.image[coded.image.index(b"\xff\x4f\xff\x51") :]
    np.testing.assert_array_equal(decode(raw, coded.sidecar), decode(coded.image, coded.sidecar))


def test_restore_takes_any_layout_and_leaves_its_input_alone(coded):
    plain = np.asfortranarray(decode(coded.image).astype(">i4"))
    before = plain.copy()
    np.testing.assert_array_equal(restore(plain, coded.sidecar), decode(coded.image, coded.sidecar))
    np.testing.assert_array_equal(plain, before)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"region": (190, 0, 20, 20)}, "not inside"),
        ({"region": (0, 0, 0, 5)}, "width must be"),
        ({"region": (0, 0, 5)}, "`region` must be"),
        ({"reduce": 9}, "reduce`? must be"),
        ({"sidecar": 7}, "bytes or a path"),
        ({"sidecar": "no/such.dering"}, "cannot read the sidecar"),
        ({"only_ringing": True}, "goes with `blind`"),
        ({"limits": Limits(sidecar_bytes=20)}, "over the limit"),
    ],
)
def test_bad_arguments_are_named(options, cause, coded):
    with pytest.raises(DeringError, match=cause):
        decode(coded.image, **{"sidecar": coded.sidecar} | options)


@pytest.mark.parametrize(("channels", "bits"), [(3, 8), (1, 8), (1, 12), (3, 16)])
def test_blind_gains_without_a_sidecar(channels, bits):
    original = photograph(256, 256, channels, bits)
    image = encode(original, bits=bits, bpp=0.4, method="wiener").image
    assert psnr(original, decode(image, blind=True), bits=bits) > psnr(original, decode(image), bits=bits) + 0.3


def test_blind_gains_on_a_cut_reversible_file():
    image = by_pillow(photograph(), 2000, irreversible=False)
    assert psnr(photograph(), decode(image, blind=True)) > psnr(photograph(), decode(image)) + 0.2


@pytest.mark.parametrize("target", [{"lossless": True}, {"psnr": 52}])
@pytest.mark.parametrize("blank", [0, 400])
@pytest.mark.parametrize("bits", [8, 16])
def test_blind_leaves_lossless_and_nearly_lossless_files_alone(target, blank, bits):
    # A blank margin brings the mean rate down to that of a coarse file.
    original = np.pad(photograph(96, 96, 1, bits), (0, blank), "edge")
    target = {"psnr": 52 + 6 * (bits - 8)} if "psnr" in target else target
    image = encode(original, method="none", effort=0, **target).image
    np.testing.assert_array_equal(decode(image, blind=True), decode(image))
    # Ours state their step, and the margin takes none of the error, so the rest may be coarse enough to gain.
    ours = encode(original, method="none", **target).image
    assert psnr(original, decode(ours, blind=True)) >= psnr(original, decode(ours))


def test_a_sidecar_outranks_blind(coded):
    np.testing.assert_array_equal(decode(coded.image, coded.sidecar, blind=True), decode(coded.image, coded.sidecar))


def test_only_ringing_sees_cmyk_as_a_viewer_does():
    inks = np.zeros((256, 256, 4), np.uint8)
    inks[:, :, 3] = 255 - photograph(256, 256, 1)
    image = encode(Image.frombytes("CMYK", (256, 256), inks.tobytes()), bpp=0.3, method="wiener").image
    assert (decode(image, blind=True, only_ringing=True) != decode(image)).any()


def test_only_ringing_leaves_the_rest_untouched():
    image = encode(photograph(256, 256), bpp=0.3, method="wiener").image
    plain, mask = decode(image), ringing_regions(decode(image))
    partly = decode(image, blind=True, only_ringing=True)
    assert (partly != plain).any()
    np.testing.assert_array_equal(partly, np.where(mask[:, :, None], decode(image, blind=True), plain))
    np.testing.assert_array_equal(
        decode(image, blind=True, only_ringing=True, region=(9, 30, 99, 70)), partly[30:100, 9:108]
    )
