"""Several inputs, pipes, and the ways in which people write numbers and outputs."""

import io
import json
import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image

import j2kdering
from j2kdering.cli import group, main
from j2kdering.cli.wildcards import expanded

from .running import refused, run, scene

QUICK = ["--bpp", "1", "--method", "wiener"]


def piped(data, *arguments):
    result = CliRunner().invoke(main, arguments, input=data, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result


def pixels(source):
    with Image.open(io.BytesIO(source) if isinstance(source, bytes) else source) as image:
        return np.asarray(image)


def test_several_inputs_go_on_past_a_failure(page):
    Image.fromarray(scene(seed=1)).save("two.png")
    Path("bad.png").write_text("junk")
    result = run("encode", "page.png", "bad.png", "two.png", *QUICK, status=1)
    assert [line.split(":")[0] for line in result.stdout.splitlines()] == ["page.jp2", "two.jp2"]
    assert result.stderr.startswith("error: bad.png is not")
    lines = run("decode", *sorted(Path().glob("*.jp2*")), "-o", "out", "--json").stdout.splitlines()
    assert [json.loads(line)["filter"] for line in lines] == ["sidecar"] * 2
    np.testing.assert_array_equal(pixels("out/two.decoded.png"), j2kdering.decode("two.jp2"))


def test_among_several_nothing_overwrites_an_input_or_another_output(coded):
    before = Path("page.jp2").read_bytes()
    Image.fromarray(scene(seed=1)).save("page.tif")
    result = run("encode", "page.tif", "page.jp2", "page.png", *QUICK, "-f", status=1)
    assert result.stderr.count("is an input") == 3
    assert Path("page.jp2").read_bytes() == before
    assert "just made from page.png" in run("encode", "page.png", "page.tif", *QUICK, "-fo", "out", status=1).stderr
    assert Path("out/page.jp2").read_bytes() == before


def test_a_glob_that_matches_one_file_fills_the_folder_too(page):
    run("encode", "page.png", *QUICK, "-o", "out/")
    assert sorted(os.listdir("out")) == ["page.jp2", "page.jp2.dering"]


def test_each_of_several_gets_its_own_warning(page):
    for name in ("a.png", "b.png"):
        Image.fromarray(page).save(name, dpi=(300, 300))
    lines = run("encode", "a.png", "b.png", *QUICK, "--container", "j2k").stderr.splitlines()
    assert [line.split(": ")[1] for line in lines] == ["a.png", "b.png"]


def test_several_folders_keep_their_names(page):
    for box in ("box1", "box2"):
        Path(box).mkdir()
        shutil.copy("page.png", box)
    run("encode", "box1", "box2/", "-o", "out", *QUICK, "-j", 1)
    assert sorted(Path("out").rglob("*.jp2")) == [Path("out/box1/page.jp2"), Path("out/box2/page.jp2")]


def test_pipes(page):
    encoded = piped(Path("page.png").read_bytes(), "encode", "-", *QUICK, "--json")
    assert json.loads(encoded.stderr)["total_bytes"] == len(encoded.stdout_bytes)
    image, expected = encoded.stdout_bytes, j2kdering.decode(encoded.stdout_bytes)
    assert json.loads(piped(image, "info", "-", "--json").stdout)["sidecar"]["place"] == "embedded"
    for arguments in ([], ["-o", "-", "--format", "tif"]):
        np.testing.assert_array_equal(pixels(piped(image, "decode", "-", *arguments).stdout_bytes), expected)
    sidecar = piped(image, "attach", "page.png", "-", "--method", "wiener").stdout_bytes
    assert sidecar == j2kdering.attach("page.png", image, "wiener")
    assert os.listdir() == ["page.png"]


def test_deblock_takes_pipes_and_several(page):
    for name in ("a.jpg", "b.jpg"):
        Image.fromarray(page).save(name, quality=20)
    run("deblock", "a.jpg", "b.jpg")
    assert piped(Path("a.jpg").read_bytes(), "deblock", "-").stdout_bytes == Path("b.deblocked.png").read_bytes()


def test_a_file_may_be_called_dash(page):
    os.rename("page.png", "-")
    run("encode", "./-", *QUICK, "-o", "a.jp2")
    assert j2kdering.decode("a.jp2").shape == page.shape


def test_a_ratio_as_people_write_it(page):
    lines = {run("encode", "page.png", "-f", "--method", "none", "--ratio", ratio).stdout for ratio in (20, "20:1")}
    assert len(lines) == 1


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("encode page.png --bpp 0,25", "write 0.25"),
        ("encode page.png --ratio 12,5:1", "write 12.5:1"),
        ("encode page.png --size 1,5kB", "write 1.5kB"),
        ("encode page.png --size 50,000", "write 50000 or 50.000"),
        ("encode page.png --ratio 20:0", "above 0"),
        ("encode page.png out.jp2 --bpp 1", "-o out.jp2"),
        ("encode page.png page.jp2 --bpp 1 -f", "-o page.jp2"),
        ("encode page.png - --bpp 1", "-o -"),
        ("encode . out --bpp 1", "-o out"),
        ("decode page.jp2 page.png", "-o page.png"),
        ("deblock a.jpg b.png", "-o b.png"),
        ("encode page.png page.jp2 --bpp 1 -o a.jp2", "names a folder"),
        ("encode page.png page.jp2 --bpp 1 -o -", "one picture"),
        ("encode . --bpp 1 -o -", "the folder to write to"),
        ("decode - -o . --format png", "must name a file"),
        ("attach - -", "only one"),
    ],
)
def test_a_misuse_is_answered_with_the_right_form(arguments, advice, page):
    Path("page.jp2").touch()
    assert advice in run(*arguments.split(), status=2).stderr
    assert sorted(os.listdir()) == ["page.jp2", "page.png"]


