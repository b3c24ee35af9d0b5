"""Pictures and JPEG 2000 files for the tests, including kinds that the encoder never writes."""

import io
import shutil
import struct
import subprocess

import numpy as np
import pytest
from PIL import Image, ImageCms

from j2kdering.jpeg2000 import CodingOptions, encode_image, open_image
from j2kdering.jpeg2000.syntax.grid import Component, Grid, sampled
from j2kdering.jpeg2000.writing.openjpeg_coder.tiles import CodedTile, TileCoder
from j2kdering.picture import ArrayRaster, Box, PictureInfo

SRGB_PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
SOT, SOD, EOC = b"\xff\x90", b"\xff\x93", b"\xff\xd9"


def picture(width=67, height=45, channels=1, bits=8, **more):
    """Return waves and noise that reach both ends of the range."""
    more.setdefault("colour", {1: "grey", 3: "rgb"}.get(channels - more.get("alpha", False), "bands"))
    info = PictureInfo(width, height, channels, bits, **more)
    y, x, c = np.ogrid[:height, :width, :channels]
    noise = np.random.default_rng(width).normal(0, 0.03, (height, width, channels))
    level = np.clip(0.5 + 0.55 * np.sin(x / 5 + c) * np.cos(y / 7) + noise, 0, 1)
    return ArrayRaster(info, (np.rint(level * info.peak) + info.lowest).astype(info.dtype))


def lossless(raster, **options):
    return encode_image(raster, CodingOptions(**options), lossless=True).data


def lossy(raster, size, **options):
    return encode_image(raster, CodingOptions(**options), size=size).data


def decode(data, reduce=0):
    image = open_image(data)
    return image.read(image.reduced_info(reduce).box, reduce=reduce)


def psnr(raster, samples):
    error = np.mean((samples.astype(float) - raster.samples) ** 2)
    return 10 * np.log10(raster.info.peak**2 / error) if error else np.inf


def by_pillow(samples, **options):
    file = io.BytesIO()
    Image.fromarray(samples).save(file, "JPEG2000", **options)
    return file.getvalue()


def from_pillow(data):
    return np.atleast_3d(np.asarray(Image.open(io.BytesIO(data))))


def box(kind, body):
    return struct.pack(">I4s", len(body) + 8, kind) + body


def colr(space):
    return box(b"colr", struct.pack(">3BI", 1, 0, 0, space) if isinstance(space, int) else b"\2\0\0" + space)


def cdef(*roles):
    return box(b"cdef", struct.pack(">H", len(roles)) + b"".join(struct.pack(">3H", *role) for role in roles))


def palette(table, bits=8):
    entries, columns = table.shape
    words = table.astype(">u2" if bits > 8 else "u1").tobytes()
    mapping = b"".join(struct.pack(">HBB", 0, 1, column) for column in range(columns))
    return box(b"pclr", struct.pack(">HB", entries, columns) + bytes([bits - 1] * columns) + words) + box(
        b"cmap", mapping
    )


def wrap(codestream, *header_boxes, brand=b"jp2 "):
    info = open_image(codestream).info
    size = box(b"ihdr", struct.pack(">IIH4B", info.height, info.width, info.channels, info.bits - 1, 7, 0, 0))
    start = box(b"jP  ", b"\r\n\x87\n") + box(b"ftyp", brand + bytes(4) + brand)
    return start + box(b"jp2h", size + b"".join(header_boxes)) + box(b"jp2c", codestream)


def segment(marker, body):
    return struct.pack(">HH", marker, len(body) + 2) + body


def taken_apart(data):
    """Return the main header and each tile's data. Coded data never holds a marker above FF8F."""
    header, *parts = data[:-2].split(SOT + b"\0\x0a")
    return header, [part[10:] for part in parts]


def part(number, data, header=b"", index=0, count=1, size=None):
    size = 14 + len(header) + len(data) if size is None else size
    return segment(0xFF90, struct.pack(">HIBB", number, size, index, count)) + header + SOD + data


def run_tool(command):
    """Run an outside coder, or skip the test where it is not installed."""
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    subprocess.run(command, check=True, capture_output=True)


def by_tool(command, samples, folder):
    """Return the raw codestream that a command line of opj_compress or grk_compress makes of RGB samples."""
    Image.fromarray(samples).save(folder / "in.ppm")
    run_tool([*command.split(), "-i", folder / "in.ppm", "-o", folder / "out.j2k"])
    return (folder / "out.j2k").read_bytes()


def patched(data, marker, offset, replacement):
    """Overwrite bytes at an offset from the first occurrence of a marker."""
    start = data.index(marker) + offset
    return data[:start] + replacement + data[start + len(replacement) :]


def uneven(area, tile, components, levels=2):
    """Return a lossless codestream whose components differ in step, depth (up to 8 bits) or sign, and their samples.

    In CPRL order, a tile's data is that of each component coded alone, one after another.
    """
    grid = Grid(area, tile, tuple(Component(*fields) for fields in components))
    options = CodingOptions(levels=levels, progression="CPRL")
    planes, data = [], [b""] * grid.tile_count
    for index, (bits, signed, dx, dy) in enumerate(grid.components):
        own = sampled(area, dx, dy)
        raster = picture(own.width, own.height, index + 1, bits, signed=signed)
        planes.append(raster.samples[:, :, index])
        coder = TileCoder(PictureInfo(1, 1, 1, bits, signed), options, reversible=True, threads=1)
        for number in range(grid.tile_count):
            part = sampled(grid.tile_area(number), dx, dy)
            if part.area:
                data[number] += coder.whole(planes[-1][part.relative_to(own).slices][:, :, None], part).data
    return b"".join(coder.pieces([CodedTile([], tile) for tile in data], grid)), planes


def some_boxes(info, count=8):
    rng = np.random.default_rng(count)
    yield from (Box(0, 0, 1, 1), Box(info.width - 1, info.height - 1, 1, 1))
    for _ in range(count):
        yield Box(*map(int, rng.integers(0, (info.width, info.height))), *map(int, rng.integers(1, 40, 2))).within(
            info.box
        )
