"""Sources with metadata, made without the code under test, and the outside tools that read it."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import j2kdering
from j2kdering.decoder.api import open_picture
from j2kdering.files import write_picture
from j2kdering.picture import Box, Crop

from ..files.made import tiff

_Y, _X = np.mgrid[:96, :128]
GRAIN = np.random.default_rng(0).integers(0, 40, (96, 128))
TERRAIN = (9000 + 2000 * np.sin(_X / 9) * np.cos(_Y / 7) + 8 * GRAIN).astype(np.uint16)
PHOTO = np.dstack([TERRAIN // 64, _X + GRAIN, _Y + GRAIN]).astype(np.uint8)
HOLE = ((_X - 70) ** 2 + (_Y - 40) ** 2 < 600) | (_X + _Y < 45)

UTM_KEYS = (1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 1, 3072, 0, 1, 32631)
UTM_TAGS = [
    (33550, "d", 3, (10, 10, 0), True),
    (33922, "d", 6, (0, 0, 0, 500000, 4501280, 0), True),
    (34735, "H", 16, UTM_KEYS, True),
]
IPTC = b"\x1c\x02\x00\x00\x02\x00\x04\x1c\x02\x19\x00\x07harbour"


def packet(properties="", attributes=""):
    return (
        "<?xpacket begin='' id='W5M0MpCehiHzreSzNTczkc9d'?><x:xmpmeta xmlns:x='adobe:ns:meta/'>"
        "<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>"
        f"<rdf:Description xmlns:dc='http://purl.org/dc/elements/1.1/' {attributes}>"
        f"<dc:source>Musée</dc:source>{properties}</rdf:Description></rdf:RDF></x:xmpmeta>"
        f"{' ' * 2400}<?xpacket end='w'?>"
    ).encode()


def rights_tiff(samples=PHOTO, xmp=None, tags=(), **options):
    xmp = xmp or packet()
    rights = [(700, "B", len(xmp), xmp, True), (33432, "s", 0, "CC0", True), (33723, "B", len(IPTC), IPTC, True)]
    return tiff(samples, extratags=[*rights, *tags], **options)


def nodata_tiff(samples=TERRAIN, nodata=0, **options):
    """Return the file and its samples."""
    samples = samples.copy()
    samples[HOLE] = nodata
    return tiff(samples, extratags=[*UTM_TAGS, (42113, "s", 0, str(nodata), True)], **options), samples


def encoded(folder, source, **options):
    path = folder / "coded.jp2"
    j2kdering.encode(source, **{"method": "none", **options}).save(path, force=True)
    return path


def decoded(picture, suffix, region=None, reduce=0):
    path, raster = picture.with_name("decoded" + suffix), open_picture(picture, reduce=reduce)
    write_picture(path, Crop(raster, Box(*region) if region else raster.info.box), force=True)
    return path


def run(tool, *arguments):
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    return subprocess.run([tool, *map(str, arguments)], check=True, capture_output=True, text=True)


def exiftool(*paths):
    """Return each file's tags, by names such as ``EXIF:Copyright``."""
    return json.loads(run("exiftool", "-j", "-G", "-n", *paths).stdout)
