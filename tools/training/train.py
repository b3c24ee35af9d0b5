"""Train the network: python -m tools.training.train PICTURES WORK_FOLDER. Run it again to resume."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
import torch

from .batches import Batch, crop_batch
from .model import Network, restored
from .pairs import Pair, load_pairs
from .soap import SoapState

SEED = 1
STEPS = 90_000
CROPS, CROP_SIDE = 12, 80
RATE, WARM_UP_STEPS = 2e-3, 200
DECAY_SHARE = 0.6
WEIGHT_DECAY = 0.01
CHECKPOINT_EVERY = 1000


def learning_rate(step: int, steps: int) -> float:
    return RATE * min(step / WARM_UP_STEPS, 1, (steps + 1 - step) / (DECAY_SHARE * steps))


def relative_error(network: torch.nn.Module, batch: Batch) -> torch.Tensor:
    """Error as a share of the plain picture's, since gains count in decibels.

    The crop's own error joins the divisor, or the few busy crops of a calm picture would drown the rest.
    """
    plain = (batch.decoded - batch.original).square().mean((1, 2, 3), keepdim=True)
    errors = (restored(network, batch.decoded, batch.step, fast=True) - batch.original).square()
    return (errors.mean((1, 2, 3), keepdim=True) / (0.7 * batch.mse + 0.3 * plain)).mean()


def held_out_batch(pairs: list[Pair]) -> Batch:
    chosen = [pair for pair in pairs if pair.held_out and 0.1 < pair.bpp < 0.6 and pair.original.shape[2] == 3]
    return crop_batch(chosen, 192, np.random.default_rng(0))


@torch.no_grad()
def mean_gain(network: Network, batch: Batch) -> float:
    before, after = (
        (picture - batch.original)[..., 4:-4, 4:-4].square().mean((1, 2, 3)) + 0.1
        for picture in (batch.decoded, restored(network, batch.decoded, batch.step))
    )
    return float((10 * torch.log10(before / after)).mean())


def train(pairs: list[Pair], checkpoint: Path, steps: int) -> None:
    torch.manual_seed(SEED)
    network = Network().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    matrices = [weights for name, weights in network.named_parameters() if name.endswith("weight")]
    biases = [weights for name, weights in network.named_parameters() if not name.endswith("weight")]
    soap, adam, done = [SoapState.starting(weights) for weights in matrices], torch.optim.Adam(biases, fused=True), 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        network.load_state_dict(saved["network"])
        adam.load_state_dict(saved["adam"])
        soap, done = [SoapState(**state) for state in saved["soap"]], saved["step"]

    training, validation = [pair for pair in pairs if not pair.held_out], held_out_batch(pairs)
    for step in range(done + 1, steps + 1):
        # Seeded by the step, so that a resumed run sees the same crops.
        rng = np.random.default_rng([SEED, step])
        batch = crop_batch([training[i] for i in rng.integers(len(training), size=CROPS)], CROP_SIDE, rng)
        network.zero_grad()
        relative_error(network, batch).backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5, foreach=True)
        rate = adam.param_groups[0]["lr"] = learning_rate(step, steps)
        adam.step()
        for weights, state in zip(matrices, soap, strict=True):
            weights.data *= 1 - rate * WEIGHT_DECAY
            state.update(weights, step, rate)

        if step % CHECKPOINT_EVERY == 0 or step == steps:
            states = {"network": network.state_dict(), "adam": adam.state_dict(), "soap": [vars(s) for s in soap]}
            torch.save({**states, "step": step}, checkpoint.with_suffix(".tmp"))
            checkpoint.with_suffix(".tmp").replace(checkpoint)
            print(f"{time.strftime('%X')} step {step}: {mean_gain(network, validation):+.3f} dB held out", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of 8-bit PNG pictures")
    parser.add_argument("work", type=Path, help="a folder for the coded pairs (4 GB) and the checkpoint")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    arguments.work.mkdir(parents=True, exist_ok=True)
    pairs = load_pairs(arguments.pictures, arguments.work / "pairs.pkl", SEED)
    train(pairs, arguments.work / "checkpoint.pt", arguments.steps)


if __name__ == "__main__":
    main()
