"""``j2kdering serve`` in its own processes, with the IIIF consortium's validator as its client."""

import ast
import re
import socket
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import psutil
import pytest

import j2kdering

from ..cli.running import refused, run
from ..systems import WINDOWS, needs_any_name
from .serving import command, fetch

# The validator draws its requests at random. It imports libmagic, which only its tests of JP2 and PDF answers use.
PRELUDE = """import random, runpy, sys, types
sys.modules["magic"] = types.ModuleType("magic")
random.seed(0)
"""
SQUARES = PRELUDE + "from iiif_validator.validator import ValidationInfo\nprint(ValidationInfo().colorInfo)"
VALIDATE = PRELUDE + "sys.argv.pop(0)\nrunpy.run_path(sys.argv[0], run_name='__main__')"


def python(*arguments):
    return subprocess.run([sys.executable, "-c", *arguments], capture_output=True, text=True, timeout=300)


def test_the_validator_passes_level_2(tmp_path):
    columns = np.array(ast.literal_eval(python(SQUARES).stdout.splitlines()[-1]), np.uint8)
    squares = columns.swapaxes(0, 1).repeat(100, axis=0).repeat(100, axis=1)
    coded = j2kdering.encode(squares, bpp=0.25, method="wiener", tile=512, effort=0)
    assert coded.gain > 0
    coded.save(tmp_path / "test-squares.jp2")
    script = Path(sysconfig.get_path("scripts"), "iiif-validate.py")
    with command(tmp_path) as server:
        host = server.url.split("/")[2]
        result = python(VALIDATE, script, *f"-s {host} -p iiif/3 -i test-squares.jp2 --version 3.0 --level 2".split())
    # size_noup wants !w,h refused where the box is larger than the picture. Section 4.2 says to give the picture.
    assert re.findall(r"test (\w+) FAIL", result.stderr) == ["size_noup"], result.stderr
    assert "Done (33 tests, 1 failures)" in result.stderr


@needs_any_name
def test_workers_serve_on_loopback_log_lines_and_are_replaced(folder):
    (folder / "bad\n.jp2").write_bytes(b"no picture")
    with command(folder, "--workers", "2", "--access-log", "--max-pixels", "20000") as server:
        assert server.url.startswith("http://127.0.0.1:")
        image = server.url + "iiif/3/small.jp2/full/max/0/default.png"
        assert np.array_equal(fetch(image).pixels, j2kdering.decode(folder / "small.jp2"))
        assert fetch(image, Host="localhost:80").status == 200
        assert b"--base-url" in fetch(image, Host="elsewhere.example").body
        assert fetch(server.url + "iiif/3/bad%0A.jp2/info.json").status == 404
        assert fetch(server.url + "iiif/3/tiled.jp2/info.json").status == 404

        children = psutil.Process(server.pid).children()
        workers = [child for child in children if "--multiprocessing-fork" in child.cmdline()]
        assert len(workers) == 2
        for worker in workers:
            worker.kill()
        assert fetch(image).status == 200
        server.terminate()
        _, log = server.communicate(timeout=60)
    assert server.returncode == 0
    assert r"warning: bad\n.jp2: it cannot be served" in log
    assert "(see --max-pixels)" in log
    assert '/default.png HTTP/1.1" 200' in log
    assert "Traceback" not in log


def test_no_worker_outlives_a_killed_server(folder):
    with command(folder) as server:
        assert fetch(server.url).status == 200
        server.kill()
        server.communicate(timeout=60)  # Its pipes close once every process has ended.
        with pytest.raises(ConnectionError):
            fetch(server.url)


def test_refusals(tmp_path, monkeypatch):
    assert re.search("absent: (no such file|.*not f)", refused("serve", tmp_path / "absent"))
    assert refused("serve", tmp_path, "--base-url", "example.org").startswith("error: --base-url must be")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        ending = "" if WINDOWS else "address already in use"  # Windows words it in the user's language.
        assert re.search(f"cannot listen on .* port {port}: .*{ending}$", refused("serve", tmp_path, "--port", port))
    for misuse in ("--fast", "--plain --blind", "--workers 2 -j 1", "--window 5,5"):
        assert misuse.split()[0] in run("serve", tmp_path, *misuse.split(), status=2).stderr
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert refused("serve", tmp_path).endswith("its 'serve' extra")
