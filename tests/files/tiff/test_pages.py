import numpy as np
import pytest

from j2kdering import DeringError, DeringWarning
from j2kdering.files import open_source

from ..made import assert_reads, noise, pages, tiff

pytestmark = pytest.mark.filterwarnings("error")

PICTURE = noise((64, 96, 3))
HALF, SMALL, LABEL = PICTURE[::2, ::2], PICTURE[::4, ::4], PICTURE[:60, :50]
TILED = {"tile": (16, 16)}
PREVIEW = {"subfiletype": 1}


@pytest.mark.parametrize(
    "directories",
    [
        [(SMALL, PREVIEW | {"subifds": 1}), (PICTURE, {})],
        [(SMALL, {"subifds": 2}), (HALF, PREVIEW), (PICTURE, TILED)],
        [(SMALL, PREVIEW), (PICTURE, {})],
        [(PICTURE, {"subifds": 2}), (HALF, {}), (SMALL, {})],
        [(PICTURE, TILED | {"description": "Aperio Image"}), (SMALL, {}), (LABEL, {})],
        [(SMALL, {}), (PICTURE, TILED), (HALF, TILED), (LABEL, {"description": "Label Image"})],
    ],
    ids=["SubIFD", "unmarked parent", "preview first", "SubIFD pyramid", "Aperio", "labelled slide"],
)
def test_the_picture_is_read_and_not_its_preview(directories):
    assert_reads(pages(*directories), PICTURE)


@pytest.mark.parametrize("thumbnail", [SMALL, PICTURE[:20, :20]], ids=["same shape", "square"])
@pytest.mark.parametrize("order", [1, -1])
def test_an_unmarked_thumbnail_is_passed_over_aloud_and_can_be_chosen(thumbnail, order):
    both = [PICTURE, thumbnail][::order]
    file = pages(*((samples, {}) for samples in both))
    with pytest.warns(DeringWarning, match="taken for a thumbnail"):
        assert_reads(file, PICTURE)
    assert_reads(file, both[1], page=2)


@pytest.mark.parametrize("order", [1, -1])
def test_a_thumbnail_among_directories_that_are_all_marked_as_pages(order):
    with pytest.warns(DeringWarning, match="taken for a thumbnail"):
        assert_reads(pages(*[(PICTURE, {"subfiletype": 2}), (SMALL, {"subfiletype": 2})][::order]), PICTURE)
    with pytest.raises(DeringError, match="2 pages"):
        open_source(pages(*[(PICTURE, {"subfiletype": 2}), (PICTURE[:20, :20], {"subfiletype": 2})][::order]))


@pytest.mark.parametrize("second", [(HALF, {}), (LABEL, {}), (SMALL, {"subfiletype": 2})])
def test_a_smaller_page_is_still_a_page(second):
    with pytest.raises(DeringError, match=r"2 pages.*`page`"):
        open_source(pages((PICTURE, {}), second))


def test_previews_are_not_counted_as_pages():
    file = pages((PICTURE, {}), (SMALL, PREVIEW), (SMALL, PREVIEW | {"subifds": 1}), (255 - PICTURE, {}))
    assert_reads(file, 255 - PICTURE, page=2)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"imagej": True, "truncate": True}], ids=str)
def test_a_page_of_a_long_stack(options):
    stack = noise((130, 5, 6))
    file = tiff(stack, **options)
    assert_reads(file, stack[119], page=120)
    with pytest.raises(DeringError, match="multi-page"):
        open_source(file)
    with pytest.raises(DeringError, match="only 130"):
        open_source(file, page=131)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (pages((SMALL, PREVIEW | {"subifds": 1}), (noise((64, 96), np.uint16), {"photometric": "cfa"})), "raw mosaic"),
        (pages((PICTURE, {}), (noise((8, 8), np.uint16), {"photometric": "cfa"})), "raw mosaic"),
        (pages((SMALL, PREVIEW | {"subifds": 1}), (PICTURE, {"photometric": "linear_raw"})), "linear raw"),
        (b"II*\0\x10\0\0\0CR\x02\0" + bytes(40), "raw mosaic"),
        (b"FUJIFILMCCD-RAW 0201", "raw mosaic"),
    ],
    ids=["DNG", "second page", "linear", "CR2", "RAF"],
)
def test_a_cameras_raw_file_is_refused_by_name(file, cause):
    with pytest.raises(DeringError, match=cause):
        open_source(file)


@pytest.mark.parametrize("link", [{}, {"subifds": 1}])
def test_a_preview_does_not_stand_in_for_a_picture_that_was_cut_off(link):
    file = pages((SMALL, PREVIEW | link), (PICTURE, {}))
    end_of_preview = file.index(SMALL.tobytes()) + SMALL.size
    with pytest.raises(DeringError, match="truncated"):
        open_source(file[:end_of_preview])


def test_a_lone_preview_is_read_with_a_warning():
    with pytest.warns(DeringWarning, match="reduced copy"):
        assert_reads(pages((SMALL, PREVIEW)), SMALL)
