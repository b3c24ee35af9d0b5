"""Sharing a sidecar's bytes among its units by what they buy."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple


class Offer(NamedTuple):
    """What one group of channels in one unit can have: this squared error for these bytes."""

    size: int
    error: float


def share_out(menus: Sequence[Sequence[Offer]], room: int) -> list[int]:
    """Return each menu's bytes, given first to whatever saves the most error for each.

    >>> share_out([[Offer(0, 900), Offer(10, 800), Offer(90, 500)], [Offer(0, 500), Offer(10, 100)]], room=25)
    [15, 10]
    """
    steps = [
        (_slope(before, after), number, after.size - before.size)
        for number, menu in enumerate(menus)
        for before, after in pairwise(_lower_hull(menu))
    ]
    shares = [0] * len(menus)
    passed_over: list[int] = []
    closed: set[int] = set()
    for _, number, size in sorted(steps, key=lambda step: -step[0]):
        if number in closed:
            continue
        if size <= room:
            shares[number] += size
            room -= size
        else:
            passed_over.append(number)
            closed.add(number)
    # A shorter filter or a coarser tree can use part of the best step that did not fit.
    if shares:
        shares[passed_over[0] if passed_over else 0] += room
    return shares


def _lower_hull(menu: Sequence[Offer]) -> list[Offer]:
    hull: list[Offer] = []
    for offer in sorted(menu):
        if hull and offer.error >= hull[-1].error:
            continue
        while len(hull) > 1 and _slope(hull[-1], offer) >= _slope(hull[-2], hull[-1]):
            hull.pop()
        hull.append(offer)
    return hull


def _slope(before: Offer, after: Offer) -> float:
    return (before.error - after.error) / (after.size - before.size)
