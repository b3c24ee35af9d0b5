import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from j2kdering import quality
from j2kdering.measures import blocking
from tools.papers.scenes import through_pillow


@pytest.fixture(scope="module")
def clouds():
    rng = np.random.default_rng(0)
    field = sum(ndimage.gaussian_filter(rng.normal(size=(256, 384)), sigma) * sigma**1.5 for sigma in (1, 3, 9))
    return (128 + 30 * field / field.std()).clip(0, 255).astype(np.uint8)


@pytest.fixture(scope="module")
def blocky(clouds):
    return through_pillow(clouds[:128, :192], format="JPEG", quality=10)


@pytest.mark.parametrize("resampler", [Image.Resampling.NEAREST, Image.Resampling.BILINEAR, Image.Resampling.BICUBIC])
def test_the_papers_scaled_examples(blocky, resampler):
    doubled = np.asarray(Image.fromarray(blocky).resize((384, 256), resampler))
    found = quality.blockiness(np.roll(doubled, (8, 8), (0, 1)))
    assert (found.period, found.offset) == ((16, 16), (8, 8))
    stretched = np.asarray(Image.fromarray(blocky).resize((256, 299), resampler))
    assert quality.blockiness(stretched).period == pytest.approx((32 / 3, 56 / 3), abs=0.1)


def test_offset_is_x_then_y(blocky):
    assert quality.blockiness(blocky[2:, 5:]).offset == (3, 6)


def test_score_falls_as_quality_rises(clouds):
    scores = [quality.blockiness(through_pillow(clouds, format="JPEG", quality=level)).score for level in (5, 20, 80)]
    assert scores[0] > scores[1] > scores[2]
    assert quality.blockiness(clouds) == quality.Blockiness(0, (0, 0), (0, 0))


@pytest.mark.parametrize("tile", [(64, 64), (128, 128), (100, 50), None])
def test_tile_seams_are_found(clouds, tile):
    decoded = through_pillow(clouds, format="JPEG2000", irreversible=True, quality_layers=[30], tile_size=tile)
    assert quality.blockiness(decoded).period == (tile or (0, 0))


def test_one_strong_edge_is_no_grid(clouds):
    cliff = clouds // 2
    cliff[:, 96:] += 120
    assert quality.blockiness(cliff).period == (0, 0)


def chequer(level, step):
    return np.kron(level + step * (np.indices((8, 8)).sum(axis=0) % 2), np.ones((8, 8))).astype(np.uint8)


def test_visibility_follows_the_papers_curves():
    assert quality.blockiness(chequer(80, 2)).score == pytest.approx(2, rel=0.01)
    assert quality.blockiness(chequer(19, 2)).score == pytest.approx(2 * (20 / 81) ** 0.5, rel=0.01)
    assert quality.blockiness(chequer(253, 2)).score == pytest.approx(2 * 0.7, rel=0.01)
    assert quality.blockiness(chequer(30, 102)).score < 102 / 3


def test_depth_and_tiling_change_nothing(blocky, monkeypatch):
    whole = quality.blockiness(blocky)
    monkeypatch.setattr(blocking, "_TILE", 56)
    deep = quality.blockiness(blocky.astype(np.uint16) * 257)
    assert deep.period == whole.period
    assert deep.score == pytest.approx(whole.score, rel=1e-4)
