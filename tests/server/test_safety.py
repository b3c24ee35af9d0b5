"""What is outside the folder, what is damaged, and names that must stay text."""

import errno
import os
import shutil
from urllib.parse import quote

import numpy as np
import pytest

import j2kdering
from j2kdering.jpeg2000 import open_image
from j2kdering.server import app as app_module
from j2kdering.server import create_app, pictures
from j2kdering.server.folder import FileChanged, Folder, FolderFile

from ..jpeg2000.making import SOD
from ..systems import needs_any_name, needs_links
from .serving import get, small, tiled

WHOLE = "full/max/0/default.png"
UNIX_NAMES = [b"<script>\"'&$title", b"a\r\nSet-Cookie: b\x1b[2J", b"100% #1?+", b"\xe9"]


@pytest.fixture
def outside(folder):
    outside = folder.with_name("served-not")
    outside.mkdir()
    small().save(outside / "secret.jp2")
    return outside


@needs_links
def test_no_spelling_and_no_link_leaves_the_folder(app, folder, outside):
    (folder / "file.jp2").symlink_to(outside / "secret.jp2")
    (folder / "door").symlink_to(outside)
    (folder / "loop.jp2").symlink_to("loop.jp2")
    (folder / "revealed.jp2").symlink_to(".hidden.jp2")
    (folder / "directory.jp2").mkdir()
    os.mkfifo(folder / "pipe.jp2")
    for name in (".hidden.jp2", "picture.txt"):
        shutil.copy(folder / "small.jp2", folder / name)
    names = [f"{up}served-not/secret.jp2" for up in ("../", "%2e%2e/", "..%2F", "%252e%252e/", "..%5C", "door/../")]
    names += [quote(str(outside / "secret.jp2"), safe=""), "door/secret.jp2", "file.jp2", "loop.jp2", "revealed.jp2"]
    names += [".hidden.jp2", "picture.txt", "small.jp2.dering", "directory.jp2", "pipe.jp2", "%00.jp2", "./small.jp2"]
    for name in [*names, "x" * 300 + ".jp2"]:
        for path in (name, f"{name}/info.json", f"{name}/{WHOLE}"):
            answer = get(app, path)
            assert answer.status == 404, path
            assert answer.body.startswith(b"there is no picture")
    for name in ("..", "door", quote(str(outside), safe=""), "small.jp2"):
        assert get(app, f"/?folder={name}").status == 404
    index = get(app, "/").body.decode()
    assert not [name for name in ("door", "file.jp2", "loop", "hidden", "revealed", "pipe") if name in index]


@needs_links
def test_a_link_inside_the_folder_is_followed(app, folder):
    (folder / "alias.jp2").symlink_to("small.jp2")
    (folder / "alias.jp2.dering").symlink_to("small.jp2.dering")
    assert get(app, f"alias.jp2/{WHOLE}").body == get(app, f"small.jp2/{WHOLE}").body


@needs_links
def test_a_link_that_is_swapped_in_after_the_lookup_is_not_followed(folder, outside):
    (folder / "inner").mkdir()
    os.link(outside / "secret.jp2", folder / "inner/secret.jp2")
    file = Folder(folder).picture("inner/secret.jp2")
    (folder / "inner").rename(folder / "moved")
    (folder / "inner").symlink_to(outside)
    with pytest.raises(FileChanged):
        file.head(12)


@pytest.mark.parametrize(
    "fault",
    [
        "truncated",
        "another picture",
        "limit",
        *(pytest.param(each, marks=needs_links) for each in ("outside the folder", "regular file")),
    ],
)
def test_a_bad_sidecar_gives_the_plain_picture_and_one_log_line(folder, outside, caplog, fault):
    sidecar = folder / "small.jp2.dering"
    sidecar.unlink()
    if fault == "outside the folder":
        sidecar.symlink_to(outside / "secret.jp2.dering")
    elif fault == "regular file":
        os.mkfifo(sidecar)
    else:
        sidecar.write_bytes({"truncated": small().sidecar[:-1], "limit": small().sidecar}.get(fault, tiled().sidecar))
    app = create_app(folder, blind="fast", limits=j2kdering.Limits(sidecar_bytes=9 if fault == "limit" else 9999))
    for _ in range(2):
        assert np.array_equal(get(app, f"small.jp2/{WHOLE}").pixels, j2kdering.decode(small().image))
    (line,) = caplog.messages
    assert line.startswith("small.jp2: it is not de-ringed")
    assert fault in line


def test_a_damaged_picture_fails_its_own_requests_only(app, folder, caplog):
    (folder / "cut.jp2").write_bytes(small().image[:700])
    for path in ("cut.jp2/info.json", f"cut.jp2/{WHOLE}"):
        answer = get(app, path)
        assert answer.status == 404
        assert b"truncated" in answer.body
        assert str(folder).encode() not in answer.body
    (line,) = caplog.messages
    assert "partial" not in line
    assert get(app, f"small.jp2/{WHOLE}").status == 200
    (folder / "cut.jp2").write_bytes(small().image)
    assert get(app, f"cut.jp2/{WHOLE}").status == 200


