"""Descriptions, addresses, headers and the queue."""

import asyncio
import os
import re
import threading

import numpy as np
import pytest
from starlette.applications import Starlette

import j2kdering
from j2kdering.server import app as app_module
from j2kdering.server import create_app, queue

from .serving import HEIGHT, WIDTH, ask, get, small

IMAGE = "small.jp2/full/max/0/default.png"
BASE = "http://example.test/iiif/3"


def test_information_offers_the_tiles_and_the_levels(app):
    info = get(app, "tiled.jp2/info.json").json
    assert (info["id"], info["width"], info["height"]) == (f"{BASE}/tiled.jp2", WIDTH, HEIGHT)
    assert info["tiles"] == [{"width": 512, "height": 512, "scaleFactors": [1, 2, 4]}]
    assert [size["width"] for size in info["sizes"]] == [35, 69, 138, 276, 551, 1101]


def test_max_and_the_sizes_keep_to_the_largest_area(folder):
    app = create_app(folder, max_area=300_000)
    assert get(app, "tiled.jp2/info.json").json["sizes"][-1] == {"width": 551, "height": 302}
    assert get(app, "tiled.jp2/full/max/0/default.jpg").image.size == (740, 405)
    assert get(app, "tiled.jp2/full/!1000,1000/0/default.jpg").image.size == (740, 405)
    assert get(app, "tiled.jp2/full/1000,/0/default.jpg").status == 400


def test_json_or_json_ld_as_accepted(app):
    plain, linked = (get(app, "small.jp2/info.json", accept=kind) for kind in ("application/json", "*/*"))
    assert plain.headers["content-type"] == "application/json"
    assert linked.headers["content-type"] == 'application/ld+json;profile="http://iiif.io/api/image/3/context.json"'
    assert plain.headers["etag"] != linked.headers["etag"]


@pytest.mark.parametrize("name", ["a/b/c.jp2", "a%2Fb%2Fc.jp2", "a%2Fb/c.jp2"])
def test_slashes_may_be_escaped_or_not(app, folder, name):
    (folder / "a/b").mkdir(parents=True)
    small().save(folder / "a/b/c.jp2")
    assert get(app, f"{name}/info.json").json["id"] == f"{BASE}/{name}"
    assert get(app, name).headers["location"] == f"{BASE}/{name}/info.json"
    assert get(app, f"{name}/full/max/0/default.jpg").image.size == (128, 96)


def test_a_base_url_or_a_mount_sets_the_addresses(app, folder):
    proxied = create_app(folder, base_url="https://example.org/pictures/")
    assert get(proxied, "small.jp2/info.json").json["id"] == "https://example.org/pictures/iiif/3/small.jp2"
    site = Starlette()
    site.mount("/my pictures/old", app)
    mounted = get(site, "/my%20pictures/old/iiif/3/small.jp2/info.json")
    assert mounted.json["id"] == "http://example.test/my%20pictures/old/iiif/3/small.jp2"
    assert b"small.jp2" in get(site, "/my%20pictures/old/").body


def test_a_host_that_is_no_host_is_refused(app):
    assert get(app, IMAGE, host='a>;rel="x"').status == 400


@pytest.mark.parametrize(
    ("asked", "canonical"),
    [
        ("0,0,999,999/pct:100/360/color.png", "full/max/0/color.png"),
        ("full/!999,999/0/default.jpg", "full/max/0/default.jpg"),
        ("0,0,96,1/%5Emax/0/default.jpg", "0,0,96,1/%5Emax/0/default.jpg"),
        ("square/%5E192,/!90.0/gray.jpg", "16,0,96,96/%5E192,192/!90/gray.jpg"),
    ],
)
def test_the_canonical_link(app, asked, canonical):
    assert get(app, f"small.jp2/{asked}").headers["link"].startswith(f'<{BASE}/small.jp2/{canonical}>;rel="canonical"')


def test_other_sites_may_read_pictures_and_refusals_but_not_the_index(app):
    for path in (IMAGE, "small.jp2/info.json", "small.jp2", "absent.jp2/info.json"):
        assert get(app, path).headers["access-control-allow-origin"] == "*"
    assert "GET" in get(app, IMAGE, method="OPTIONS").headers["access-control-allow-methods"]
    assert get(app, IMAGE, method="PUT").status == 405
    assert "access-control-allow-origin" not in get(app, "/").headers


@pytest.mark.parametrize("path", [IMAGE, "small.jp2/info.json"])
def test_an_unchanged_answer_is_not_sent_again_by_any_worker(app, folder, path):
    tag = get(app, path).headers["etag"]
    again = get(create_app(folder), path, if_none_match=f'"other", W/{tag}')
    assert (again.status, again.body, again.headers["etag"]) == (304, b"", tag)


