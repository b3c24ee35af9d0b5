"""Reading a macOS wheel's kernels, since nothing here can run them."""

from __future__ import annotations

import hashlib
import re
import struct
import zipfile
from pathlib import Path

import lief

from .platforms import Platform
from .running import ROOT, expect

KERNELS = "j2kdering/kernels/_native.abi3.so"
SYSTEM_LIBRARY = "/usr/lib/libSystem.B.dylib"
CODE_DIRECTORY = bytes.fromhex("fade0c02")
# A code directory's offset of hashes, count of pages, bytes signed, and the logarithm of its page size.
DIRECTORY_FIELDS = struct.Struct(">16xI8xII3xB")


def check_macos(platform: Platform, folder: Path, _work: Path) -> str:
    with zipfile.ZipFile(platform.wheel_in(folder)) as wheel:
        data = wheel.read(KERNELS)
    lief.logging.disable()  # It grumbles at a sound file.
    library = lief.parse(data)
    assert isinstance(library, lief.MachO.Binary)
    architecture = library.header.cpu_type.name.lower()
    major, minor, _ = library.build_version.minos if library.has_build_version else library.version_min.version
    expect(platform.tag == f"macosx_{major}_{minor}_{architecture}", f"it is for {architecture}, {major}.{minor}")
    needed = {each.name for each in library.libraries if each.command != each.TYPE.ID_DYLIB}
    expect(needed == {SYSTEM_LIBRARY}, f"it needs {', '.join(needed)}")
    # The linker adds names of its own, which start with two underscores.
    exported = {name[1:] for symbol in library.exported_symbols if not (name := str(symbol.name)).startswith("__")}
    expect(exported == _declared(), f"its exports differ from the sources' in {', '.join(exported ^ _declared())}")
    signed = library.has_code_signature and _is_signed(data, library.code_signature.data_offset)
    expect(signed or architecture != "arm64", "it has no sound signature, so Apple's processors would refuse it")
    return f"{architecture}, macOS {major}.{minor}, {len(exported)} functions, {'' if signed else 'un'}signed; not run"


def _declared() -> set[str]:
    sources = "".join(path.read_text() for path in ROOT.glob("j2kdering/kernels/c/**/*.[ch]"))
    return set(re.findall(r"^EXPORT [^(]*?(\w+)\(", sources, re.MULTILINE))


def _is_signed(data: bytes, signature: int) -> bool:
    """An ad hoc signature is the SHA-256 of each page before it."""
    directory = data[data.index(CODE_DIRECTORY, signature) :]
    start, pages, size, page_log2 = DIRECTORY_FIELDS.unpack_from(directory)
    signed = data[:size]
    hashes = b"".join(hashlib.sha256(signed[n << page_log2 : n + 1 << page_log2]).digest() for n in range(pages))
    return size == signature and directory.startswith(hashes, start)
