"""A file that holds all its data opens, however odd. One that is cut is refused, or read as far as it goes."""

import re
import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from j2kdering import DeringError, DeringWarning
from j2kdering.jpeg2000 import embed, open_image
from j2kdering.jpeg2000.openjpeg import library
from j2kdering.picture import Box

from .making import (
    EOC,
    SOT,
    box,
    by_pillow,
    by_tool,
    colr,
    decode,
    lossy,
    part,
    patched,
    picture,
    run_tool,
    some_boxes,
    taken_apart,
    uneven,
    wrap,
)
from .test_reading import HTJ2K

RGB = picture(96, 80, 3)
RAW = lossy(RGB, 3000, container="j2k", tile=64, levels=2, layers=2)
JP2 = wrap(RAW, colr(16)).replace(b"jp2 \0\0\0\x2djp2h", b"jp2 " + box(b"xml ", b"<?xml ?>") + b"\0\0\0\x2djp2h")
HEADER, TILES = taken_apart(RAW)


def tile_parts(data):
    return [match.start() for match in re.finditer(re.escape(SOT + b"\0\x0a"), data)]


def with_part_counts(data, change):
    data = bytearray(data)
    for start in tile_parts(data):
        data[start + 11] = change(data[start + 11])
    return bytes(data)


def with_last_length(size):
    return RAW[: tile_parts(RAW)[-1]] + part(3, TILES[3], size=size) + EOC


def with_box_length(data, kind, change):
    (length,) = struct.unpack_from(">I", data, data.index(kind) - 4)
    return patched(data, kind, -4, struct.pack(">I", change(length)))


def opened(data, fault, **options):
    with pytest.warns(DeringWarning, match=fault) as caught:
        image = open_image(data, **options)
    assert len(caught) == 1
    return image


ODD = {
    "no end marker": (RAW[:-2], "no end marker"),
    "half an end marker": (RAW[:-1], "no end marker"),
    "zeros for an end marker": (RAW[:-2] + bytes(40), "no end marker"),
    "no end marker nor length": (with_last_length(0)[:-2], "no end marker"),
    "no end marker nor counts": (with_part_counts(RAW, lambda _: 0)[:-2], "no end marker"),
    "no end marker in its box": (with_box_length(JP2[:-2], b"jp2c", lambda n: n - 2), "no end marker"),
    "count too high": (with_part_counts(RAW, lambda count: count + 1), "fewer parts"),
    "count too low": (RAW[:-2] + part(3, b"", index=1) + EOC, "more parts"),
    "length with the end marker": (with_last_length(len(TILES[3]) + 16), "too great a length"),
    "length past the end": (with_last_length(99999), "too great a length"),
    **{
        f"{kind} box {name}": (with_box_length(JP2, kind.encode(), change), f"'{kind.strip()}' box states a wrong")
        for kind in ("ftyp", "xml ", "jp2h", "jp2c")
        for name, change in {"short": lambda n: n - 8, "long": lambda n: n + 3, "huge": lambda _: 2**31}.items()
    },
    "jp2c box of 4 bytes": (with_box_length(JP2, b"jp2c", lambda _: 4), "'jp2c' box"),
}


@pytest.mark.parametrize("kind", ODD)
def test_an_odd_file_gives_the_same_samples_and_digest_and_takes_a_sidecar(kind, recwarn):
    data, fault = ODD[kind]
    image, carrier = opened(data, fault), open_image(embed(data, b"sidecar"))
    assert carrier.embedded_sidecar() == b"sidecar"
    for each in (image, carrier):
        assert each.is_complete(RGB.info.box)
        assert each.digest(RGB.info.box) == open_image(RAW).digest(RGB.info.box)
        assert_array_equal(each.read(RGB.info.box), decode(RAW))


@pytest.mark.parametrize("error", [-8, 3, 2**20])
def test_a_sidecar_is_found_after_a_codestream_box_of_the_wrong_length(error):
    data = with_box_length(embed(JP2, b"sidecar"), b"jp2c", lambda length: length + error)
    assert opened(data, "wrong length").embedded_sidecar() == b"sidecar"


def test_a_thumbnail_in_a_cut_box_is_not_taken_for_the_picture():
    data = JP2[: JP2.index(b"jp2c") - 4] + box(b"uuid", bytes(16) + JP2 + bytes(99))
    with pytest.raises(DeringError, match="truncated"):
        open_image(data[:-50])


def test_the_part_2_flag_alone_changes_nothing():
    image = opened(patched(RAW, b"\xff\x51", 4, b"\x80"), "Part 2")
    assert_array_equal(image.read(RGB.info.box), decode(RAW))


def test_a_tile_without_samples_may_be_left_out():
    data, (plane,) = uneven(Box(1, 0, 33, 20), Box(0, 0, 33, 20), [(8, False, 2, 1)])
    image = opened(data[: tile_parts(data)[1]] + EOC, "left out")
    assert_array_equal(image.read(image.info.box)[:, :, 0], plane)
    assert image.digest(image.info.box) == open_image(data).digest(image.info.box)


@pytest.mark.parametrize("data", [RAW, with_last_length(0)], ids=["stated", "unstated"])
@pytest.mark.parametrize("lost", [4, 30, 900])
def test_a_download_that_left_zeros_is_refused(data, lost):
    with pytest.raises(DeringError, match="`partial`"):
        open_image(data[:-lost] + bytes(lost))


