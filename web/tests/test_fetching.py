"""Which bytes are asked of a server."""

import os

import pytest

import j2kdering
from tests.scenes import photograph
from tools.web.hosting import hosting

from .conftest import page_at
from .test_decoding import assert_same

REGION = [1100, 1100, 200, 100]


@pytest.fixture(scope="module")
def indexed():
    return j2kdering.encode(photograph(2100, 3100, 1), bpp=0.5, profile="iiif", method="wiener", effort=1)


@pytest.mark.parametrize("corner", [(8192, 4096), (5000, 9000), (7 * 1024 - 256, 9 * 1024 - 256)], ids=str)
def test_a_region_of_a_huge_picture_takes_about_a_fiftieth(anywhere, host, huge, corner):
    region = [*corner, 512, 512]
    result = anywhere(picture=f"{host.url}/huge/huge.jp2", form="url", region=region)
    assert_same(result, j2kdering.decode(huge, region=region))
    assert host.bytes_sent("huge.jp2") < 0.019 * huge.stat().st_size
    assert host.bytes_sent("huge.jp2.dering") < 0.002 * huge.stat().st_size


def test_an_overview_of_a_huge_picture_takes_a_few_requests(node, host, huge):
    assert_same(node(picture=f"{host.url}/huge/huge.jp2", form="url", reduce=5), j2kdering.decode(huge, reduce=5))
    assert len(host.sent) <= 5
    assert host.bytes_sent("huge.jp2") < 0.1 * huge.stat().st_size


@pytest.mark.parametrize("layout", [{"tile": 512}, {}])
def test_a_file_with_no_index_is_fetched_whole(node, host, tmp_path, layout):
    j2kdering.encode(photograph(1300, 1400, 1), bpp=0.5, method="wiener", effort=1, **layout).save(tmp_path / "a.jp2")
    result = node(picture=f"{host.url}/files/a.jp2", form="url", region=REGION)
    assert_same(result, j2kdering.decode(tmp_path / "a.jp2", region=REGION))
    assert [name for name, _ in host.sent].count("a.jp2") == 2


def test_a_server_without_ranges_sends_the_file_once(anywhere, host, tmp_path, indexed):
    indexed.save(tmp_path / "a.jp2")
    result = anywhere(picture=f"{host.url}/files/a.jp2?whole", form="url", region=REGION)
    assert_same(result, j2kdering.decode(tmp_path / "a.jp2", region=REGION))
    assert host.bytes_sent("a.jp2") == len(indexed.image)


def test_ranges_from_another_origin_that_exposes_no_header(chromium, tmp_path, indexed):
    indexed.save(tmp_path / "a.jp2")
    with hosting({"files": tmp_path}) as other:
        result = chromium(picture=f"{other.url}/files/a.jp2", form="url", region=REGION)
    assert_same(result, j2kdering.decode(tmp_path / "a.jp2", region=REGION))
    assert other.bytes_sent("a.jp2") < len(indexed.image) / 4


def test_a_wrong_index_costs_only_bytes(node, host, tmp_path, indexed):
    image = bytearray(indexed.image)
    entries = image.index(b"\xff\x55") + 6
    image[entries : entries + 2], image[entries + 6 : entries + 8] = b"\0\1", b"\0\0"
    (tmp_path / "a.jp2").write_bytes(image)
    (tmp_path / "a.jp2.dering").write_bytes(indexed.sidecar)
    result = node(picture=f"{host.url}/files/a.jp2", form="url", region=[0, 0, 90, 90])
    assert_same(result, j2kdering.decode(indexed.image, indexed.sidecar, region=(0, 0, 90, 90)))


def test_a_cut_file_on_a_server_is_refused(node, host, tmp_path, indexed):
    (tmp_path / "a.jp2").write_bytes(indexed.image[: len(indexed.image) * 3 // 4])
    result = node(picture=f"{host.url}/files/a.jp2", form="url")
    assert (result["code"], "truncated" in result["message"]) == ("picture", True)


def test_a_file_that_changes_is_refused(browser, host, tmp_path, indexed):
    indexed.save(tmp_path / "a.jp2")
    with page_at(browser, f"{host.url}/tests/viewer.html") as page:
        page.evaluate(
            "import('/package/dist/index.js').then(async (j) => void (window.a = await j.open('/files/a.jp2')))"
        )
        os.utime(tmp_path / "a.jp2", (0, 0))
        assert page.evaluate("a.read().catch((error) => error.message)").endswith("a.jp2 has changed")


def test_missing_files(node, host, tmp_path, indexed):
    url = f"{host.url}/files/a.jp2"
    assert node(picture=url, form="url") == {"code": "input", "message": f"cannot fetch {url}: the server answers 404"}
    (tmp_path / "a.jp2").write_bytes(indexed.image)
    assert node(picture=url, form="url", region=REGION)["filtered"] is False
    assert node(picture=url, form="url", sidecar=f"{url}.dering")["code"] == "input"


def test_embedded_looks_for_nothing_beside(node, host, tmp_path, indexed):
    indexed.save(tmp_path / "a.jp2")
    assert node(picture=f"{host.url}/files/a.jp2", form="url", sidecar="embedded", region=REGION)["filtered"] is False
    assert not host.bytes_sent("a.jp2.dering")
