"""Train a network: python -m tools.training.train WORK_FOLDER SHAPE --minutes N. Run it again to resume."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
import torch

from .batches import Batch, crop_batch
from .model import SHAPES, Network, grey_from_colour, restored
from .pairs import SEED, Pair, load_pairs
from .soap import SoapState

CROPS, CROP_SIDE, CROP_TRIES = 10, 72, 2
RATE, WARM_UP_STEPS = 4e-3, 100
DECAY_SHARE = 0.7
TEACHING = 0.75
"""The share of the target that is network 1's result; the rest is the original."""
WEIGHT_DECAY = 0.01
CHECKPOINT_EVERY = 1000


def learning_rate(step: int, progress: float) -> float:
    """``progress`` is the share of the time that is used, so the rate ends at zero however fast the machine is."""
    return RATE * min(step / WARM_UP_STEPS, 1, (1 - progress) / DECAY_SHARE)


def relative_error(network: torch.nn.Module, batch: Batch, teaching: float, *, bfloat16: bool) -> torch.Tensor:
    """Error as a share of the plain picture's, since gains count in decibels.

    The crop's own error joins the divisor, or the few busy crops of a calm picture would drown the rest.
    """
    plain = (batch.decoded - batch.original).square().mean((1, 2, 3), keepdim=True)
    target = torch.lerp(batch.original, batch.taught, teaching)
    errors = (restored(network, batch.decoded, batch.step, bfloat16=bfloat16) - target).square()
    return (errors.mean((1, 2, 3), keepdim=True) / (0.7 * batch.mse + 0.3 * plain)).mean()


def held_out_batch(pairs: list[Pair]) -> Batch:
    chosen = [pair for pair in pairs if pair.held_out and 0.1 < pair.bpp < 0.6]
    return crop_batch(chosen, 192, np.random.default_rng(0))


@torch.no_grad()
def mean_gain(network: Network, batch: Batch) -> float:
    before, after = (
        (picture - batch.original)[..., 4:-4, 4:-4].square().mean((1, 2, 3)) + 0.1
        for picture in (batch.decoded, restored(network, batch.decoded, batch.step))
    )
    return float((10 * torch.log10(before / after)).mean())


class Trainer:
    """A network with its optimisers: SOAP for the weight matrices, and Adam for the biases."""

    def __init__(self, network: Network, *, teaching: float = TEACHING, bfloat16: bool = False) -> None:
        self.network = network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.teaching, self.bfloat16 = teaching, bfloat16
        self.parameters = list(network.parameters())
        self.matrices = [weights for name, weights in network.named_parameters() if name.endswith("weight")]
        biases = [weights for name, weights in network.named_parameters() if not name.endswith("weight")]
        self.soap = [SoapState.starting(weights) for weights in self.matrices]
        self.adam = torch.optim.Adam(biases, fused=True)
        self.steps, self.seconds = 0, 0.0

    def take_step(self, pairs: list[Pair], progress: float) -> None:
        self.steps += 1
        # Seeded by the step, so that a resumed run sees the same crops.
        rng = np.random.default_rng([SEED, self.steps])
        batch = crop_batch([pairs[i] for i in rng.integers(len(pairs), size=CROPS)], CROP_SIDE, rng, CROP_TRIES)
        for weights in self.parameters:
            weights.grad = None
        error = relative_error(self.network, batch, self.teaching, bfloat16=self.bfloat16)
        error.backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(self.parameters, 0.5, foreach=True)
        rate = self.adam.param_groups[0]["lr"] = learning_rate(self.steps, progress)
        self.adam.step()
        for weights, state in zip(self.matrices, self.soap, strict=True):
            weights.data *= 1 - rate * WEIGHT_DECAY
            state.update(weights, self.steps, rate)

    def save(self, checkpoint: Path) -> None:
        states = {"network": self.network.state_dict(), "adam": self.adam.state_dict()}
        counts = {"steps": self.steps, "seconds": self.seconds}
        torch.save({**states, **counts, "soap": [vars(state) for state in self.soap]}, checkpoint.with_suffix(".tmp"))
        checkpoint.with_suffix(".tmp").replace(checkpoint)

    def resume(self, checkpoint: Path) -> None:
        saved = torch.load(checkpoint)
        self.network.load_state_dict(saved["network"])
        self.adam.load_state_dict(saved["adam"])
        self.soap = [SoapState(**state) for state in saved["soap"]]
        self.steps, self.seconds = saved["steps"], saved["seconds"]


def train(trainer: Trainer, pairs: list[Pair], checkpoint: Path, seconds: float) -> None:
    training = [pair for pair in pairs if not pair.held_out]
    validation = held_out_batch(pairs)
    start = time.monotonic() - trainer.seconds
    while trainer.seconds < seconds:
        trainer.take_step(training, trainer.seconds / seconds)
        trainer.seconds = time.monotonic() - start
        if trainer.steps % CHECKPOINT_EVERY == 0 or trainer.seconds >= seconds:
            trainer.save(checkpoint)
            gain = mean_gain(trainer.network, validation)
            print(f"{time.strftime('%X')} step {trainer.steps}: {gain:+.3f} dB held out", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder of coded pairs, which also takes the checkpoint")
    parser.add_argument("shape", choices=SHAPES)
    parser.add_argument("--minutes", type=float, required=True, help="in all, counting those before a resumption")
    parser.add_argument("--teaching", type=float, default=TEACHING, help="network 1's share of the target")
    parser.add_argument("--from-colour", type=Path, help="a colour checkpoint to start a grey network from")
    parser.add_argument("--bfloat16", action="store_true", help="faster where the processor has it")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(SEED)
    shape, checkpoint = SHAPES[arguments.shape], arguments.work / f"network-{arguments.shape}.pt"
    trainer = Trainer(Network(shape), teaching=arguments.teaching, bfloat16=arguments.bfloat16)
    if checkpoint.exists():
        trainer.resume(checkpoint)
    elif arguments.from_colour:
        colour = torch.load(arguments.from_colour)["network"]
        trainer.network.load_state_dict(grey_from_colour(colour, shape))
    train(trainer, load_pairs(arguments.work, shape.channels), checkpoint, 60 * arguments.minutes)


if __name__ == "__main__":
    main()
