"""Running the commands in this process, on pictures that the tests make."""

import numpy as np
from click.testing import CliRunner

from j2kdering.cli import main


def run(*arguments, status=0):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def refused(*arguments):
    """Return the one line that a refusal prints."""
    result = run(*arguments, status=1)
    (line,) = result.stderr.splitlines()
    assert line.startswith("error: ")
    assert not result.stdout
    return line


def scene(size=(96, 131), channels=3, seed=0):
    """Return flat discs on a slope, whose edges ring."""
    random = np.random.default_rng(seed)
    y, x = np.indices(size)
    picture = np.repeat((40 + 100 * (x + y) // sum(size))[:, :, None], channels, axis=2)
    for _ in range(12):
        row, column, radius = random.integers(size[0]), random.integers(size[1]), random.integers(3, 20)
        picture[np.hypot(y - row, x - column) < radius] = random.integers(0, 256, channels)
    return picture.astype(np.uint8).squeeze(axis=2) if channels == 1 else picture.astype(np.uint8)
