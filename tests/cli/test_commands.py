import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import j2kdering
from j2kdering.cli import main

from ..systems import needs_any_name, needs_links
from .running import refused, run, scene


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image)


def psnr(one, other):
    return 10 * np.log10(255**2 / np.mean((one.astype(float) - other) ** 2))


def as_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def test_the_summary_gives_true_sizes_and_gain(page):
    line = run("encode", "page.png", "--size", "1.5kB").stdout
    picture, sidecar = os.path.getsize("page.jp2"), os.path.getsize("page.jp2.dering")
    assert picture + sidecar <= 1500
    assert f"picture {picture:,} B + sidecar {sidecar:,} B = {picture + sidecar:,} B" in line
    run("decode", "page.jp2")
    run("decode", "page.jp2", "--plain", "-o", "plain.png")
    gain = psnr(page, pixels("page.decoded.png")) - psnr(page, pixels("plain.png"))
    assert gain > 0
    assert f"{gain:+.2f} dB over the same codestream unfiltered" in line


@pytest.mark.parametrize(
    ("target", "met"),
    [
        (["--bpp", 0.8], lambda figures: 0.6 < figures["bpp"] <= 0.8),
        (["--ratio", 20], lambda figures: 0.9 < figures["bpp"] <= 1.2),
        (["--psnr", 33], lambda figures: 33 <= figures["psnr"] < 34.5),
        (["--lossless"], lambda figures: figures["lossless"] and figures["psnr"] is None),
        (["--bpp", 2, "--method", "morph", "--budget", 200], lambda figures: 40 < figures["sidecar_bytes"] <= 200),
    ],
)
def test_targets(target, met, page):
    assert met(as_json("encode", "page.png", *target))


def test_coding_options_reach_the_file(page):
    layout = ["--tile", "64x32", "--levels", 2, "--layers", 3, "--progression", "rpcl"]
    figures = as_json("encode", "page.png", "-o", "a.j2c", "--bpp", 2, "--embed", *layout)
    assert sorted(os.listdir()) == ["a.j2c", "page.png"]
    assert figures["total_bytes"] == os.path.getsize("a.j2c")
    facts = as_json("info", "a.j2c")
    coding = {"container": "j2k", "tile_size": "64 × 32", "levels": 2, "layers": 3, "progression": "RPCL"}
    assert coding.items() <= facts["coding"].items()
    assert facts["sidecar"]["place"] == "embedded"


def test_attach_leaves_the_picture_alone(page):
    Image.fromarray(page).save("old.jp2", quality_layers=[30], irreversible=True)
    before = Path("old.jp2").read_bytes()
    morph = ["--method", "morph", "--partition", "range", "--min-block", 8, "--elements", 12]
    figures = as_json("attach", "page.png", "old.jp2", *morph)
    assert figures["picture_bytes"] == len(before)
    assert "morph" in as_json("info", "old.jp2.dering")["sidecar"]["stages"]
    assert psnr(page, j2kdering.decode("old.jp2")) == pytest.approx(figures["psnr"], abs=0.001)
    assert "is an input" in refused("attach", "page.png", "old.jp2", "--embed", "-o", "old.jp2", "--force")
    figures = as_json("attach", "page.png", "old.jp2", "--embed", "-o", "new.jp2")
    assert psnr(page, j2kdering.decode("new.jp2")) == pytest.approx(figures["psnr"], abs=0.001)
    assert Path("old.jp2").read_bytes() == before
    assert "sidecar of its own" in run("attach", "page.png", "new.jp2").stderr


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--region", "10,20,33,7"], {"region": (10, 20, 33, 7)}),
        (["--reduce", 1], {"reduce": 1}),
        (["--reduce", 1, "--region", "1,2,30,9"], {"reduce": 1, "region": (1, 2, 30, 9)}),
        (["--sidecar", "moved"], {"sidecar": "moved"}),
        (["--blind"], {"blind": True}),
        (["--blind", "--only-ringing"], {"blind": True, "only_ringing": True}),
    ],
)
def test_decode_agrees_with_the_api(flags, options, coded):
    if {"sidecar", "blind"} & options.keys():
        os.rename("page.jp2.dering", "moved")
    assert run("decode", "page.jp2", "-o", "out.tif", "--quiet", *flags).output == ""
    np.testing.assert_array_equal(pixels("out.tif"), j2kdering.decode("page.jp2", **options))


def test_a_damaged_sidecar_is_named_and_plain_still_works(coded):
    sidecar = Path("page.jp2.dering")
    sidecar.write_bytes(sidecar.read_bytes()[:-1])
    assert "sidecar" in refused("decode", "page.jp2")
    described = run("info", "page.jp2", status=1)
    assert "131 × 96" in described.stdout
    assert "sidecar" in described.stderr
    run("decode", "page.jp2", "--plain")


