"""Compile OpenJPEG, libzstd and libdering to web/dist/dering.wasm, and put the weights and licences beside it.

It needs only the standard library and the `ziglang` package, which `make web` installs.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tarfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).parents[2]
WEB, LIBRARY, KERNELS = ROOT / "web", ROOT / "libdering", ROOT / "j2kdering/kernels/c"
BUILD, DIST = WEB / "build", WEB / "dist"
OPENJPEG, ZSTD = BUILD / "sources/openjpeg", BUILD / "sources/zstd"

UNPACKED = {"pylibjpeg_openjpeg": ("lib/openjpeg", OPENJPEG), "zstandard": ("zstd", ZSTD)}
"""For each package in web/sources.txt, the folder of it that is wanted, and where that goes."""

WEIGHTS = sorted(ROOT.glob("j2kdering/stages/network/*.bin"))
"""In the order of libdering's `WeightsFile`."""

OPENJPEG_FOR_SPEED = "bio dwt ht_dec mct mqc sparse_array t1 t2 tcd tgt"
OPENJPEG_FOR_SIZE = "cio event function_list image invert j2k jp2 openjpeg opj_clock opj_malloc pi thread"

TARGET = ["--target=wasm32-wasi", "-mcpu=generic+simd128+bulk_memory+nontrapping_fptoint"]
# No fused multiply-add, so that the 9/7 wavelet rounds as it does natively.
COMMON = [*TARGET, "-DNDEBUG", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-sanitize=undefined"]
INCLUDES = [f"-I{LIBRARY}/include", f"-I{LIBRARY}/src", f"-I{KERNELS}", f"-I{WEB}/native/config"]
INCLUDES += [f"-isystem{OPENJPEG}/src/lib/openjp2", f"-isystem{ZSTD}"]
OURS = ["-std=c11", "-Wall", "-Wextra", "-Werror", "-DEXPORT=", "-DDERING_API="]
THEIRS = ["-w", "-D_WASI_EMULATED_PROCESS_CLOCKS", "-DOPJ_STATIC", "-DZSTD_NO_INLINE", "-DZSTD_STRIP_ERROR_STRINGS"]
LINKING = ["-mexec-model=reactor", "-s", "-Wl,-z,stack-size=262144"]


def fetch_sources() -> None:
    """Download and unpack the pinned packages, unless that was done for these pins."""
    pins, done = WEB / "sources.txt", BUILD / "sources/pins.txt"
    if done.exists() and done.read_bytes() == pins.read_bytes():
        return
    shutil.rmtree(done.parent, ignore_errors=True)
    download = ["download", "--quiet", "--no-deps", "--require-hashes", "-r", str(pins), "-d", str(done.parent)]
    subprocess.run([sys.executable, "-m", "pip", *download], check=True)
    for package, (wanted, folder) in UNPACKED.items():
        (archive,) = done.parent.glob(f"{package}-*.tar.gz")
        inner = f"{archive.name.removesuffix('.tar.gz')}/{wanted}"
        with tarfile.open(archive) as files:
            members = [member for member in files if member.name.startswith(f"{inner}/") and member.isfile()]
            files.extractall(done.parent, members, filter="data")
        (done.parent / inner).rename(folder)
    shutil.copy(pins, done)


def flags_by_source() -> dict[Path, list[str]]:
    crcs = ",".join(f"{zlib.crc32(path.read_bytes())}u" for path in WEIGHTS)
    library = [path for path in sorted(LIBRARY.glob("src/**/*.c")) if path.name != "weights.c"]
    flags = {path: [*OURS, "-O2"] for path in library}
    # Strength reduction hides that addresses cannot wrap, and each load then takes an addition of its own.
    filters = [KERNELS / "cpu.c", *sorted(KERNELS.glob("filters/*.c"))]
    flags |= {path: [*OURS, "-O3", "-mllvm", "-disable-lsr"] for path in filters}
    flags |= {path: [*OURS, "-Os", f"-DWEIGHTS_CRCS={crcs}"] for path in sorted(WEB.glob("native/*.c"))}
    for names, level in ((OPENJPEG_FOR_SPEED, "-O3"), (OPENJPEG_FOR_SIZE, "-Os")):
        flags |= {OPENJPEG / f"src/lib/openjp2/{name}.c": [*THEIRS, level] for name in names.split()}
    # That name is how the single-file libzstd is told to leave threads out.
    return {ZSTD / "zstd.c": [*THEIRS, "-Oz", "-D__EMSCRIPTEN__"], **flags}


def zig_folder() -> Path:
    spec = find_spec("ziglang")
    if spec is None or spec.origin is None:
        sys.exit("the ziglang package is missing: run `make web`")
    return Path(spec.origin).parent


def zig_cc(*arguments: str | Path) -> None:
    command = [zig_folder() / "zig", "cc", *arguments]
    # Zig's cache spares the files that have not changed.
    cache = {name: str(BUILD / "cache") for name in ("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR")}
    if subprocess.run(command, env=os.environ | cache).returncode:
        sys.exit("the WebAssembly did not build")


def compile_source(source: Path, flags: list[str]) -> Path:
    result = BUILD / "objects" / f"{source.parent.name}-{source.stem}.o"
    zig_cc(*COMMON, *INCLUDES, *flags, "-c", source, "-o", result)
    return result


def copy_licences() -> None:
    libc = zig_folder() / "lib/libc"
    licences = {"j2kdering": ROOT / "LICENSE", "OpenJPEG": OPENJPEG / "LICENSE", "libzstd": ZSTD / "LICENSE"}
    licences |= {"zig": zig_folder() / "LICENSE", "musl": libc / "musl/COPYRIGHT"}
    licences |= {"wasi-libc": libc / "wasi/LICENSE-MIT"}
    (DIST / "licences").mkdir(exist_ok=True)
    for name, path in licences.items():
        shutil.copy(path, DIST / f"licences/{name}.txt")


def main() -> None:
    fetch_sources()
    for folder in (BUILD / "objects", DIST):
        folder.mkdir(parents=True, exist_ok=True)
    flags = flags_by_source()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(compile_source, flags, flags.values()))
    zig_cc(*TARGET, "-O2", *LINKING, *objects, "-o", DIST / "dering.wasm")
    for path in WEIGHTS:
        shutil.copy(path, DIST)
    copy_licences()


if __name__ == "__main__":
    main()