def test_on_windows_brackets_are_no_pattern(page, monkeypatch, capsys):
    for name in ("scan[1].png", "scan1.png"):
        shutil.copy("page.png", name)
    assert expanded(["scan[1].*", "s*.png", "*.no"]) == ["scan[1].png", "scan1.png", "scan[1].png", "*.no"]
    monkeypatch.setattr(group, "_SHELL_EXPANDS", False)
    monkeypatch.setattr(sys, "argv", ["j2kdering", "encode", "scan[1].pn?", *QUICK])
    main(standalone_mode=False)
    assert capsys.readouterr().out.startswith("scan[1].jp2: ")


def test_page(page):
    Image.fromarray(page).save("two.tif", save_all=True, append_images=[Image.fromarray(scene(seed=1))])
    assert "--page" in refused("encode", "two.tif", "--lossless")
    run("encode", "two.tif", "--lossless", "--page", 2)
    np.testing.assert_array_equal(j2kdering.decode("two.jp2"), scene(seed=1))
    run("attach", "two.tif", "two.jp2", "--page", 2, "-f")


def test_metadata_is_shown_and_stripped(page):
    xmp = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"
    tifffile.imwrite("map.tif", page[:, :, 0], extratags=[(700, "B", len(xmp), xmp), (42113, "s", 0, "40")])
    run("encode", "map.tif", "--lossless")
    assert json.loads(run("info", "map.jp2", "--json").stdout)["picture"]["metadata"]["nodata"] == "40"
    assert re.search(r"xmp +\d+ bytes", run("info", "map.jp2").stdout)
    run("encode", "map.tif", "--lossless", "--strip", "-o", "bare.jp2")
    run("decode", "map.jp2", "-o", "kept.tif")
    run("decode", "map.jp2", "--strip", "-o", "bare.tif")
    assert [xmp in Path(name).read_bytes() for name in ("kept.tif", "bare.tif", "bare.jp2")] == [True, False, False]
    run("encode", "map.tif", "--bpp", 2, "--nodata-mask", "-o", "masked.jp2")
    np.testing.assert_array_equal(j2kdering.decode("masked.jp2")[:, :, 1] == 0, page[:, :, 0] == 40)


def test_info_names_xyz(page):
    image = j2kdering.encode(page.astype(np.uint16) * 16, bits=12, lossless=True, container="j2k").image
    Path("cinema.j2c").write_bytes(image[:6] + b"\0\3" + image[8:])  # Rsiz: the 2K cinema profile.
    assert "12 bits, XYZ" in run("info", "cinema.j2c").stdout


def test_a_nearly_flat_result_names_a_better_psnr(page):
    Image.fromarray(page[:, :, 0].astype(np.uint16) * 16).save("dark.png")
    assert "give --psnr 75" in run("encode", "dark.png", "--psnr", 40, "--method", "none").stderr


def test_partial(coded):
    Image.fromarray(coded).save("page.jpg")
    for name in ("page.jp2", "page.jpg", "page.png"):
        Path(name).write_bytes(Path(name).read_bytes()[:-200])
    for arguments in ("decode page.jp2", "info page.jp2", "deblock page.jpg", "encode page.png --bpp 1 -o a.jp2"):
        assert "--partial" in refused(*arguments.split())
        assert run(*arguments.split(), "--partial").stderr.startswith("warning: page.")
    assert run("decode", "page.jp2", "--partial", "-f").stdout.endswith("incomplete, unfiltered\n")
    assert "cut off" in json.loads(run("info", "page.jp2", "--partial", "--json").stdout)["picture"]["faults"][0]


@pytest.mark.parametrize(
    ("flags", "hint"),
    [
        ("-q 80", "write --quality 80"),
        ("-q80", "write --quality 80"),
        ("-r 20", "write --ratio 20"),
        ("--ratio 40,20,10", "write --ratio 10 --layers 3"),
        ("-r 20,10,1", "write --lossless --layers 3"),
    ],
)
def test_another_encoders_flag_is_answered_with_ours(flags, hint, page):
    assert hint in run("encode", "page.png", *flags.split(), status=2).stderr
    assert not os.path.exists("page.jp2")


def test_with_no_target_the_result_says_that_it_is_lossy(page):
    assert "lossy, at quality 90: --lossless" in run("encode", "page.png").stdout
    assert "lossy" not in run("encode", "page.png", "--quality", 90, "-o", "asked.jp2").stdout
    assert Path("page.jp2").read_bytes() == Path("asked.jp2").read_bytes()
