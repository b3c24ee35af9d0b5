"""The network stage: shipped models, each for every rate and depth, steered by a step."""

from .filtering import NetworkParams, apply, needs
from .fitting import fit
from .weights import FAST_NETWORK, FOREIGN_NETWORK, FULL_NETWORK, NETWORK_IDS

__all__ = ["FAST_NETWORK", "FOREIGN_NETWORK", "FULL_NETWORK", "NETWORK_IDS", "NetworkParams", "apply", "fit", "needs"]