def test_htj2k_packets_are_followed():
    opened(with_part_counts(HTJ2K, lambda _: 0)[:-2], "no end marker")


ARCHIVAL = "-I -r " + ",".join(str(ratio) for ratio in range(100, 0, -4))
COMMANDS = [
    f"opj_compress {ARCHIVAL} -M 1 -SOP -EPH -PLT -TLM -c [32,32] -b 16,16 -n 4 -p RPCL -t 64,64 -TP R",
    "opj_compress -r 40,20,8 -p RLCP -t 50,70 -d 3,5 -n 3 -TP R",
    "opj_compress -r 30,2 -M 63 -p PCRL -c [64,32] -b 8,16 -n 4 -SOP",
    "opj_compress -r 9,3 -M 1 -p CPRL -t 64,64 -TP C",
    "opj_compress -r 20,5 -POC T1=0,0,2,3,3,CPRL/T1=3,0,2,6,3,LRCP",
    "grk_compress -r 30,10 -t 64,64 -u R -p RLCP",
    "grk_compress -M 64 -t 64,64 -u R -p RPCL",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_other_coders_files_are_told_from_their_cuts(command, tmp_path):
    data = by_tool(command, RGB.samples, tmp_path)
    for change in (lambda count: count, lambda _: 0, lambda count: count + 1):
        recounted = with_part_counts(data, change)
        assert_array_equal(opened(recounted[:-2], "no end marker").read(RGB.info.box), decode(data))
        for end in tile_parts(data):
            with pytest.raises(DeringError, match="truncated"):
                open_image(recounted[:end])
    with pytest.raises(DeringError, match="truncated"):
        open_image(data[: tile_parts(data)[-1]] + EOC)


@pytest.mark.parametrize("command", COMMANDS)
def test_other_coders_files_give_regions_and_reductions_whole_or_cut(command, tmp_path):
    data = by_tool(command, RGB.samples, tmp_path)
    carrier = open_image(embed(data, b"sidecar"))
    run_tool(["opj_decompress", "-i", tmp_path / "out.j2k", "-o", tmp_path / "out.ppm"])
    assert_array_equal(carrier.read(RGB.info.box), np.asarray(Image.open(tmp_path / "out.ppm")))
    for image in (carrier, opened(data[: len(data) * 3 // 5], "cut off", partial=True)):
        for reduce in (0, 2):
            info = image.reduced_info(reduce)
            whole = image.read(info.box, reduce=reduce)
            for region in some_boxes(info, 3):
                assert_array_equal(image.read(region, reduce=reduce), whole[region.slices])


def test_a_cut_is_noticed_where_the_writer_counts_too_few_parts(tmp_path):
    data = with_part_counts(by_tool("opj_compress -n 3 -p RLCP -TP R", RGB.samples, tmp_path), lambda _: 2)
    opened(data[:-2], "more parts")
    with pytest.raises(DeringError, match="truncated"):
        open_image(data[: tile_parts(data)[2]])


def test_precincts_and_coding_modes_are_described(tmp_path):
    facts = open_image(by_tool(COMMANDS[0], RGB.samples, tmp_path)).describe()
    assert facts["precincts"] == "32 × 32, 16 × 16, 8 × 8, 4 × 4"
    assert (facts["coding_modes"], facts["layers"]) == ("bypass, SOP, EPH", 25)
    assert not open_image(RAW).describe().keys() & {"precincts", "coding_modes"}


@pytest.mark.parametrize("suffix", ["j2k", "jp2"])
def test_partial_gives_what_opj_decompress_does(suffix, tmp_path):
    data = by_pillow(RGB.samples, no_jp2=suffix == "j2k", progression="RLCP")
    path = tmp_path / f"cut.{suffix}"
    path.write_bytes(data[: len(data) // 2])
    run_tool(["opj_decompress", "-allow-partial", "-i", path, "-o", tmp_path / "out.ppm"])
    image = opened(path, "cut off", partial=True)
    assert_array_equal(image.read(RGB.info.box), np.asarray(Image.open(tmp_path / "out.ppm")))


@pytest.mark.parametrize("shared_library", [True, False])
def test_partial_has_whole_cut_and_missing_tiles(shared_library, monkeypatch):
    expected = decode(RAW)
    if not shared_library:
        monkeypatch.setattr(library, "load", lambda: None)
    image = opened(RAW[: tile_parts(RAW)[2] - 40], "3 of its 4 tiles", partial=True)
    whole, cut, missing = Box(0, 0, 64, 64), Box(64, 0, 32, 64), Box(0, 64, 96, 16)
    assert [image.is_complete(area) for area in (whole, whole.grown(1), cut, missing)] == [True, False, False, False]
    samples = image.read(RGB.info.box)
    assert_array_equal(samples[whole.slices], expected[whole.slices])
    assert image.digest(whole) == open_image(RAW).digest(whole)
    assert 0 < np.abs(samples[cut.slices].astype(int) - expected[cut.slices]).mean() < 20
    assert not samples[missing.slices].any()
    assert not image.read(missing).any()


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
def test_partial_reads_every_cut_after_the_main_header(capfd):
    data = wrap(lossy(picture(24, 20, 3), 500, container="j2k", tile=16, levels=2, layers=2), colr(16))
    for size in range(tile_parts(data)[0] + 2, len(data) - 2):
        image = open_image(data[:size], partial=True)
        assert not image.is_complete(image.info.box)
        assert image.read(image.info.box).shape == (20, 24, 3)
    assert capfd.readouterr() == ("", "")
