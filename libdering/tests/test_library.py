"""The installed library, held against the Python package."""

import re
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import j2kdering
from j2kdering import Limits
from j2kdering.jpeg2000 import open_image
from j2kdering.picture import Box
from tests.files.made import noise
from tests.files.test_colour import as_premultiplied
from tests.format.test_vectors import FOLDER, GOOD, each, image_and_sidecar, plain
from tests.scenes import photograph
from tools.fuzz import c_picture, c_sidecar
from tools.fuzz.common import SMALL
from tools.libdering import RefusedError, open_picture, open_sidecar

pytestmark = pytest.mark.usefixtures("installed")

HEADER = (Path(__file__).parents[1] / "include/dering.h").read_text()
PICTURES = list(c_picture.seeds())
SIDECARS = list(c_sidecar.seeds())


def test_it_exports_its_header_and_has_no_writable_state(installed):
    library = next(installed.rglob("libdering.so"))
    exported = subprocess.check_output(["nm", "-D", "--defined-only", "-j", library], text=True).split()
    assert sorted(exported) == sorted(re.findall(r"^DERING_API .*?(dering_\w+)\(", HEADER, re.MULTILINE))
    objects = list((Path(__file__).parents[1] / "build/cmake/CMakeFiles/dering.dir").rglob("*.o"))
    sections = subprocess.check_output(["size", "-A", *objects], text=True)
    assert set(re.findall(r"^\.(?:data|bss)\s+(\d+)", sections, re.MULTILINE)) == {"0"}


def test_its_version_is_the_packages():
    assert f'#define DERING_VERSION "{j2kdering.__version__}"' in HEADER


def test_the_header_is_cpp_too(installed):
    subprocess.run(
        ["c++", "-fsyntax-only", "-Werror", "-Wall", "-x", "c++", installed / "include/dering.h"], check=True
    )


