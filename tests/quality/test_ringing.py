import numpy as np
import pytest
from scipy import ndimage

from j2kdering import DeringError, quality
from j2kdering.measures import edges, ringing
from tools.papers.scenes import CODECS, make_scene, through_pillow


@pytest.fixture(scope="module")
def scene():
    return make_scene(7)


@pytest.fixture(scope="module")
def rings():
    return through_pillow(quality.circles_pattern(192), format="JPEG", quality=30)


@pytest.mark.parametrize("codec", CODECS)
def test_known_ringing_is_found_and_masked_ringing_is_not(scene, codec):
    decoded = through_pillow(scene.pixels, **CODECS[codec])
    mask = quality.ringing_regions(decoded)
    rho1, rho2 = quality.mask_agreement(mask, scene.visible_ringing(decoded))
    assert rho1 >= 0.85
    assert rho2 <= 0.03
    for ground in ("texture", "dark", "bright"):
        assert mask[scene.bands[ground]].mean() < 0.02


@pytest.mark.parametrize("softness", [0, 0.7, 2])
def test_clean_edges_do_not_ring(softness):
    clean = ndimage.gaussian_filter(quality.circles_pattern(128), softness)
    assert not quality.ringing_regions(clean).any()


def test_grain_is_not_ringing():
    grainy = quality.circles_pattern(192) + np.random.default_rng(0).normal(0, 2, (192, 192))
    assert quality.ringing_regions(grainy, bits=8).mean() < 0.01


def test_depth_sign_colour_and_alpha_change_nothing(rings):
    mask, score = quality.ringing_regions(rings), quality.ringing_score(rings)
    deep = rings.astype(np.uint16) * 257
    signed = (deep.astype(int) - 32768).astype(np.int16)
    for pixels in (deep, signed, np.dstack([rings, rings.T // 9]), np.dstack([rings, rings, rings, rings * 0])):
        assert np.mean(quality.ringing_regions(pixels) != mask) < 0.02
        assert quality.ringing_score(pixels, mask) == pytest.approx(score, rel=1e-3)


def test_tiles_leave_no_seam(rings, monkeypatch):
    mask, score = quality.ringing_regions(rings), quality.ringing_score(rings)
    monkeypatch.setattr(ringing, "_LARGEST_TILE", 100)
    assert quality.mask_agreement(quality.ringing_regions(rings), mask).rho1 > 0.97
    assert quality.ringing_score(rings, mask) == pytest.approx(score, rel=1e-4)


def test_score_follows_the_ripples_height(rings):
    clean, mask = quality.circles_pattern(192), quality.ringing_regions(rings)
    half = (clean + rings.astype(float)) / 2
    assert quality.ringing_score(half, mask, bits=8) == pytest.approx(quality.ringing_score(rings) / 2, rel=0.05)
    assert quality.ringing_score(clean, mask) < 0.01


def test_thinning_cuts_corners_and_keeps_the_line_whole():
    stairs = np.eye(30, dtype=bool) | np.eye(30, k=1, dtype=bool)
    for turned in (stairs, stairs.T, stairs[::-1], stairs[:, ::-1]):
        thin = edges.thin(turned)
        assert thin.sum() in (30, 31)
        assert ndimage.label(thin, np.ones((3, 3)))[1] == 1


def test_linking_breaks_at_junctions_and_drops_short_branches():
    lines = np.zeros((20, 61), bool)
    lines[2], lines[2:12, 30] = True, True
    segments = edges.link(edges.thin(lines))
    assert 0 != segments[2, 0] != segments[2, -1] != 0
    assert not segments[5:].any()


@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1, 3), (2, 2, 4), (3, 90), (9, 9, 7), (40, 40, 2)])
@pytest.mark.parametrize("bits", [1, 8, 12])
def test_any_picture_can_be_measured(shape, bits):
    noise = np.random.default_rng(0).integers(0, 2**bits, shape, np.uint16)
    for pixels in (noise, noise * 0):
        with np.errstate(all="raise", under="ignore"):
            assert quality.ringing_regions(pixels, bits=bits).shape == shape[:2]
            assert quality.ringing_score(pixels, np.ones(shape[:2]), bits=bits) >= 0
            assert quality.blockiness(pixels, bits=bits).score >= 0


@pytest.mark.parametrize("use", [quality.ringing_score, quality.ringing_map, quality.mask_agreement])
def test_a_mask_of_another_shape_is_refused(rings, use):
    with pytest.raises(DeringError, match="shape"):
        use(rings, np.ones((3, 3)))
