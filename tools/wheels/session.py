"""What a user does with an installed wheel. It is run as a script by that Python, and leaves its files in a folder.

Usage: python session.py PHOTOGRAPH FOLDER
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import j2kdering

PROGRAM = str(Path(sysconfig.get_path("scripts"), "j2kdering"))
ODD_NAME = "北斎 é[1]"


def command(line: str, given: bytes = b"") -> bytes:
    return subprocess.run([PROGRAM, *line.split()], input=given, stdout=subprocess.PIPE, check=True).stdout


def read(picture: str | IO[bytes]) -> NDArray[Any]:
    return np.asarray(Image.open(picture))


def follow_the_readme() -> None:
    report = json.loads(command("encode page.png --bpp 0.25 --json"))
    assert report["gross_gain"] > 0, "the sidecar gained nothing"
    command("decode page.jp2 -o restored.png")
    error = read("restored.png").astype(float) - read("page.png")
    assert abs(10 * np.log10(255**2 / np.mean(error**2)) - report["psnr"]) < 0.01, "decoding broke encoding's promise"
    command("encode page.png --bpp 0.5 --effort 0 --method none -o access.jp2")
    command("attach page.png access.jp2")
    j2kdering.encode("page.png", bpp=0.25).save("saved.jp2")
    assert np.array_equal(j2kdering.decode("saved.jp2"), read("restored.png"))


def use_other_options() -> None:
    command("encode page.png --bpp 1 --tune visual --method fast --tile 256 --layers 3 -o visual.jp2")
    command("decode page.jp2 --reduce 2 -o reduced.ppm")
    assert Image.open("reduced.ppm").width * 4 == Image.open("page.png").width
    Path("piped.ppm").write_bytes(command("decode - -o - --format ppm -q", Path("access.jp2").read_bytes()))
    assert np.array_equal(read("piped.ppm"), j2kdering.decode("access.jp2", plain=True))


def code_deep_colour() -> None:
    samples = read("page.png").astype(np.uint16) << 8 | read("page.png")[::-1]
    j2kdering.encode(samples, lossless=True).save("lossless.jp2")
    assert np.array_equal(j2kdering.decode("lossless.jp2"), samples)
    command("encode lossless.jp2 --bpp 0.5 -o deep.jp2")
    command("decode deep.jp2 -o deep.ppm")


def code_htj2k() -> None:
    command("encode page.png --bpp 1 -o page.jph")
    command("encode lossless.jp2 --lossless -o lossless.jhc")
    assert np.array_equal(j2kdering.decode("lossless.jhc"), j2kdering.decode("lossless.jp2"))


def code_a_folder() -> None:
    os.makedirs("scans/inner")
    Image.open("page.png").convert("L").save(f"scans/{ODD_NAME}.png")
    Image.open("page.png").crop((100, 0, 401, 203)).save("scans/inner/part.tif")
    command("encode scans -o coded --bpp 0.4 --method fast --jobs 2")
    shutil.rmtree("scans")
    Path("coded/j2kdering-encode.jsonl").unlink()  # It holds times.


def serve_the_folder() -> None:
    line = [sys.executable, "-m", "j2kdering", "serve", "coded", "--port", "0", "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout
            picture = f"{json.loads(server.stdout.readline())['url']}iiif/3/{quote(ODD_NAME)}.jp2"
            for size, reduce in (("max", 0), ("128,", 2)):
                with build_opener(ProxyHandler({})).open(f"{picture}/full/{size}/0/default.png") as answer:
                    served = read(answer)
                assert np.array_equal(served, j2kdering.decode(f"coded/{ODD_NAME}.jp2", reduce=reduce))
        finally:
            server.terminate()


def main(photograph: str, folder: str) -> None:
    os.mkdir(folder)
    shutil.copy(photograph, Path(folder, "page.png"))
    os.chdir(folder)
    for step in (follow_the_readme, use_other_options, code_deep_colour, code_htj2k, code_a_folder, serve_the_folder):
        step()
    print(*command("--version").decode().splitlines()[1:], sep="; ")


if __name__ == "__main__":
    main(*sys.argv[1:])
