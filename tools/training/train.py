"""Train a network: python -m tools.training.train WORK_FOLDER SHAPE --minutes N. Run it again to resume."""

from __future__ import annotations

import argparse
import math
import time
from copy import deepcopy
from pathlib import Path

import numpy as np
import torch

from j2kdering.stages.network.weights import load_model

from .batches import Batch, crop_batch
from .loss import REFINING, TRAINING, Objective, loss
from .model import SHAPES, Network, best_of, restored
from .pairs import SEED, Pair, load_pairs
from .soap import SoapState
from .starting import dequantised, grown, narrowed

CROPS, CROP_SIDE, CROP_TRIES = 8, 96, 2
RATE, REFINING_RATE, WARM_UP_STEPS = 1.6e-3, 8e-4, 300
DECAY_SHARE = 0.9
WEIGHT_DECAY = 0.01
CHECKPOINT_EVERY = 1000


def rate_share(step: int, progress: float) -> float:
    """``progress`` is the share of the time that is used, so the rate ends at zero however fast the machine is."""
    return min(step / WARM_UP_STEPS, 1, (1 - progress) / DECAY_SHARE)


def held_out_batch(pairs: list[Pair]) -> Batch:
    chosen = [pair for pair in pairs if pair.held_out and 0.1 < pair.bpp < 1.2]
    return crop_batch(chosen, 192, np.random.default_rng(0))


@torch.no_grad()
def validate(network: Network, batch: Batch, objective: Objective) -> tuple[float, float]:
    """Return the loss, and the mean gain in decibels."""
    result = restored(network, batch.decoded, batch.step)
    before, after = (
        (picture - batch.original)[..., 4:-4, 4:-4].square().mean((1, 2, 3)) + 0.1
        for picture in (batch.decoded, result)
    )
    return float(loss(result, batch, objective)), float((10 * torch.log10(before / after)).mean())


class Trainer:
    """A network with its optimisers: SOAP for the weight matrices, and Adam for the biases."""

    def __init__(self, network: Network, *, refining: bool = False, bfloat16: bool = False) -> None:
        self.network = network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.refining, self.bfloat16 = refining, bfloat16
        self.rate, self.objective = (REFINING_RATE, REFINING) if refining else (RATE, TRAINING)
        self.parameters = list(network.parameters())
        self.matrices = [weights for name, weights in network.named_parameters() if name.endswith("weight")]
        biases = [weights for name, weights in network.named_parameters() if not name.endswith("weight")]
        self.soap = [SoapState.starting(weights) for weights in self.matrices]
        self.adam = torch.optim.Adam(biases, fused=True)
        self.steps, self.seconds = 0, 0.0
        self.best, self.best_loss = deepcopy(network.state_dict()), math.inf

    def take_step(self, pairs: list[Pair], progress: float) -> None:
        self.steps += 1
        # Seeded by the step, so that a resumed run sees the same crops.
        rng = np.random.default_rng([SEED, self.steps])
        batch = crop_batch([pairs[i] for i in rng.integers(len(pairs), size=CROPS)], CROP_SIDE, rng, CROP_TRIES)
        for weights in self.parameters:
            weights.grad = None
        result = restored(self.network, batch.decoded, batch.step, bfloat16=self.bfloat16)
        error = loss(result, batch, self.objective)
        error.backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(self.parameters, 0.5, foreach=True)
        rate = self.adam.param_groups[0]["lr"] = self.rate * rate_share(self.steps, progress)
        self.adam.step()
        for weights, state in zip(self.matrices, self.soap, strict=True):
            weights.data *= 1 - rate * WEIGHT_DECAY
            state.update(weights, self.steps, rate)

    def save(self, checkpoint: Path) -> None:
        states = {"network": self.network.state_dict(), "best": self.best, "adam": self.adam.state_dict()}
        counts = {"steps": self.steps, "seconds": self.seconds, "best_loss": self.best_loss}
        torch.save({**states, **counts, "soap": [vars(state) for state in self.soap]}, checkpoint.with_suffix(".tmp"))
        checkpoint.with_suffix(".tmp").replace(checkpoint)

    def resume(self, checkpoint: Path) -> None:
        saved = torch.load(checkpoint)
        self.network.load_state_dict(saved["network"])
        self.adam.load_state_dict(saved["adam"])
        self.soap = [SoapState(**state) for state in saved["soap"]]
        self.steps, self.seconds = saved["steps"], saved["seconds"]
        self.best, self.best_loss = saved["best"], saved["best_loss"]


def copies_when_refining(pair: Pair) -> int:
    """The ladders hold few of the lowest rates, where there is most to gain. Few use the visual tuning there."""
    if pair.visual:
        return 2 if pair.bpp > 0.3 else 1
    return 4 if pair.bpp < 0.2 else 2 if pair.bpp < 0.4 else 1


def train(trainer: Trainer, pairs: list[Pair], checkpoint: Path, seconds: float) -> None:
    training = [pair for pair in pairs if not pair.held_out]
    if trainer.refining:
        training = [pair for pair in training for _ in range(copies_when_refining(pair))]
    validation = held_out_batch(pairs)
    # By the processor's time, so that a pause or a busy machine does not shorten the run.
    start = time.thread_time() - trainer.seconds
    while trainer.seconds < seconds:
        trainer.take_step(training, trainer.seconds / seconds)
        trainer.seconds = time.thread_time() - start
        if trainer.steps % CHECKPOINT_EVERY == 0 or trainer.seconds >= seconds:
            held_out_loss, gain = validate(trainer.network, validation, trainer.objective)
            if held_out_loss < trainer.best_loss:
                trainer.best, trainer.best_loss = deepcopy(trainer.network.state_dict()), held_out_loss
            trainer.save(checkpoint)
            print(
                f"{time.strftime('%X')} step {trainer.steps}: held out, loss {held_out_loss:.4f} and {gain:+.3f} dB",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder of coded pairs, which also takes the checkpoint")
    parser.add_argument("shape", choices=SHAPES)
    parser.add_argument("--minutes", type=float, required=True, help="in all, counting those before a resumption")
    parser.add_argument("--from-colour", type=Path, help="a colour checkpoint to start from, in place of network 1")
    parser.add_argument("--refine", action="store_true", help="go on from a finished run, with a finer loss")
    parser.add_argument("--grow", action="store_true", help="start from network 3, with the finer loss")
    parser.add_argument("--bfloat16", action="store_true", help="faster where the processor has it")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(SEED)
    shape, name = SHAPES[arguments.shape], arguments.shape + ("-refined" if arguments.refine else "")
    checkpoint = arguments.work / f"network-{name}.pt"
    if arguments.refine:
        network = best_of(arguments.work / f"network-{arguments.shape}.pt", shape)
    elif arguments.grow:
        smaller = SHAPES["3-colour" if shape.channels == 3 else "3-grey"]
        network = grown(dequantised(load_model(3, shape.channels), smaller), shape)
    elif arguments.from_colour:
        network = narrowed(best_of(arguments.from_colour, SHAPES["3-colour"]), shape)
    else:
        network = narrowed(dequantised(load_model(1), SHAPES["3-colour"]), shape)
    trainer = Trainer(network, refining=arguments.refine or arguments.grow, bfloat16=arguments.bfloat16)
    if checkpoint.exists():
        trainer.resume(checkpoint)
    pairs = load_pairs(arguments.work, shape.channels)
    train(trainer, pairs, checkpoint, 60 * arguments.minutes)


if __name__ == "__main__":
    main()
