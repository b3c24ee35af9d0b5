"""The installed package against the Python one."""

import gzip
import shutil
import subprocess

import numpy as np
import pytest

import j2kdering
from j2kdering.jpeg2000 import embed
from j2kdering.picture import Box
from tests.format.test_vectors import sha256
from tests.jpeg2000 import making
from tests.scenes import photograph

from .conftest import WEB, page_at

PICTURES = {
    "colour": ({}, {}),
    "grey": ({"channels": 1}, {}),
    "12-bit": ({"channels": 1, "bits": 12}, {"bits": 12}),
    "signed colour": ({"bits": 14, "signed": True}, {"bits": 14}),
    "tiled": ({"height": 300, "width": 2100}, {"tile": 256}),
    "HTJ2K": ({"height": 300, "width": 1100}, {"tile": 256, "htj2k": True}),
}
TYPES = {"uint8": "Uint8Array", "int8": "Int8Array", "uint16": "Uint16Array", "int16": "Int16Array"}


def assert_same(result, expected):
    expected = np.atleast_3d(expected)
    assert "sha256" in result, result
    assert (result["height"], result["width"], result["channels"]) == expected.shape
    assert (result["type"], result["sha256"]) == (TYPES[expected.dtype.name], sha256(expected))


def assert_reads_as_python(node, host, path, form="bytes", **options):
    """Compare the whole and a region, at each reduction."""
    reader = j2kdering.Reader(path)
    reads = []
    for reduce in range(reader.levels + 1):
        height, width = reader.reduced(reduce).shape[:2]
        region = [width * 2 // 5, height // 3, max(width // 3, 1), max(height // 2, 1)]
        reads += [{"reduce": reduce, "region": None}, {"reduce": reduce, "region": region}]
    results = node(picture=f"{host.url}/files/{path.name}", form=form, reads=reads, **options)
    assert isinstance(results, list), results
    for read, result in zip(reads, results, strict=True):
        assert_same(result, reader.reduced(read["reduce"]).read(read["region"]))
        assert (result["colour"], result["alpha"], result["bits"]) == (reader.colour, reader.alpha, reader.bits)
        assert result["filtered"] == (reader.reduced(read["reduce"]).sidecar is not None)


@pytest.mark.parametrize("method", ["auto", "fast", "wiener", "morph", "none"])
@pytest.mark.parametrize("kind", PICTURES)
def test_the_same_samples_as_python(node, host, tmp_path, kind, method):
    scene, options = PICTURES[kind]
    j2kdering.encode(photograph(**scene), bpp=0.6, method=method, **options).save(tmp_path / "a.jp2")
    assert_reads_as_python(node, host, tmp_path / "a.jp2", form="url")


@pytest.mark.parametrize("form", ["bytes", "blob", "url"])
@pytest.mark.parametrize("container", ["jp2", "j2k"])
def test_an_embedded_sidecar_in_every_form_of_input(node, host, tmp_path, form, container):
    coded = j2kdering.encode(photograph(530, 600), bpp=0.6, profile="iiif", embed=True, container=container)
    coded.save(tmp_path / f"a.{container}")
    assert_reads_as_python(node, host, tmp_path / f"a.{container}", form=form)


def test_a_sidecar_in_the_comments_of_a_jp2_is_found_by_url(node, host, tmp_path):
    coded = j2kdering.encode(photograph(1100, 1200), bpp=2, profile="web", method="fast", container="j2k")
    (tmp_path / "a.jp2").write_bytes(making.wrap(embed(coded.image, coded.sidecar), making.colr(16)))
    assert_reads_as_python(node, host, tmp_path / "a.jp2", form="url")


def test_a_region_of_many_squares(node, host, tmp_path):
    coded = j2kdering.encode(photograph(4100, 4200, 1), bpp=0.1, effort=1, method="wiener", embed=True)
    coded.save(tmp_path / "a.jp2")
    result = node(picture=f"{host.url}/files/a.jp2", region={"x": 5, "y": 1, "width": 4195, "height": 4099})
    assert_same(result, j2kdering.decode(coded.image)[1:, 5:])


def odd_files():
    grey = making.lossless(making.picture(), container="j2k")
    table = np.random.default_rng(0).integers(0, 4096, (200, 3))
    yield "palette", making.wrap(grey, making.colr(16), making.palette(table, 12))
    at_an_offset, _ = making.uneven(Box(3, 5, 70, 50), Box(0, 0, 40, 40), [(8, False, 1, 1)])
    yield "palette at an offset", making.wrap(at_an_offset, making.colr(16), making.palette(table, 12))
    four = making.lossless(making.picture(channels=4), container="j2k")
    yield "reordered", making.wrap(four, making.colr(16), making.cdef((0, 1, 0), (1, 0, 3), (2, 0, 2), (3, 0, 1)))
    yield "cmyk", making.wrap(four, making.colr(12))
    sparse = [(8, False, 1, 1), (8, False, 2, 2), (8, False, 2, 2)]
    yield "sycc in odd tiles", making.uneven(Box(3, 5, 70, 50), Box(0, 0, 23, 17), sparse)[0]
    uneven = [(8, False, 1, 1), (4, True, 3, 1), (1, False, 1, 4), (7, False, 5, 5), (8, False, 2, 2)]
    yield "slivers", making.uneven(Box(1, 2, 66, 33), Box(0, 0, 32, 32), uneven)[0]


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
@pytest.mark.parametrize(("name", "data"), list(odd_files()), ids=lambda value: value if isinstance(value, str) else "")
def test_palettes_and_subsampling(node, host, tmp_path, name, data):
    (tmp_path / "a.jp2").write_bytes(data)
    assert_reads_as_python(node, host, tmp_path / "a.jp2", form="url")


@pytest.mark.parametrize(
    "command",
    [
        "opj_compress -I -r 40,20 -t 64,64 -d 7,9 -n 4",
        "opj_compress -p RPCL -TP R -TLM -PLT -t 64,64 -n 4 -c [32,32] -b 16,16",
        "opj_compress -p RLCP -TP R -TLM -t 64,64 -n 4",
        "opj_compress -p RPCL -TP C -TLM -PLT -t 64,64 -n 3",
        "opj_compress -p LRCP -TP L -TLM -PLT -t 64,64 -n 3 -r 30,20,10 -M 63",
        "grk_compress -M 64 -t 128,128",
    ],
)
def test_other_encoders_files(node, host, tmp_path, command):
    making.by_tool(command, photograph(), tmp_path)
    assert_reads_as_python(node, host, tmp_path / "out.j2k", form="url")


@pytest.fixture
def pair(host, tmp_path):
    j2kdering.encode(photograph(), bpp=0.5, tile=128).save(tmp_path / "a.jp2")
    return f"{host.url}/files/a.jp2"


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ({"region": [0, 0, 201, 1]}, "argument", "not inside the picture of 200 × 160"),
        ({"region": [0, 0, 1.5, 1]}, "argument", "four whole numbers"),
        ({"region": "all"}, "argument", "four whole numbers"),
        ({"reduce": 9}, "argument", "`reduce` must be from 0 to"),
        ({"reduce": "1"}, "argument", "`reduce` must be from 0 to"),
        ({"maxPixels": 100}, "limit", "over a limit"),
        ({"maxPixels": -1}, "argument", "`maxPixels`"),
        ({"picture": 7}, "argument", "bytes, a Blob or a URL"),
        ({"picture": "a.jp2", "form": "url"}, "argument", "is not a URL"),
    ],
)
def test_bad_arguments(node, pair, options, code, words):
    result = node(**{"picture": pair, **options})
    assert result["code"] == code
    assert words in result["message"]