@each([vector for vector in GOOD if vector["given"] == "either" and "reduce" not in vector])
def test_a_region_is_a_crop_from_just_what_it_needs(vector):
    _, data = image_and_sidecar(vector)
    samples = plain(vector["picture"])
    whole = np.atleast_3d(j2kdering.restore(samples, data))
    bounds = Box(0, 0, samples.shape[1], samples.shape[0])
    corners = [(0, 0), (bounds.width // 2, bounds.height // 2), (max(bounds.width - 33, 0), bounds.height - 1)]
    with open_sidecar(data, Limits()) as sidecar:
        for region in (Box(x, y, 31, 5).within(bounds) for x, y in corners):
            needed = sidecar.needs(region)
            restored = sidecar.filter(samples[needed.slices].copy(), needed, region)
            np.testing.assert_array_equal(restored, whole[region.slices])


@pytest.mark.parametrize("method", ["auto", "fast", "wiener", "morph"])
def test_the_example_gives_pythons_samples(method, example, tmp_path):
    coded = j2kdering.encode(photograph(300, 700), bpp=0.4, method=method, tile=128, embed=method == "fast")
    coded.save(tmp_path / "a.jp2")
    pam = subprocess.check_output([example, tmp_path / "a.jp2", "490", "100", "60", "70"])
    assert pam.endswith(j2kdering.decode(tmp_path / "a.jp2", region=(490, 100, 60, 70)).tobytes())


@pytest.mark.filterwarnings("ignore:.*despite its name")
@pytest.mark.parametrize(("reduce", "htj2k"), [(1, False), (2, False), (0, True), (1, True)])
def test_the_example_gives_pythons_reduced_levels(reduce, htj2k, example, tmp_path):
    coded = j2kdering.encode(photograph(700, 1100), bpp=0.25, method="fast", profile="web", effort=1, htj2k=htj2k)
    coded.save(tmp_path / "a.jp2")
    pam = subprocess.check_output([example, tmp_path / "a.jp2", "100", "90", "160", "70", str(reduce)])
    plain, filtered = (
        j2kdering.decode(tmp_path / "a.jp2", region=(100, 90, 160, 70), reduce=reduce, plain=is_plain).tobytes()
        for is_plain in (True, False)
    )
    assert pam.endswith(filtered)
    assert plain != filtered


def test_threads_share_a_sidecar():
    coded = j2kdering.encode(photograph(256, 256), bpp=0.3)
    samples, whole = j2kdering.decode(coded.image, plain=True), Box(0, 0, 256, 256)
    with open_sidecar(coded.sidecar, Limits()) as sidecar, ThreadPoolExecutor(4) as pool:
        bands = list(pool.map(lambda band: sidecar.filter(samples, whole, band), whole.cells(256, 16)))
    np.testing.assert_array_equal(np.vstack(bands), j2kdering.decode(coded.image, coded.sidecar))


@pytest.mark.parametrize(
    ("held", "region"),
    [
        (Box(0, 0, 30, 45), Box(0, 0, 20, 20)),
        (Box(0, 0, 61, 45), Box(50, 0, 20, 20)),
        (Box(0, 0, 61, 45), Box(-1, 0, 20, 20)),
        (Box(0, 0, 61, 45), Box(0, 0, 0, 20)),
        (Box(0, 0, 62, 45), Box(0, 0, 20, 20)),
        (Box(0, 0, 61, 45), Box(2**31 - 1, 0, 20, 20)),
    ],
)
def test_samples_that_do_not_fit_are_refused(held, region):
    data = (FOLDER / "good/network-grey.dering").read_bytes()
    with open_sidecar(data, Limits()) as sidecar, pytest.raises(RefusedError, match="bad argument"):
        sidecar.filter(np.zeros((held.height, held.width, 1), np.uint8), held, region)


def test_rows_that_are_too_short_are_refused():
    whole = Box(0, 0, 53, 38)
    data = (FOLDER / "good/network-colour.dering").read_bytes()
    with open_sidecar(data, Limits()) as sidecar, pytest.raises(RefusedError, match="bad argument"):
        sidecar.filter(np.zeros((38, 53, 1), np.uint8), whole, whole)


@pytest.mark.parametrize("limits", [Limits(pixels=53 * 38 - 1), Limits(components=2), Limits(sidecar_bytes=9)])
def test_limits(limits):
    with pytest.raises(RefusedError, match="over limit"):
        open_sidecar((FOLDER / "good/network-colour.dering").read_bytes(), limits).__enter__()
    if limits.sidecar_bytes > 9:
        with pytest.raises(RefusedError, match="over limit"):
            open_picture((FOLDER / "pictures/colour.jp2").read_bytes(), limits).__enter__()


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
@pytest.mark.parametrize("number", range(len(PICTURES)))
def test_palettes_subsampling_and_packed_headers_read_as_in_python(number):
    image = open_image(PICTURES[number])
    with open_picture(PICTURES[number], SMALL) as picture:
        assert picture.levels == image.levels
        c_picture.compare(picture, image)


@pytest.mark.parametrize(("channels", "dtype"), [(2, np.uint8), (4, np.uint16)])
def test_premultiplied_alpha_reads_as_in_python(channels, dtype):
    file = as_premultiplied(noise((16, 16, channels), dtype))
    with open_picture(file, SMALL) as picture:
        c_picture.compare(picture, open_image(file))


def mutations(seeds):
    def mutated(seed, edits):
        data = bytearray(seed)
        for position, byte in edits:
            data[position % len(data)] = byte
        return bytes(data)

    edits = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 255)), min_size=1, max_size=3)
    return st.builds(mutated, st.sampled_from(seeds), edits)


@settings(max_examples=400)
@given(mutations(SIDECARS))
def test_both_parsers_agree_on_changed_sidecars(data):
    c_sidecar.check(data)


@settings(max_examples=400)
@given(mutations(PICTURES))
def test_both_parsers_agree_on_changed_pictures(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", j2kdering.DeringWarning)
        c_picture.check(data)
