"""How a cut, reduced or turned picture lies on the one that it was made from."""

from __future__ import annotations

from typing import NamedTuple


class Placement(NamedTuple):
    """A new picture of ``width`` × ``height``, whose top left corner is at ``x``, ``y`` of the old one.

    Coordinates count pixel edges. A step is the old pixels in one new pixel along that axis of the old picture, and
    is negative where it is mirrored. If ``transposed``, new rows run down the old columns.
    """

    width: int
    height: int
    x: float = 0
    y: float = 0
    x_step: int = 1
    y_step: int = 1
    transposed: bool = False

    @property
    def turns(self) -> bool:
        return self.transposed or self.x_step < 0 or self.y_step < 0

    @property
    def reduction(self) -> int:
        return abs(self.x_step)

    def to_old(self, column: float, row: float) -> tuple[float, float]:
        if self.transposed:
            column, row = row, column
        return self.x + column * self.x_step, self.y + row * self.y_step

    def to_new(self, x: float, y: float) -> tuple[float, float]:
        column, row = (x - self.x) / self.x_step, (y - self.y) / self.y_step
        return (row, column) if self.transposed else (column, row)

    def between_centres(self) -> Placement:
        """Return the same for coordinates in which a pixel's centre, not its corner, is a whole number."""
        return self._replace(x=self.x + (self.x_step - 1) / 2, y=self.y + (self.y_step - 1) / 2)
