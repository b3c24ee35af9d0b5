"""The network stage: one small shipped model for every rate and depth, steered by a step."""

from .filtering import NetworkParams, apply, needs
from .fitting import fit
from .weights import LATEST_NETWORK, NETWORK_IDS

__all__ = ["LATEST_NETWORK", "NETWORK_IDS", "NetworkParams", "apply", "fit", "needs"]
