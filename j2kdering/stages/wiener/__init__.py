"""The Wiener stage: a clipped least-squares filter, fitted to each unit."""

from .filtering import MAX_SHIFT, MAX_WEIGHT, MIN_SHIFT, PlaneWeights, WienerParams, apply, needs, weight_count
from .fitting import fit

__all__ = [
    "MAX_SHIFT",
    "MAX_WEIGHT",
    "MIN_SHIFT",
    "PlaneWeights",
    "WienerParams",
    "apply",
    "fit",
    "needs",
    "weight_count",
]
