"""The stage across bands: an edge that coding took from one band is often still there in another."""

from .filtering import MAX_SHIFT, MAX_TAPS, MAX_WEIGHT, MIN_SHIFT, TAPS_OF_A_SOURCE, BandWeights, CrossBandParams, apply
from .fitting import fit

__all__ = [
    "MAX_SHIFT",
    "MAX_TAPS",
    "MAX_WEIGHT",
    "MIN_SHIFT",
    "TAPS_OF_A_SOURCE",
    "BandWeights",
    "CrossBandParams",
    "apply",
    "fit",
]