def test_info_tells_a_sidecar_of_another_picture(coded):
    Image.fromarray(scene(seed=1)).save("other.png")
    run("encode", "other.png", "--bpp", 1)
    facts = as_json("info", "page.jp2")
    assert sum(facts["sidecar"]["stages"].values()) == os.path.getsize("page.jp2.dering")
    assert "another picture" in run("info", "page.jp2", "--sidecar", "other.jp2.dering", status=1).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("encode page.png --bpp 1", "exists already"),
        ("encode page.jp2 --bpp 1 --force", "is an input"),
        pytest.param("encode page.png --bpp 1 -o link.jp2 --force", "is an input", marks=needs_links),
        ("encode missing.png --bpp 1", "no such file"),
        ("encode page.png --bpp 1 -o missing/a.jp2", "folder does not exist"),
        ("encode page.png --bpp 1 -o a.png", "must end in"),
        ("encode page.png --size 20 -o a.jp2", "too small"),
        ("encode page.png --bpp 1 -o a.jp2 --bits 4", "4 bits"),
        ("encode page.png --bpp 1 -o a.jp2 --max-pixels 100", "over the limit of 100"),
        ("encode page.png --bpp 1 -o a.jp2 --method morph --min-block 3", "--min-block"),
        ("decode page.png", "not a JPEG 2000"),
        ("decode page.jp2 -o a.jpg", "would change the samples"),
        ("decode page.jp2 --region 100,0,50,50", "region"),
        ("decode page.jp2 --region 0,0,0,0", "region"),
        ("decode page.jp2 --max-components 2", "over the limit of 2"),
        ("decode page.jp2 --max-sidecar 5", "over the limit of 5"),
        ("info page.png", "not a JPEG 2000"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(arguments, cause, coded):
    if "link" in arguments:
        os.symlink("page.png", "link.jp2")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in refused(*arguments.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "arguments",
    [
        "encode page.png --quality 75 --bpp 1",
        "encode page.png --quality 101",
        "encode page.png --bpp 1 --lossless",
        "encode page.png --bpp nan",
        "encode page.png --size lots",
        "encode page.png --bpp 1 --report r.jsonl",
        "encode . --bpp 1",
        "attach page.png a.jp2 --embed",
        "decode a.jp2 --plain --blind",
        "decode a.jp2 --only-ringing",
        "decode a.jp2 --region 1,2,3",
    ],
)
def test_misuse_shows_the_usage(arguments, page):
    assert "Usage:" in run(*arguments.split(), status=2).stderr


def test_a_warning_is_one_line_even_when_quiet(page):
    Image.fromarray(page).save("page.png", dpi=(300, 300))
    assert run("encode", "page.png", "--size", "1MB").stdout.endswith(", lossless\n")
    result = run("decode", "page.jp2", "-o", "page.ppm", "--quiet")
    assert re.fullmatch(r"warning: .*300 dpi.*\n", result.stderr)
    assert not result.stdout


@needs_any_name
def test_a_file_name_stays_text(page):
    name = "[bold]<script>:smile:\x1b[2J\n"
    os.rename("page.png", f"{name}.png")
    for output in (
        run("encode", f"{name}.png", "--bpp", 1).stdout,
        run("info", f"{name}.jp2").stdout,
        refused("encode", f"{name}.png", "--bpp", 1),
        run("decode", "a.jp2", name, status=2).stderr,
    ):
        assert r"[bold]<script>:smile:\x1b[2J\n" in output


def test_version_names_the_kernels_and_openjpeg():
    assert re.fullmatch(r"j2kdering \d.*\nkernels: \w.*\nJPEG 2000: OpenJPEG \d\.\d.*\n", run("--version").stdout)


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from j2kdering.cli import main\n"
        "for name in [[], *([name] for name in main.commands)]: main([*name, '--help'], standalone_mode=False)\n"
        "sys.exit(sorted({'numpy', 'PIL', 'rich'} & sys.modules.keys()) or 0)"
    )
    home = Path(j2kdering.__file__).parent.parent
    result = subprocess.run([sys.executable, "-c", script], cwd=home, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert all(f"  {name} " in result.stdout for name in main.commands)


def test_the_summary_of_morph_says_what_its_sidecar_costs(page):
    morph, none = (
        json.loads(run("encode", "page.png", "--bpp", 1, "--method", method, "--json", "--force").stdout)
        for method in ("morph", "none")
    )
    left = morph["gross_gain"] - morph["sidecar_cost"]
    assert left == pytest.approx(morph["psnr"] - none["psnr"], abs=0.15)
    line = run("encode", "page.png", "--bpp", 1, "--method", "morph", "--force").stdout
    assert f"cost {morph['sidecar_cost']:.2f} dB, which leaves {left:+.2f} dB over --method none" in line
