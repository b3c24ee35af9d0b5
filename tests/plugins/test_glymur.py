import pickle
import subprocess
import sys
from pathlib import Path

import glymur
import numpy as np
import pytest
from numpy import s_
from numpy.testing import assert_array_equal

from j2kdering import DeringError, DeringWarning, decode, encode
from j2kdering.plugins.glymur import Jp2k

from .pairs import KINDS, beside, coded, saved

ROOT = Path(__file__).parents[2]
AT_FULL_SIZE = [s_[:], s_[...], s_[7], s_[5:9], s_[10:50, 31:90], s_[3, 4], s_[:, 9], s_[90:, 100:], s_[5:9, ...]]
WITH_BANDS = [s_[:, :, 1], s_[..., 2], s_[4, ..., 0], s_[1, 2, 0], s_[3:9, 4:8, 1:3], s_[..., 5:9, :2], s_[2, 3, ...]]
REDUCED = [s_[::2, ::2], s_[3:71:4, 9:130:4], s_[::-1, ::-1], s_[::2, ::2, 1], s_[::8, ::8, ...], s_[1::2, :99:2, :2]]

needs_openjpeg = pytest.mark.skipif(glymur.version.openjpeg_version < "2.4", reason="glymur finds no OpenJPEG")

WITHOUT_OPENJPEG = """
import ctypes.util, sys
ctypes.util.find_library = lambda name: None
import glymur, j2kdering
from j2kdering.plugins.glymur import Jp2k
jp2 = Jp2k(sys.argv[1])
print(glymur.version.openjpeg_version, (jp2[5:50, 7:70] == j2kdering.decode(sys.argv[1])[5:50, 7:70]).all())
jp2.decoded_components = 0
try:
    jp2[:]
except j2kdering.DeringError as error:
    print(error)
"""


@pytest.mark.parametrize(("embed", "container"), [(False, "jp2"), (True, "jp2"), (True, "j2k")])
@pytest.mark.parametrize("kind", ["grey", "rgb", "signed", "bands"])
def test_a_slice_is_that_crop_of_decode(tmp_path, kind, embed, container):
    path = saved(tmp_path, kind, embed, container)
    jp2, whole = Jp2k(path), decode(path)
    assert (jp2.shape, jp2.dtype, jp2.ndim) == (whole.shape, whole.dtype, whole.ndim)
    as_in_numpy = [s_[-1], s_[-9:, :-3], s_[5:5], s_[50:999, 9:3], s_[np.int64(3), :], s_[..., 0]]
    for index in AT_FULL_SIZE + as_in_numpy + (WITH_BANDS if whole.ndim == 3 else []):
        assert_array_equal(jp2[index], whole[index], strict=True, err_msg=str(index))


def test_strides_are_reductions(tmp_path):
    path = saved(tmp_path)
    jp2 = pickle.loads(pickle.dumps(Jp2k(path)))
    assert_array_equal(jp2[::2, ::2], decode(path, reduce=1))
    assert_array_equal(jp2[3:71:4, 8:130:4, 1], decode(path, reduce=2)[1:18, 2:33, 1])
    assert_array_equal(jp2[::-1, ::-1], decode(path, reduce=5))


@needs_openjpeg
def test_with_no_sidecar_it_slices_as_glymur_does(tmp_path):
    path = tmp_path / "made.jp2"
    ours = Jp2k(path, data=KINDS["rgb"][0], cratios=[20], tilesize=(64, 64), method="none")
    theirs = glymur.Jp2k(path)
    for index in AT_FULL_SIZE + WITH_BANDS + REDUCED:
        assert_array_equal(ours[index], theirs[index], strict=True, err_msg=str(index))


@pytest.mark.parametrize(
    ("index", "error", "cause"),
    [
        (s_[::2, ::4], ValueError, "the same"),
        (s_[::3, ::3], ValueError, "powers of 2"),
        (s_[::0, ::0], ValueError, "powers of 2"),
        (s_[::64, ::64], ValueError, "at most 32"),
        (s_[96], IndexError, "outside"),
        (s_[0, 0, 0, 0], IndexError, "too many"),
    ],
)
def test_bad_indices(tmp_path, index, error, cause):
    with pytest.raises(error, match=cause):
        Jp2k(saved(tmp_path))[index]


def test_boxes_are_glymurs_and_one_can_be_appended(tmp_path):
    path = saved(tmp_path, embed=True)
    jp2, expected = Jp2k(path), decode(path)
    assert isinstance(jp2, glymur.Jp2k)
    assert str(jp2) == str(glymur.Jp2k(path))
    assert_array_equal(jp2[:], expected)
    (tmp_path / "note.xml").write_text("<note/>")
    jp2.append(glymur.jp2box.XMLBox(filename=str(tmp_path / "note.xml")))
    assert jp2.box[-1].box_id == "xml "
    assert_array_equal(jp2[:], expected)


def test_an_image_offset_is_no_part_of_the_picture():
    path = ROOT / "format/vectors/pictures/offset.j2k"
    jp2, whole = Jp2k(path), decode(path)
    assert jp2.shape == whole.shape != glymur.Jp2k(path).shape
    assert_array_equal(jp2[:5, 2:9], whole[:5, 2:9])


def test_a_bad_sidecar_gives_a_warning_and_plain_slices(tmp_path):
    path = saved(tmp_path)
    beside(path).write_bytes(coded("grey").sidecar)
    with pytest.warns(DeringWarning, match="another picture"):
        assert_array_equal(Jp2k(path)[:9], decode(path, plain=True)[:9])


def test_a_cut_picture_is_refused(tmp_path):
    path = saved(tmp_path, container="j2k")
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(DeringError, match="truncated"):
        Jp2k(path)[:]


@needs_openjpeg
@pytest.mark.parametrize(
    ("name", "value"),
    [("layer", 1), ("decoded_components", 0), ("decoded_components", [0, 2]), ("ignore_pclr_cmap_cdef", True)],
)
def test_other_samples_than_the_sidecars_are_glymurs(tmp_path, name, value):
    path = tmp_path / "layers.jp2"
    encode(KINDS["rgb"][0], bpp=1, method="wiener", layers=3).save(path)
    ours, theirs = Jp2k(path), glymur.Jp2k(path)
    usual = getattr(ours, name)
    for picture in (ours, theirs):
        setattr(picture, name, value)
    assert_array_equal(ours[8:40, 8:40], theirs[8:40, 8:40], strict=True)
    setattr(ours, name, usual)
    assert_array_equal(ours[:], decode(path))


def test_it_needs_no_system_openjpeg(tmp_path):
    command = [sys.executable, "-c", WITHOUT_OPENJPEG, saved(tmp_path)]
    found, refusal = subprocess.check_output(command, text=True, cwd=ROOT).splitlines()
    assert found == "0.0.0 True"
    assert "decoded_components set, glymur must decode" in refusal
