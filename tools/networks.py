"""Write the networks' table where other languages need it: python -m tools.networks. A test checks that it was run."""

from __future__ import annotations

import hashlib
import re
from pathlib import Path

from j2kdering.stages.network.weights import FILES, load_model

ROOT = Path(__file__).parents[1]
FOLDER = "j2kdering/stages/network"
NOTICE = "Made by tools/networks.py."

NAMES = sorted({name for files in FILES.values() for name in files.values()})
"""Sorted, as tools/web/build.py finds them."""


def _form(number: int, channels: int) -> str:
    return f"{{{_constant(FILES[number][channels])}, {load_model(number, channels).reach}}}"


def _constant(name: str) -> str:
    return name.removesuffix(".bin").replace("-", "_").upper()


def c_table() -> str:
    files = "".join(f"    {_constant(name)},\n" for name in NAMES)
    rows = "".join(f" \\\n    {{{_form(number, 3)}, {_form(number, 1)}}}," for number in range(1, len(FILES) + 1))
    return (
        f"/* {NOTICE} */\n#ifndef DERING_NETWORKS_H\n#define DERING_NETWORKS_H\n\n"
        f"typedef enum {{\n{files}    WEIGHTS_FILES\n}} WeightsFile;\n\n"
        "/* By id, from 1: the file and its reach, for colour and for grey. */\n"
        f"#define NETWORK_ROWS{rows}\n\n#endif\n"
    )


def c_weights() -> str:
    arrays = "".join(
        f'static const uint8_t {_constant(name)}_BYTES[] = {{\n#include "{name.removesuffix(".bin")}.inc"\n}};\n\n'
        for name in NAMES
    )
    rows = "".join(f"    {{{_constant(name)}_BYTES, sizeof {_constant(name)}_BYTES}},\n" for name in NAMES)
    return (
        f"/* {NOTICE} The build writes each file's bytes as a list of numbers. */\n"
        f'#include "weights.h"\n\n{arrays}static const Bytes FILES[WEIGHTS_FILES] = {{\n{rows}}};\n\n'
        "DeringStatus dr_weights(WeightsFile file, Bytes *bytes) {\n"
        "    *bytes = FILES[file];\n    return DERING_OK;\n}\n"
    )


def typescript_table() -> str:
    rows = "".join(f'  new URL("../{name}", import.meta.url),\n' for name in NAMES)
    comment = f"/** {NOTICE} In the order of libdering's `WeightsFile`, each written out whole for bundlers. */"
    return f"{comment}\nexport const WEIGHTS = [\n{rows}];\n"


def specification(text: str) -> str:
    """Return the specification with the rows of its table in section 4."""
    rows = ""
    for number, files in FILES.items():
        for name in dict.fromkeys(files.values()):
            groups = [channels for channels in files if files[channels] == name]
            digest = hashlib.sha256((ROOT / FOLDER / name).read_bytes()).hexdigest()
            cells = [number, " or ".join(map(str, groups)), load_model(number, groups[0]).channels]
            cells += [f"[{name}](../{FOLDER}/{name})", f"`{digest}`"]
            rows += f"| {' | '.join(map(str, cells))} |\n"
    return re.sub(r"(?m)(^\|.*\[network-.*\.bin\].*\n)+", rows, text)


def contents() -> dict[Path, str]:
    spec = ROOT / "format/SPEC.md"
    return {
        ROOT / "libdering/src/stages/networks.h": c_table(),
        ROOT / "libdering/src/stages/weights.c": c_weights(),
        ROOT / "web/src/engine/weights.ts": typescript_table(),
        spec: specification(spec.read_text("utf-8")),
    }


if __name__ == "__main__":
    for path, text in contents().items():
        path.write_text(text, "utf-8", newline="\n")
