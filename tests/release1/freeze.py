"""Write the files of this folder. They are frozen, so this is only the record of how they were made.

With a checkout of release 1 in OLD: ``PYTHONPATH=OLD python tests/release1/freeze.py EMPTY_FOLDER``
"""

import hashlib
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import j2kdering
from j2kdering import MorphOptions


def sha256(samples):
    return hashlib.sha256(samples.astype("<i4").tobytes()).hexdigest()


def _pairs():
    """Yield each picture's name, its bytes, and its sidecar unless that is inside it."""
    photograph = np.asarray(Image.open(Path(__file__).parents[2] / "samples" / "astronaut.png"))
    rgb = photograph[90:138, 180:236]
    grey = photograph[80:144, 170:250, 1]
    deep = grey.astype(np.int16) * 16 - 2048
    wide = np.tile(photograph[100:106, :, 1], 5)[:, :2100]
    canny = MorphOptions(partition="canny")
    encodings = {
        "auto.jp2": (rgb, {"size": 700}),
        "auto-with-budget.j2k": (grey, {"size": 600, "budget": 200, "container": "j2k"}),
        "wiener.jp2": (rgb, {"size": 700, "method": "wiener"}),
        "morph.jp2": (grey, {"size": 600, "method": "morph"}),
        "morph-canny.jp2": (grey, {"size": 600, "method": "morph", "morph": canny}),
        "embedded.jp2": (grey, {"size": 600, "embed": True}),
        "embedded.j2k": (grey, {"size": 500, "embed": True, "container": "j2k"}),
        "deep-signed.jp2": (deep, {"size": 600, "bits": 12}),
        "three-units.jp2": (wide, {"size": 1500, "tile": 1024}),
        "rgba.jp2": (np.dstack([rgb, grey[:48, :56]]), {"size": 900}),
        "lossless.jp2": (grey[:24, :24], {"lossless": True}),
    }
    for name, (source, options) in encodings.items():
        coded = j2kdering.encode(source, **options)
        yield name, coded.image, None if coded.embedded else coded.sidecar
    for method in ("auto", "morph"):
        stream = io.BytesIO()
        Image.fromarray(rgb).save(stream, "JPEG2000", quality_layers=[12])
        yield f"reversible-{method}.jp2", stream.getvalue(), j2kdering.attach(rgb, stream.getvalue(), method)


def _freeze(folder):
    import surface

    pictures = folder / "pictures"
    pictures.mkdir()
    plains, results = {}, {}
    for name, image, sidecar in _pairs():
        (pictures / name).write_bytes(image)
        if sidecar:
            (pictures / f"{name}.dering").write_bytes(sidecar)
        plains[name] = j2kdering.decode(image, plain=True)
        results[name] = sha256(j2kdering.decode(image, sidecar))
    np.savez_compressed(pictures / "plain.npz", **plains)
    with tempfile.TemporaryDirectory() as scratch:
        fields = surface.json_fields(scratch)
    frozen = {"results": results, "python": surface.python_names(), "commands": surface.commands(), "json": fields}
    for part, entries in frozen.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{part}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    _freeze(Path(sys.argv[1]))
