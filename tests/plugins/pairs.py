"""Coded pictures of each kind, on disk."""

from functools import cache

import numpy as np

import j2kdering

from ..cli.running import scene

KINDS = {
    "grey": (scene(channels=1), None),
    "rgb": (scene(), None),
    "rgba": (scene(channels=4), None),
    "12-bit": (scene(channels=1).astype(np.uint16) * 16, 12),
    "signed": (scene(channels=1).astype(np.int16) * 16 - 2048, 12),
    "deep rgb": (scene().astype(np.uint16) * 257, None),
    "bands": (scene(channels=6).astype(np.uint16) * 4, 10),
}


@cache
def coded(kind, embed=False, container="jp2"):
    samples, bits = KINDS[kind]
    result = j2kdering.encode(samples, bits=bits, bpp=1, method="wiener", embed=embed, container=container)
    assert result.gain > 0  # Or a host that ignores sidecars would pass.
    return result


@cache
def with_levels():
    result = j2kdering.encode(np.tile(scene((128, 300), 1), (1, 8)), bpp=0.25, method="fast", effort=1, tile=512)
    assert (j2kdering.decode(result.image, result.sidecar, reduce=1) != j2kdering.decode(result.image, reduce=1)).any()
    return result


def saved(folder, kind="rgb", embed=False, container="jp2"):
    path = folder / f"picture.{container}"
    coded(kind, embed, container).save(path)
    return path


def beside(path):
    return path.with_name(path.name + ".dering")
