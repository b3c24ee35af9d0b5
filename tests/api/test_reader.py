"""What the plugins are built on."""

import io
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import j2kdering
from j2kdering import DeringError, Reader, decode, has_sidecar, public, save_sidecar

from ..plugins.pairs import beside, coded, saved

THREE_UNITS = Path(__file__).parents[1] / "release1/pictures/three-units.jp2"


def test_the_plugins_names_are_every_callers():
    for name in set(public.__all__) - {"attach_measured", "share_size"}:
        assert name in j2kdering.__all__
        assert getattr(public, name) is getattr(j2kdering, name)


def test_it_describes_the_picture(tmp_path):
    reader = Reader(saved(tmp_path, "signed"))
    assert (reader.width, reader.height, reader.channels, reader.shape) == (131, 96, 1, (96, 131))
    assert (reader.dtype, reader.bits, reader.sample_range) == ("int16", 12, (-2048, 2047))
    assert (reader.colour, reader.alpha, reader.icc, reader.dpi, reader.levels) == ("grey", False, None, None, 5)
    assert reader.sidecar == coded("signed").sidecar


def test_regions_are_crops_from_any_thread_and_after_pickling():
    reader, whole = pickle.loads(pickle.dumps(Reader(THREE_UNITS))), decode(THREE_UNITS)
    starts = range(0, 2000, 125)
    with ThreadPoolExecutor(4) as pool:
        for x, part in zip(starts, pool.map(lambda x: reader.read((x, 1, 100, 4)), starts), strict=True):
            assert_array_equal(part, whole[1:5, x : x + 100])


def test_reductions_add_up_and_leave_the_reader_alone(tmp_path):
    path = saved(tmp_path)
    reader = Reader(path)
    smaller = reader.reduced(1).reduced(1)
    assert (smaller.shape, smaller.levels, smaller.sidecar) == ((24, 33, 3), 3, None)
    assert_array_equal(smaller.read((3, 4, 5, 6)), decode(path, reduce=2)[4:10, 3:8])
    assert_array_equal(reader.reduced(0).read(), decode(path))
    for reduce in (-1, 6, 1.5):
        with pytest.raises(DeringError, match="reduce"):
            reader.reduced(reduce)


def test_verify_finds_a_fault_beyond_the_first_unit():
    image = bytearray(THREE_UNITS.read_bytes())
    image[-4] ^= 1
    reader = Reader(bytes(image), beside(THREE_UNITS))
    with pytest.raises(j2kdering.WrongSidecarError):
        reader.verify()


def test_limits_have_their_own_error(tmp_path):
    path = saved(tmp_path)
    for name in ("pixels", "components", "sidecar_bytes"):
        with pytest.raises(j2kdering.LimitError, match=f"`limits.{name}`"):
            Reader(path, limits=j2kdering.Limits(**{name: 2}))


def test_has_sidecar(tmp_path):
    path = saved(tmp_path)
    assert (has_sidecar(path), has_sidecar(path.read_bytes()), has_sidecar(b"GIF89a")) == (True, False, False)
    stream = io.BytesIO(coded("rgb", True).image[:-3])
    stream.seek(5)
    assert (has_sidecar(stream), stream.tell()) == (True, 5)
    stream.close()
    for unreadable in (tmp_path / "absent.jp2", stream, io.StringIO(), 3):
        with pytest.raises(DeringError):
            has_sidecar(unreadable)


@pytest.mark.parametrize("sidecar", [b"", b"another"])
def test_save_sidecar_replaces_only_by_force(tmp_path, sidecar):
    path = saved(tmp_path)
    with pytest.raises(DeringError, match="exists already"):
        save_sidecar(path, sidecar)
    assert beside(path).read_bytes() == coded("rgb").sidecar
    save_sidecar(path, sidecar, force=True)
    assert [file.read_bytes() for file in tmp_path.glob("*.dering")] == ([sidecar] if sidecar else [])
