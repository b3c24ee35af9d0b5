"""Folders as books, and what their manifests say of the pages."""

import html
import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from PIL import Image

import j2kdering
from j2kdering.jpeg2000 import Jpeg2000Image
from j2kdering.metadata import Metadata
from j2kdering.server import create_app
from j2kdering.server.credits import read_credits

from ..systems import WINDOWS, needs_links
from .serving import get, small

BASE = "http://example.test/iiif/3"
XMP = """<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:r="http://ns.adobe.com/xap/1.0/rights/"
 r:WebStatement="{statement}">
<dc:title><rdf:Alt><rdf:li xml:lang="de">Titel</rdf:li><rdf:li xml:lang="x-default">{title}</rdf:li></rdf:Alt>
</dc:title></rdf:Description></rdf:RDF></x:xmpmeta>"""


def save_page(path, *, title=None, statement="", exif=()):
    page, fields = Image.new("L", (40, 300)), Image.Exif()
    fields.update(dict(exif))
    page.info["exif"] = fields.tobytes()
    if title:
        page.info["xmp"] = XMP.format(title=title, statement=statement).encode()
    path.parent.mkdir(exist_ok=True)
    j2kdering.encode(page, lossless=True, bits=8).save(path, force=True)


def labels(manifest):
    return [canvas["label"]["none"][0] for canvas in manifest["items"]]


def test_pages_come_in_natural_order_and_none_is_decoded(app, folder, monkeypatch, caplog):
    for name in ("p10.jp2", "P2.jp2", "p2 verso#.jp2", "p1.jp2", "inner/p0.jp2"):
        save_page(folder / "my book" / name)
    (folder / "my book/p3.jp2").write_bytes(b"ruined")
    with monkeypatch.context() as patch:
        patch.delattr(Jpeg2000Image, "read")
        manifest = get(app, "my%20book/manifest.json").json
    assert (manifest["id"], manifest["label"]) == (f"{BASE}/my%20book/manifest.json", {"none": ["my book"]})
    assert labels(manifest) == ["p1", "P2", "p2 verso#", "p10"]
    assert "p3.jp2: it is left out of its book" in caplog.text
    for canvas in manifest["items"]:
        for image in (canvas["thumbnail"][0], canvas["items"][0]["items"][0]["body"]):
            assert get(app, urlsplit(image["id"]).path).image.size == (image["width"], image["height"])
    assert manifest["thumbnail"][0]["height"] == 200


def test_titles_and_rights_follow_the_files(app, folder):
    licence, rights = "creativecommons.org/licenses/by/4.0/", {33432: "<i>Smith</i> & Sons", 269: "Atlas"}
    save_page(folder / "book/1.jp2", title="Title page", statement=f"https://{licence}", exif=rights)
    save_page(folder / "book/2.jp2", title="Preface", statement=f"http://{licence}", exif=rights)
    before = get(app, "book/manifest.json")
    assert (before.json["label"], labels(before.json)) == ({"none": ["Atlas"]}, ["Title page", "Preface"])
    assert before.json["rights"] == f"http://{licence}"
    assert before.json["requiredStatement"]["value"] == {"none": ["<span>&lt;i&gt;Smith&lt;/i&gt; &amp; Sons</span>"]}

    save_page(folder / "book/2.jp2", title="Title page", statement="javascript:alert(1)")
    after = get(app, "book/manifest.json", if_none_match=before.headers["etag"]).json
    assert (after["label"], labels(after)) == ({"none": ["Title page"]}, ["1", "2"])
    assert ["rights" in each for each in (after, *after["items"])] == [False, True, False]
    assert after["requiredStatement"]["label"] == {"en": ["Rights of some pages"]}


def test_iptc_serves_where_xmp_is_damaged():
    texts = {5: b"Caf\xe9\n de nuit", 116: "© Ünïon".encode()}
    iptc = b"".join(bytes((0x1C, 2, number, 0, len(text))) + text for number, text in texts.items())
    found = read_credits(Metadata(xmp=b"<broken", iptc=iptc))
    assert (found.title, found.rights, found.author) == ("Café de nuit", "© Ünïon", "")


def test_other_sites_get_the_top_folders_book_only_by_its_name(app, folder):
    nameless, named = get(app, "manifest.json"), get(app, "served/manifest.json")
    assert nameless.json["items"] == named.json["items"]
    assert ["access-control-allow-origin" in answer.headers for answer in (nameless, named)] == [False, True]
    assert get(create_app(folder, index=False), "served/manifest.json").status == 404


@pytest.mark.parametrize("name", ["empty", "..", "%2E%2E%2Foutside", "link", ".hidden", "absent", "served/served"])
def test_what_is_no_book(app, folder, name):
    (folder / "empty").mkdir()
    for book in (folder.parent / "outside", folder / ".hidden"):
        save_page(book / "p.jp2")
    if not WINDOWS:
        (folder / "link").symlink_to(folder.parent / "outside")
    assert get(app, f"{name}/manifest.json").status == 404


@pytest.mark.parametrize("viewer", ["https://example.org/m/", 'https://example.org/?a="<b>"&manifest={manifest}&c=1'])
def test_the_index_counts_each_books_pages_and_links_it_to_the_viewer(folder, viewer):
    save_page(folder / ("&%41" if WINDOWS else "<b>&%41") / "p.jp2")
    app = create_app(folder, viewer=viewer)
    page = get(app, "/").body.decode()
    assert "<b>" not in page
    assert re.findall(r"(\d+ pages?):", page) == ["2 pages", "1 page"]
    links = [urlsplit(html.unescape(link)) for link in re.findall('href="([^"]*)">view', page)]
    manifests = [get(app, urlsplit(parse_qs(link.query)["manifest"][0]).path).json for link in links]
    assert [labels(manifest) for manifest in manifests] == [["small", "tiled"], ["p"], ["small"], ["tiled"]]


@needs_links
def test_a_link_finds_the_sidecar_beside_its_target_but_none_outside(app, folder):
    (folder / "book").mkdir()
    (folder / "book/p1.jp2").symlink_to("../small.jp2")
    image = "book/p1.jp2/full/max/0/default.png"
    assert np.array_equal(get(app, image).pixels, j2kdering.decode(small().image, small().sidecar))
    (folder / "small.jp2.dering").rename(outside := folder.parent / "outside.dering")
    (folder / "small.jp2.dering").symlink_to(outside)
    assert np.array_equal(get(app, image).pixels, j2kdering.decode(small().image))
