"""What differs on Windows. `make check-wheels` runs these there; those that any system can run, it runs too."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import j2kdering

from .running import refused, run
from .test_big_jobs import HOME

only_on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows does this")
AGAIN = ("encode", "page.png", "--bpp", 2, "--method", "wiener", "-f")

# As a file, so that workers run its top too. The signal comes once a draft is open.
SIGNALLED = """
import os, signal, sys, threading, time
from j2kdering.cli import main
from j2kdering.files import atomic

def stall(stream):
    if ".jsonl" not in stream.name and stream.tell() > 1000:
        open("stalled", "w").close()
        for _ in range(6000):
            time.sleep(0.01)

def signal_once_stalled(number):
    while not os.path.exists("stalled"):
        time.sleep(0.01)
    signal.raise_signal(number) if os.name == "nt" else signal.pthread_kill(threading.main_thread().ident, number)

atomic._sync_file = stall
if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=signal_once_stalled, args=[int(sys.argv.pop(1))], daemon=True).start()
    main()
"""


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def process(*arguments, given=b"", **variables):
    environment = os.environ | {"PYTHONPATH": HOME} | variables
    return subprocess.run([sys.executable, *arguments], input=given, capture_output=True, env=environment)


@only_on_windows
@pytest.mark.parametrize("name", ["page.jp2", "page.jp2.dering"])
def test_an_open_file_is_not_replaced_and_its_pair_is_kept(coded, name):
    before = contents()
    with open(name, "rb"):
        assert f"{name}: another program has it open" in refused(*AGAIN)
    assert contents() == before


def test_a_file_that_is_open_for_a_moment_is_replaced(coded):
    with open("page.jp2", "rb") as file:
        again = j2kdering.encode(coded, bpp=2, method="wiener")
        threading.Timer(0.1, file.close).start()
        again.save("page.jp2", force=True)
    assert Path("page.jp2").read_bytes() == again.image


@only_on_windows
def test_a_read_only_file_is_kept(coded):
    before = contents()
    os.chmod("page.jp2", 0o444)
    assert refused(*AGAIN).endswith("page.jp2: it is read-only")
    assert contents() == before


@only_on_windows
@pytest.mark.parametrize("name", ["nul.jp2", "page.png:hidden.jp2", "what?.jp2"])
def test_an_output_is_never_a_device_or_a_stream(page, name):
    assert "cannot write" in refused(*AGAIN, "-o", name)
    assert os.listdir() == ["page.png"]


@only_on_windows
def test_an_input_is_known_in_any_case(coded):
    assert "is an input" in refused("encode", "page.jp2", "--lossless", "-o", "PAGE.JP2", "-f")
    assert "must differ" in refused("encode", ".", "--lossless", "-o", os.getcwd().upper())


def test_a_path_near_the_limit_of_260_characters(page):
    folder = Path("北斎 é".ljust(250 - len(os.getcwd()) - len("//a.jp2"), "x"))
    folder.mkdir()
    run("encode", "page.png", "--lossless", "-o", folder / "a.jp2")
    assert_array_equal(j2kdering.decode(folder / "a.jp2"), page)


@pytest.mark.parametrize("arguments", ["info 北斎.jp2", "decode 北斎.jp2"])
def test_a_code_page_spells_out_what_it_lacks(page, arguments):
    run("encode", "page.png", "--lossless", "-o", "北斎.jp2")
    done = process("-m", "j2kdering", *arguments.split(), PYTHONIOENCODING="cp437")
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"\u5317\u658e" in done.stdout


@only_on_windows
def test_pipes_carry_every_byte(page):
    picture = b"P5\n16 16\n255\n" + bytes(range(256))
    image = process("-m", "j2kdering", "encode", "-", "--lossless", given=picture).stdout
    assert j2kdering.decode(image).tobytes() == bytes(range(256))


@pytest.mark.parametrize("source", ["in/page.png", "in"])
@pytest.mark.parametrize("key", [name for name in ("SIGINT", "SIGBREAK") if hasattr(signal, name)])
def test_ctrl_c_and_ctrl_break_leave_no_draft(page, key, source):
    for folder in ("in", "out"):
        os.mkdir(folder)
    Image.fromarray(page).save("in/page.png")
    Path("signalled.py").write_text(SIGNALLED)
    done = process("signalled.py", str(getattr(signal, key).value), "encode", source, "-o", "out", "--lossless")
    assert os.path.exists("stalled")
    assert done.returncode
    assert b"Traceback" not in done.stderr
    assert set(os.listdir("out")) <= {"j2kdering-encode.jsonl"}