def test_the_tag_and_the_pixels_follow_the_sidecar_and_the_settings(app, folder):
    sidecar, first = folder / "small.jp2.dering", get(app, IMAGE)
    for options in ({"plain": True}, {"window": (0, 9)}, {"jpeg_quality": 50}):
        assert get(create_app(folder, **options), IMAGE).headers["etag"] != first.headers["etag"]

    before, replacement = sidecar.stat(), folder / "new"
    replacement.write_bytes(bytes(before.st_size))
    os.utime(replacement, ns=(before.st_atime_ns, before.st_mtime_ns))
    replacement.replace(sidecar)
    damaged = get(app, IMAGE, if_none_match=first.headers["etag"])
    assert np.array_equal(damaged.pixels, j2kdering.decode(small().image))
    sidecar.unlink()
    assert len({answer.headers["etag"] for answer in (first, damaged, get(app, IMAGE))}) == 3


def test_a_full_queue_refuses_at_once_and_abandoned_requests_are_dropped(folder, monkeypatch):
    app, release, rendered = create_app(folder, threads=1, queue=2), threading.Event(), []
    monkeypatch.setattr(app_module, "render", lambda *_: rendered.append(release.wait(60)) or b"tile")

    async def crowd():
        gone = asyncio.Event()
        requests = [asyncio.create_task(ask(app, IMAGE, gone=gone)) for _ in range(4)]
        (refused,), _ = await asyncio.wait(requests, return_when=asyncio.FIRST_COMPLETED)
        assert (refused.result().status, refused.result().headers["retry-after"]) == (503, "1")
        assert (await ask(app, "small.jp2/info.json")).status == 200
        gone.set()
        release.set()
        answers = await asyncio.gather(*requests)
        assert sorted(answer.status for answer in answers if answer) == [200, 503]
        assert (await ask(app, IMAGE)).status == 200

    asyncio.run(crowd())
    assert len(rendered) == 2


@pytest.mark.parametrize(("threads", "pixels_in_flight"), [(2, 10**9), (8, 1)])
def test_a_tile_passes_large_requests_that_wait(folder, monkeypatch, threads, pixels_in_flight):
    monkeypatch.setattr(queue, "PIXELS_IN_FLIGHT", pixels_in_flight)
    monkeypatch.setattr(queue, "thread_count", lambda _: 8)
    app, release, started = create_app(folder, threads=threads), threading.Event(), []

    def render(picture, reading, size, *_):
        if size.width > 1000:
            started.append(size)
            release.wait(60)
        return b"image"

    async def crowd():
        large = [asyncio.create_task(ask(app, "small.jp2/full/%5E4000,/0/default.jpg")) for _ in range(4)]
        while not started:
            await asyncio.sleep(0.01)
        assert (await ask(app, IMAGE)).status == 200
        assert len(started) == 1
        release.set()
        assert [answer.status for answer in await asyncio.gather(*large)] == [200] * 4

    monkeypatch.setattr(app_module, "render", render)
    asyncio.run(crowd())


def test_only_a_colour_picture_offers_colour(app, folder):
    j2kdering.encode(np.eye(8, dtype=np.uint8), lossless=True).save(folder / "grey.jp2")
    qualities = [get(app, f"{name}.jp2/info.json").json["extraQualities"] for name in ("small", "grey")]
    assert qualities == [["color", "gray", "bitonal"], ["gray", "bitonal"]]


def test_the_index_goes_through_a_folder_page_by_page(tmp_path):
    names = [f"p{number}.jp2" for number in range(130)]
    (tmp_path / "a+b & c").mkdir()
    for name in [*names, "notes.txt", ".hidden.jp2"]:
        (tmp_path / "a+b & c" / name).touch()
    app, listed = create_app(tmp_path), []
    links = re.findall(r'<li><a href="(\?.*?)"', get(app, "/").body.decode())
    while links:
        page = get(app, "/" + links[0].replace("&amp;", "&")).body.decode()
        listed += re.findall("<span>(.*?)</span>", page)
        links = re.findall('rel="next" href="(.*?)"', page)
    assert listed == names
    assert get(create_app(tmp_path, index=False), "/").status == 404


@pytest.mark.parametrize(
    "options",
    [
        {"base_url": "example.org"},
        {"base_url": "https://example.org/a\nb"},
        {"viewer": "javascript:alert(1)"},
        {"blind": "slow"},
        {"blind": True, "plain": True},
        {"window": (5, 5)},
        {"window": 5},
        {"jpeg_quality": 0},
        {"max_area": 100},
        {"queue": -1},
        {"threads": 0},
        {"limits": 5},
    ],
    ids=str,
)
def test_a_bad_option_is_named(tmp_path, options):
    with pytest.raises(j2kdering.DeringError, match=next(iter(options))):
        create_app(tmp_path, **options)