def test_a_damaged_tile_fails_alone_and_its_neighbours_are_plain(tmp_path, caplog):
    samples = np.tile(j2kdering.decode(small().image)[:, :, 1], (1, 20))
    coded = j2kdering.encode(samples, bpp=0.5, method="wiener", tile=512, effort=0)
    coded.save(path := tmp_path / "strip.jp2")
    sound, plain = j2kdering.decode(path), j2kdering.decode(path, plain=True)
    last_tile = coded.image.rindex(SOD) + len(SOD)
    path.write_bytes(coded.image[:last_tile] + b"\xff\x7f" * 20 + coded.image[last_tile + 40 :])
    app = create_app(tmp_path)
    assert np.array_equal(get(app, "strip.jp2/0,0,512,96/max/0/default.png").pixels, sound[:, :512])
    assert np.array_equal(get(app, "strip.jp2/1536,0,512,96/max/0/default.png").pixels, plain[:, 1536:2048])
    assert get(app, "strip.jp2/2048,0,512,96/max/0/default.png").status == 404
    assert "part of it is not de-ringed" in caplog.text
    assert "part of it cannot be served" in caplog.text


def test_a_picture_that_is_replaced_during_a_request_is_read_anew(app, folder, monkeypatch, caplog):
    render = app_module.render

    def replace_and_render(*arguments):
        monkeypatch.undo()
        tiled().save(folder / "small.jp2", force=True)
        return render(*arguments)

    monkeypatch.setattr(app_module, "render", replace_and_render)
    served = get(app, "small.jp2/0,0,64,64/max/0/default.png")
    assert np.array_equal(served.pixels, j2kdering.decode(folder / "tiled.jp2", region=(0, 0, 64, 64)))
    assert not caplog.messages


@pytest.mark.parametrize("opens_that_succeed", range(6))
def test_a_passing_fault_of_the_machine_is_not_remembered(app, folder, monkeypatch, opens_that_succeed):
    opens, real_open = iter(range(opens_that_succeed)), FolderFile._open

    def open_or_fail(file):
        if next(opens, None) is None:
            raise OSError(errno.EMFILE, "Too many open files")
        return real_open(file)

    monkeypatch.setattr(FolderFile, "_open", open_or_fail)
    assert get(app, f"small.jp2/{WHOLE}").status == 503
    monkeypatch.undo()
    assert np.array_equal(get(app, f"small.jp2/{WHOLE}").pixels, j2kdering.decode(folder / "small.jp2"))


def test_only_the_latest_pictures_stay_open(folder, monkeypatch):
    opened, picture = [], pictures.Jpeg2000Image
    monkeypatch.setattr(pictures, "MAX_OPEN", 2)
    monkeypatch.setattr(pictures, "Jpeg2000Image", lambda *a, name: opened.append(name) or picture(*a, name=name))
    small().save(folder / "third.jp2")
    app = create_app(folder)
    for name in ("small", "tiled", "small", "third", "small", "tiled"):
        get(app, f"{name}.jp2/info.json")
    assert opened == ["small.jp2", "tiled.jp2", "third.jp2", "tiled.jp2"]


@pytest.mark.parametrize(
    "name", [*(pytest.param(name, marks=needs_any_name) for name in UNIX_NAMES), b"'&$title 100% #1+", "北斎".encode()]
)
def test_names_stay_text(app, folder, caplog, name):
    name += b".JP2"
    (folder / os.fsdecode(name)).write_bytes(small().image)
    (folder / os.fsdecode(name + b".dering")).write_bytes(b"damaged")
    escaped = quote(name, safe="")
    assert get(app, f"{escaped}/info.json").json["id"].endswith(f"/{escaped}")
    assert get(app, f"{escaped}/manifest.json").json["label"]["none"][0].isprintable()
    assert f"/{escaped}/full/" in get(app, f"{escaped}/{WHOLE}").headers["link"]
    index = get(app, "/").body.decode()
    assert f'href="iiif/3/{escaped}/info.json"' in index
    assert "<script" not in index
    refusal = get(app, f"no{escaped}/info.json")
    assert refusal.headers["content-type"].startswith("text/plain")
    assert refusal.body.decode().rstrip("\n").isprintable()
    assert caplog.messages[0].isprintable()


def test_no_companion_file_is_read(folder):
    (folder / "small.j2w").write_text("1\n0\n0\n-1\n5\n5\n")
    assert open_image(folder / "small.jp2").info.metadata.geo
    assert not open_image(Folder(folder).picture("small.jp2")).info.metadata


@pytest.mark.parametrize("name", ["inner\\a.jp2", "C:a.jp2", "a.txt:b.jp2", "NUL.jp2", "com1 .jp2", "inner./a.jp2"])
def test_on_windows_paths_streams_and_devices_are_no_names(app, folder, monkeypatch, name):
    for each in ("inner/a.jp2", "a.jp2", *([] if os.name == "nt" else [name])):
        (folder / each).parent.mkdir(exist_ok=True)
        (folder / each).write_bytes(small().image)
    monkeypatch.setattr("j2kdering.server.folder._WINDOWS", True)
    assert get(app, f"{quote(name)}/info.json").status == 404
    assert get(app, "inner/a.jp2/info.json").status == 200
