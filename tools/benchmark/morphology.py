"""Wang and Hwang's Table 2, and how their replay stands up to another decoder."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import j2kdering

from .baseline import Baseline
from .pictures import Picture

# The picture's rate, the total rate, and the paper's PSNR on Lena.
TABLE_2 = ((0.046, 0.087, 27.455), (0.080, 0.129, 29.882), (0.096, 0.147, 30.720), (0.149, 0.200, 32.557))
CHANGED_SHARE = 0.001


def table_2(picture: Picture) -> Iterator[dict[str, Any]]:
    """Attach to raw codestreams at the paper's rates, with every byte of the sidecar inside its total."""
    baseline, rows = Baseline(picture, raw=True), []
    for bpp, total_bpp, published in TABLE_2:
        image, total = baseline.encode(picture.bytes_at(bpp)), picture.bytes_at(total_bpp)
        row = {"unfiltered": picture.psnr(j2kdering.decode(image)), "paper": published}
        for partition in ("dfqp", "range", "canny"):
            options = j2kdering.MorphOptions(partition=partition)
            sidecar = j2kdering.attach(picture.pixels, image, "morph", total - len(image), morph=options)
            row[partition] = picture.psnr(j2kdering.decode(image, sidecar))
        sidecar = j2kdering.attach(picture.pixels, image, "auto", total - len(image))
        rows.append(row | {"auto": picture.psnr(j2kdering.decode(image, sidecar)), "OpenJPEG": baseline.psnr_at(total)})
        yield {"bpp": bpp, "total bpp": total_bpp, **rows[-1]}
    yield {"bpp": "mean", **{name: float(np.mean([row[name] for row in rows])) for name in rows[0]}}


def other_decoder(pictures: Sequence[Picture], bpp: float, trials: int = 3) -> Iterator[dict[str, Any]]:
    """Restore from plain pixels of which one sample in a thousand is off by one."""
    rng = np.random.default_rng(0)
    for method in ("morph", "auto"):
        losses, refused = [], 0
        for picture in pictures:
            coded = j2kdering.encode(picture.pixels, bpp=bpp, method=method, bits=picture.bits)
            plain = j2kdering.decode(coded.image).astype(np.int32)
            for _ in range(trials):
                noise = rng.choice((-1, 1), plain.shape) * (rng.random(plain.shape) < CHANGED_SHARE)
                try:
                    restored = j2kdering.restore((plain + noise).clip(0, 2**picture.bits - 1), coded.sidecar)
                    losses.append(coded.psnr - picture.psnr(restored))
                except j2kdering.DeringError:
                    refused += 1
        yield {"method": method, "trials": len(losses) + refused, "refused": refused, "worst loss": max(losses)}