def test_plain_ignores_even_a_damaged_sidecar(node, pair, tmp_path):
    (tmp_path / "a.jp2.dering").write_bytes(b"\xd7R\1")
    assert node(picture=pair, form="url")["code"] == "truncated"
    assert_same(node(picture=pair, form="url", plain=True), j2kdering.decode(tmp_path / "a.jp2", plain=True))


def test_a_file_cut_anywhere_is_refused(node, pair, tmp_path):
    data = (tmp_path / "a.jp2").read_bytes()
    tile_starts = [at for at in range(len(data)) if data.startswith(making.SOT + b"\0\x0a", at)]
    for size in [*range(0, len(data) - 3, 37), *tile_starts]:
        (tmp_path / "a.jp2").write_bytes(data[:size])
        assert node(picture=pair).get("code") == "picture", size


def test_changed_bytes_never_crash_it_or_spoil_the_next_picture(node, pair, tmp_path):
    data, rng = (tmp_path / "a.jp2").read_bytes(), np.random.default_rng(0)
    for _ in range(300):
        changed = bytearray(data)
        changed[rng.integers(250)] = rng.integers(256)
        (tmp_path / "a.jp2").write_bytes(changed)
        result = node(picture=pair, form="blob", maxPixels=2**20)
        assert "sha256" in result or result.get("code") in ("picture", "limit"), result
    (tmp_path / "a.jp2").write_bytes(data)
    assert_same(node(picture=pair, form="url"), j2kdering.decode(tmp_path / "a.jp2"))


def test_weights_load_on_first_need_and_are_checked(browser, host, project, tmp_path):
    shutil.copytree(project / "node_modules/j2kdering/dist", tmp_path / "dist")
    (tmp_path / "dist/network-3-colour.bin").write_text("<!doctype html>")
    script = """async (picture) => {
        const { probe } = await import("/tests/probe.js");
        return probe(await import("/files/dist/index.js"), { picture });
    }"""
    with page_at(browser, f"{host.url}/tests/viewer.html") as page:
        for method, weights in [("wiener", []), ("fast", ["network-2-colour.bin"]), ("auto", ["network-3-colour.bin"])]:
            j2kdering.encode(photograph(), bpp=0.4, method=method, embed=True).save(tmp_path / f"{method}.jp2")
            host.sent.clear()
            result = page.evaluate(script, f"/files/{method}.jp2")
            assert [name for name, _ in host.sent if name.endswith(".bin")] == weights
            assert result.get("code") == ("installation" if method == "auto" else None)


def test_the_download_is_small(project):
    dist = project / "node_modules/j2kdering/dist"
    files = [*dist.rglob("*.js"), dist / "dering.wasm", dist / "network-3-colour.bin"]
    assert sum(len(gzip.compress(file.read_bytes())) for file in files) < 450_000


def test_its_types_serve_a_strict_project(project):
    (project / "use.ts").write_text(
        'import { decode } from "j2kdering";\n'
        "const { data, bits } = await decode(new Uint8Array(), { region: [0, 0, 1, 1], reduce: 1 });\n"
        "export const first: number = data[0] + bits;\n"
    )
    options = ["--noEmit", "--strict", "--module", "nodenext", "--target", "es2022"]
    subprocess.run([WEB / "node_modules/.bin/tsc", *options, "use.ts"], cwd=project, check=True)
