"""Find the step for each `quality`: python -m tools.calibrate TRAINING_PHOTOGRAPHS...

It prints the steps at which the mean SSIMULACRA2 of our de-ringed pictures is that of libjpeg's.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from j2kdering.encoder.targets import STEPS

from .benchmark.pictures import Picture
from .benchmark.qualities import jpeg, ours
from .benchmark.visual import ssimulacra2


def main() -> None:
    pictures = [Picture.load(Path(path)).middle() for path in sys.argv[1:]]
    wanted, found = (
        [np.mean([ssimulacra2(p.pixels, codec(p.pixels, quality).decoded) for p in pictures]) for quality in STEPS]
        for codec in (jpeg, ours)
    )
    steps = np.exp(np.interp(wanted, found, np.log(list(STEPS.values()))))
    for quality, step, theirs, own in zip(STEPS, steps, wanted, found, strict=True):
        print(f"quality {quality}: JPEG scores {theirs:.1f} and we {own:.1f}, so the step should be {step:.2f}")


if __name__ == "__main__":
    main()
