"""Failing before the work, and ending cleanly in the middle of it."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PIL import Image

import j2kdering
from j2kdering import encoder
from j2kdering.deblocking import repair
from j2kdering.jpeg2000 import Jpeg2000Image

from .running import refused

HOME = str(Path(j2kdering.__file__).parent.parent)

# As a file, so that workers run its top too. A save stalls with a draft open and a picture in the temporary folder.
STALLING = """
import time
from j2kdering.support import spool
from j2kdering.cli import main
from j2kdering.files import atomic

def stall(stream):
    if stream.tell() and open(stream.name, "rb").read(1) != b"{":
        open("stalled", "w").close()
        time.sleep(60)

spool.MAX_BYTES_IN_MEMORY, atomic._sync_file = 10, stall
if __name__ == "__main__":
    main()
"""


@pytest.mark.parametrize(
    "arguments",
    [
        "encode page.png --bpp 2 -o a.jp2",
        "encode page.png --ratio 10 -o a.jp2",
        "attach page.png page.jp2 --embed -o a.jp2",
        "decode page.jp2 -o a.tif",
        "deblock page.jpg -o a.tif",
    ],
)
def test_a_full_disk_is_refused_before_the_work(arguments, coded, monkeypatch):
    Image.fromarray(coded).save("page.jpg")
    usage = shutil.disk_usage(".")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    for owner, work in (
        (encoder, "encode"),
        (encoder, "attach_measured"),
        (Jpeg2000Image, "read"),
        (repair, "_repair"),
    ):
        monkeypatch.setattr(owner, work, None)
    assert "the disk has 1,000 free" in refused(*arguments.split())


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM to catch")
@pytest.mark.parametrize(("source", "whole_group"), [("in/page.png", False), ("in", False), ("in", True)])
def test_sigterm_leaves_no_temporary_file(source, whole_group, page):
    for folder in ("in", "out", "tmp"):
        os.mkdir(folder)
    os.rename("page.png", "in/page.png")
    Path("stalling.py").write_text(STALLING)
    command = [sys.executable, "stalling.py", "encode", source, "-o", "out", "--bpp", "1", "--method", "none"]
    environment = os.environ | {"PYTHONPATH": HOME, "TMPDIR": os.path.abspath("tmp")}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, start_new_session=True) as process:
        while process.poll() is None and not os.path.exists("stalled"):
            time.sleep(0.01)
        assert list(Path("out").glob(".*.part"))
        assert os.listdir("tmp")
        (os.killpg if whole_group else os.kill)(process.pid, signal.SIGTERM)
        assert process.wait() == -signal.SIGTERM
        assert not os.listdir("tmp")
        assert set(os.listdir("out")) <= {"j2kdering-encode.jsonl"}
        assert not process.stderr.read()


@pytest.mark.parametrize("given", [{}, {"OPENBLAS_NUM_THREADS": "2"}])
def test_no_blas_pool_starts_unless_the_user_asks(given, coded):
    script = (
        "import os, sys, threadpoolctl; from j2kdering.cli import main\n"
        "main(['decode', 'page.jp2', '-q'], standalone_mode=False)\n"
        "print(*{pool['num_threads'] for pool in threadpoolctl.threadpool_info() if pool['prefix'].endswith('blas')})"
    )
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    found = subprocess.check_output([sys.executable, "-c", script], env=environment | given | {"PYTHONPATH": HOME})
    if not found.strip() or os.cpu_count() == 1:
        pytest.skip("there is no OpenBLAS pool here")
    assert int(found) == int(given.get("OPENBLAS_NUM_THREADS", 1))
