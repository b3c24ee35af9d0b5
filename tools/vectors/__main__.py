"""Write each set of test vectors, once: a set that exists is frozen."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

import j2kdering
from j2kdering.jpeg2000 import is_jpeg2000
from j2kdering.picture import Samples
from j2kdering.stages.network.weights import FILES

from .bad import bad_vectors
from .cross_band import cross_band_vectors
from .good import good_vectors, network_vectors
from .levels import level_vectors
from .pictures import Picture
from .writing import Vector

ROOT = Path(__file__).parents[2]
WEIGHTS = ROOT / "j2kdering/stages/network"

README = """\
# Test vectors

Frozen files for checking a decoder of [the sidecar format](../SPEC.md): {good} to apply and {bad} to reject. Each name
says what the file exercises. The parameters are arbitrary, so the results do not look better than the plain pictures.

| path | holds |
| --- | --- |
| `pictures/` | synthetic pictures, coded with the 5/3 wavelet so that conforming decoders give the same plain samples |
| `good/` | sidecars to apply, and pictures with one embedded |
| `bad/` | sidecars with one fault each; unless that is in the envelope, the CRC is valid |
| `manifest.json` | what each must give |

## The manifest

`network_sha256` is the hash of the weights in use. `pictures` gives each picture's size, depth, sign and
`plain_sha256`: check that first, to tell a fault of the JPEG 2000 decoder from one of the filters. Each entry of
`vectors` has:

| key | meaning |
| --- | --- |
| `file` | a sidecar, or if it does not end in `.dering` the picture with its sidecar inside |
| `picture` | the picture to apply it to |
| `given` | the decoder has the `codestream`, only its plain `samples`, or `either` |
| `sha256` | the hash of the result, for a good file |
| `verdict` | the verdict of [section 8](../SPEC.md#8-what-to-reject), for a bad one |

Hashes are SHA-256 over samples in their own range and sign, each an `i32le`, in the order `[row][column][channel]`.

## Commands

    python -m pytest tests/format    # every kernel backend and the reference decoder against these files
    python -m tools.vectors          # wrote this folder, and refuses to write over it
"""


FURTHER_README = """\
# Test vectors for {subject}

{count} more frozen sidecars. `manifest.json` has the form of [the first set's](../README.md), and its paths also start
from the folder above, whose pictures it uses. {note}
"""
NETWORKS_NOTE = "`networks` gives the hash of each file of weights."
LEVELS_NOTE = "An entry's `reduce` is the level to decode, and `plain_sha256` is that level's."


def _weights_hash(name: str) -> str:
    return hashlib.sha256((WEIGHTS / name).read_bytes()).hexdigest()


def sample_hash(samples: Samples) -> str:
    return hashlib.sha256(samples.astype("<i4").tobytes()).hexdigest()


def _file(vector: Vector) -> tuple[str, bytes]:
    data, suffix = vector.embedded or vector.sidecar, "dering"
    if is_jpeg2000(data):
        suffix = "j2k" if data.startswith(b"\xff") else "jp2"
    return f"{'bad' if vector.verdict else 'good'}/{vector.name}.{suffix}", data


def _picture_entry(picture: Picture) -> dict[str, Any]:
    facts = {name: getattr(picture.info, name) for name in ("width", "height", "channels", "bits", "signed")}
    return facts | {"plain_sha256": sample_hash(picture.plain)}


def _vector_entry(vector: Vector) -> dict[str, Any]:
    picture, reduce = vector.picture, vector.reduce
    entry: dict[str, Any] = {"file": _file(vector)[0], "picture": f"pictures/{picture.name}", "given": vector.given}
    if reduce:
        entry |= {"reduce": reduce, "plain_sha256": sample_hash(j2kdering.decode(picture.data, reduce=reduce))}
    if vector.verdict:
        return entry | {"verdict": vector.verdict}
    if vector.given == "samples":
        return entry | {"sha256": sample_hash(j2kdering.restore(picture.plain, vector.sidecar))}
    return entry | {"sha256": sample_hash(j2kdering.decode(picture.data, vector.sidecar, reduce=reduce))}


def _as_json(manifest: dict[str, Any]) -> bytes:
    return json.dumps(manifest, indent=1).encode() + b"\n"


def first_set() -> dict[str, bytes]:
    good, bad = list(good_vectors()), list(bad_vectors())
    pictures = {f"pictures/{vector.picture.name}": vector.picture for vector in good + bad}
    manifest = {
        "network_sha256": _weights_hash("network-1.bin"),
        "pictures": {name: _picture_entry(picture) for name, picture in pictures.items()},
        "vectors": [_vector_entry(vector) for vector in good + bad],
    }
    return {
        **{name: picture.data for name, picture in pictures.items()},
        **dict(map(_file, good + bad)),
        "manifest.json": _as_json(manifest),
        "README.md": README.format(good=len(good), bad=len(bad)).encode(),
        ".gitattributes": b"*.dering binary\n*.j2k binary\n*.jp2 binary\n",
    }


def further_set(folder: str, vectors: list[Vector], note: str, **facts: Any) -> dict[str, bytes]:
    entries = [_vector_entry(vector) | {"file": f"{folder}/{vector.name}.dering"} for vector in vectors]
    return {
        **{f"{vector.name}.dering": vector.sidecar for vector in vectors},
        "manifest.json": _as_json(facts | {"vectors": entries}),
        "README.md": FURTHER_README.format(subject=folder.replace("-", " "), count=len(vectors), note=note).encode(),
    }


def network_set(network_id: int) -> dict[str, bytes]:
    hashes = {name: _weights_hash(name) for name in FILES[network_id].values()}
    return further_set(f"network-{network_id}", list(network_vectors(network_id)), NETWORKS_NOTE, networks=hashes)


def levels_set() -> dict[str, bytes]:
    return further_set("reduced-levels", list(level_vectors()), LEVELS_NOTE)


def cross_band_set() -> dict[str, bytes]:
    return further_set("cross-band", list(cross_band_vectors()), LEVELS_NOTE)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default=ROOT / "format/vectors")
def main(folder: Path) -> None:
    sets: dict[Path, Callable[[], dict[str, bytes]]] = {folder: first_set}
    sets |= {folder / f"network-{number}": partial(network_set, number) for number in FILES if number > 1}
    sets[folder / "reduced-levels"] = levels_set
    sets[folder / "cross-band"] = cross_band_set
    missing = [place for place in sets if not any(place.glob("*"))]
    if not missing:
        raise click.ClickException(f"{folder} has every set, and vectors are never overwritten")
    for place in missing:
        files = sets[place]()
        for name, data in files.items():
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            (place / name).write_bytes(data)
        click.echo(f"wrote {len(files)} files, {sum(map(len, files.values())):,} bytes, to {place}")


if __name__ == "__main__":
    main()
