"""Picture and sidecar share one size, and the sidecar's units share its bytes by what they buy."""

import dataclasses
import gc
import pickle
import tempfile
import tracemalloc

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from j2kdering import DeringError, DeringWarning, attach, decode, encode
from j2kdering.encoder import walk
from j2kdering.encoder.allocation import Offer, share_out
from j2kdering.kernels import encoder as native
from j2kdering.kernels import library
from j2kdering.quality import psnr
from j2kdering.sidecar import read_sidecar
from j2kdering.support import spool
from tests.scenes import photograph

needs_kernels = pytest.mark.skipif(not native.is_available(), reason="the C kernels were not built")


def stages_by_unit(sidecar):
    parsed = read_sidecar(sidecar)
    return [len(parsed.unit(box).groups.get(0, ())) for box in parsed.header.units(parsed.header.info.box)]


@needs_kernels
@pytest.mark.parametrize("options", [{}, {"embed": True}, {"method": "none"}, {"method": "morph"}, {"budget": 700}])
@pytest.mark.parametrize("size", [3000, 9000])
def test_picture_and_sidecar_fill_the_size(options, size):
    assert 0.995 * size <= encode(photograph(256, 256), size=size, **options).size <= size


@needs_kernels
@pytest.mark.parametrize("method", ["auto", "wiener", "none"])
@pytest.mark.parametrize("target", [28, 40])
def test_a_psnr_is_met_within_a_twentieth_of_a_decibel(method, target):
    original = photograph(256, 256)
    coded = encode(original, psnr=target, method=method)
    assert target <= psnr(original, decode(coded.image, coded.sidecar)) <= target + 0.05


@pytest.mark.parametrize("options", [{}, {"embed": True}, {"lossless": True, "bpp": None}])
def test_method_none_writes_only_the_picture(options, tmp_path):
    original = photograph()
    coded = encode(original, **{"bpp": 1, "method": "none"} | options)
    assert (coded.sidecar, coded.embedded, coded.gain, coded.size) == (b"", False, 0, len(coded.image))
    np.testing.assert_array_equal(decode(coded.image, coded.sidecar), decode(coded.image))
    coded.save(tmp_path / "page.jp2")
    assert [path.name for path in tmp_path.iterdir()] == ["page.jp2"]
    assert psnr(original, decode(tmp_path / "page.jp2")) == pytest.approx(coded.psnr, abs=0.002)
    with pytest.raises(DeringError, match="nothing to attach"):
        attach(original, coded.image, "none")


@needs_kernels
def test_blind_filtering_and_attach_gain_on_our_files():
    original = photograph(256, 256)
    coded = encode(original, bpp=0.4, method="none")
    assert psnr(original, decode(coded.image, blind=True)) > coded.psnr + 0.2
    assert psnr(original, decode(coded.image, attach(original, coded.image))) > coded.psnr + 0.3


def test_bytes_go_to_the_steepest_offers_whatever_their_order():
    greedy = [Offer(0, 1000), Offer(10, 700), Offer(200, 400)]
    modest = [Offer(0, 1000), Offer(10, 800)]
    assert share_out([greedy, modest, modest], 30) == [10, 10, 10]
    assert share_out([greedy, modest, modest], 220) == [200, 10, 10]
    # A step that is worth little alone is taken with the better one that it leads to.
    assert share_out([modest, [Offer(0, 1000), Offer(2, 999), Offer(10, 500)]], 10) == [0, 10]


WIDE = photograph(96, 3072, 1)


@pytest.mark.parametrize("budget", [None, 250])
def test_every_unit_is_filtered(budget):
    assert min(stages_by_unit(encode(WIDE, bpp=0.4, budget=budget).sidecar)) >= 1


@pytest.mark.parametrize("method", ["auto", "morph"])
def test_a_blank_unit_leaves_its_share_of_a_budget_to_an_earlier_one(method):
    original = WIDE.copy()
    original[:, 1000:] = 255
    image = encode(original, size=2500, method="none").image
    assert 1300 < len(attach(original, image, method, 1500)) <= 1500


def test_calm_units_of_an_untiled_file_get_no_dear_morphology():
    original = WIDE.copy()
    original[:, 1024:] = 128 + np.tile(photograph(96, 1024, 1), 2) // 16
    image = encode(original, bpp=0.6, method="none", effort=0).image
    assert "morph" not in read_sidecar(attach(original, image)).stage_bytes()


def test_an_encoder_is_freed_without_a_collection():
    def spools():
        return sum(type(each) is spool.Spool for each in gc.get_objects())

    gc.disable()
    try:
        before = spools()
        encode(photograph(), bpp=1, tile=64)
        assert spools() == before
    finally:
        gc.enable()


@pytest.mark.parametrize("options", [{}, {"embed": True}, {"embed": True, "container": "j2k"}])
def test_a_file_that_waits_on_disk_is_the_same_and_leaves_nothing(options, monkeypatch, tmp_path):
    expected = encode(photograph(), bpp=1, tile=64, **options)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(spool, "MAX_BYTES_IN_MEMORY", 500)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    coded = encode(photograph(), bpp=1, tile=64, **options)
    assert len(list(scratch.iterdir())) == 1
    path = tmp_path / f"page.{options.get('container', 'jp2')}"
    coded.save(path)
    copies = [coded, pickle.loads(pickle.dumps(coded)), dataclasses.replace(coded, psnr=0)]
    assert {path.read_bytes(), *(copy.image for copy in copies)} == {expected.image}
    assert coded.size == expected.size
    del coded, copies
    assert not list(scratch.iterdir())


def test_a_large_coded_file_is_never_in_memory(monkeypatch, tmp_path):
    for name in ("MAX_BYTES_IN_MEMORY", "CHUNK_BYTES"):
        monkeypatch.setattr(spool, name, 2**15)
    noise = np.random.default_rng(0).integers(0, 256, (1024, 2048), dtype=np.uint8)
    encode(noise[:128, :128], lossless=True, method="none")
    tracemalloc.start()
    encode(noise, lossless=True, tile=128, method="none").save(tmp_path / "noise.jp2")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < (tmp_path / "noise.jp2").stat().st_size / 3


def test_a_missing_temporary_folder_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(spool, "MAX_BYTES_IN_MEMORY", 500)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(DeringError, match="temporary folder"):
        encode(photograph(), bpp=1)


def test_blas_has_one_thread_while_fitting_and_its_own_afterwards(monkeypatch):
    def counts():
        return [pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]]

    before, during, real = counts(), [], walk.pack_unit
    monkeypatch.setattr(walk, "pack_unit", lambda unit: during.append(counts()) or real(unit))
    encode(photograph(), bpp=1)
    assert (during[0], counts()) == ([1] * len(before), before)


def test_a_failed_build_is_named_once(monkeypatch, recwarn):
    monkeypatch.setattr(library, "backends", lambda: ("numpy",))
    monkeypatch.delenv(library.OVERRIDE, raising=False)
    library.warn_if_uncompiled.cache_clear()
    coded = encode(photograph(64, 64), bpp=1)
    decode(coded.image, coded.sidecar)
    (warning,) = recwarn
    assert warning.category is DeringWarning
    assert "C kernels were not built" in str(warning.message)
