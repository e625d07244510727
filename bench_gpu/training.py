"""What a ball in the loss adds to a training step, and sparsemax against entmax's."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import meb_xp

from . import data, real_data
from .harness import (
    Device,
    Row,
    Setting,
    best_time,
    cost,
    host,
    in_turns,
    require,
    speedup,
    summary,
)

_ROWS, _CLASSES, _NU = 256, 10, 0.2
# entmax sorts the k largest scores, and starts again with twice as many if they are too few.
_ENTMAX_SETTINGS = (4, 8, 16, 32, 64, 128, 512, None)


@functools.cache
def _batch() -> tuple[np.ndarray, np.ndarray]:
    """Random images of MNIST, and their digits. Its file holds equally many of each in turn."""
    images = real_data.mnist()
    rows = np.random.default_rng(0).choice(len(images), _ROWS, replace=False)
    return images[rows] / 255, rows * _CLASSES // len(images)


def _step_clock(loss: Callable[[Any, Any], Any], check: Any, device: Device) -> Callable[[], float]:
    """A step of a 784-512-64 network. Plain gradient descent hides the least of the loss's time."""
    import torch

    torch.manual_seed(0)
    inputs, labels = map(device.put, _batch())
    layers = torch.nn.Linear(784, 512), torch.nn.ReLU(), torch.nn.Linear(512, 64)
    network = torch.nn.Sequential(*layers).to(inputs.device)
    optimizer = torch.optim.SGD(network.parameters(), lr=1e-4)

    def step() -> tuple[Any, Any, Any]:
        optimizer.zero_grad()
        embeddings = network(inputs)
        value = loss(embeddings, labels)
        value.backward()
        optimizer.step()
        return embeddings, labels, value

    return functools.partial(best_time, step, lambda found: check(*found), device, budget=0.3)


def _agrees_with(solve: Callable[[np.ndarray], Any]) -> Callable[[Any, Any, Any], None]:
    """The check that a loss is the mean of `solve` over the classes, taken one at a time."""

    def check(embeddings: Any, labels: Any, value: Any) -> None:
        points, numbers = host(embeddings), host(labels)
        expected = np.mean([solve(points[numbers == number]) for number in range(_CLASSES)])
        require(abs(host(value) / expected - 1) < 1e-4, "the loss is not that of the classes")

    return check


def _steps(device: Device) -> Iterator[Row]:
    from meb_xp.torch import EnclosingBall, SoftBall

    hard, soft = EnclosingBall(n_labels=_CLASSES), SoftBall(_NU, n_labels=_CLASSES)

    def with_center(ball: Any) -> Any:
        return ball.radius + (ball.center**2).sum(-1)

    losses = {
        "hard balls' radii": (hard, meb_xp.enclosing_ball, lambda ball: ball.radius),
        "hard balls' radii and centers": (hard, meb_xp.enclosing_ball, with_center),
        "soft balls' objectives": (soft, _soft_ball, lambda ball: ball.objective),
        "soft balls' radii and centers": (soft, _soft_ball, with_center),
    }
    plain = _step_clock(lambda z, labels: z.square().mean(), lambda *found: None, device)
    for name, (layer, function, term) in losses.items():
        ours = _step_clock(
            lambda z, labels, layer=layer, term=term: term(layer(z, labels=labels)).mean(),
            _agrees_with(lambda points, function=function, term=term: term(function(points))),
            device,
        )
        taken, without = in_turns(ours, plain)
        work = f"A step of a 784-512-64 network on {_ROWS} MNIST images, with ten {name}"
        unit = "× the step with a plain loss"
        yield cost(work, taken, unit, without, device=device.name, must=1.5, aim=1.15)


def _soft_ball(points: np.ndarray) -> meb_xp.SoftBall:
    return meb_xp.soft_ball(points, _NU)


def _sparsemax_time(function: Callable[[Any], Any], scores: np.ndarray, device: Device) -> float:
    """Forward and backward."""
    import torch

    given, cotangent = device.put(scores).requires_grad_(), device.put(scores[..., ::-1].copy())

    def call() -> tuple[Any, Any]:
        probabilities = function(given)
        return probabilities, torch.autograd.grad(probabilities, given, cotangent)[0]

    def check(found: tuple[Any, Any]) -> None:
        probabilities, gradient = map(host, found)
        threshold = (scores - probabilities).max(axis=-1, keepdims=True)
        error = np.abs(np.maximum(scores - threshold, 0) - probabilities).max()
        require(error < 1e-5, "it is no threshold of the scores")
        require(np.abs(probabilities.sum(axis=-1) - 1).max() < 1e-3, "it does not sum to 1")
        support = probabilities > 0
        kept = host(cotangent) * support
        mean = kept.sum(axis=-1, keepdims=True) / support.sum(axis=-1, keepdims=True)
        require(np.abs(gradient - (kept - mean) * support).max() < 1e-4, "its gradient is wrong")

    return best_time(call, check, device, budget=0.2)


def _best_entmax_time(scores: np.ndarray, device: Device) -> float:
    from entmax import sparsemax

    settings = (functools.partial(sparsemax, dim=-1, k=k) for k in _ENTMAX_SETTINGS)
    return min(_sparsemax_time(function, scores, device) for function in settings)


def _scores(setting: Setting) -> Iterator[tuple[str, np.ndarray]]:
    """Scores over a vocabulary and of attention, the real ones first."""
    tokens = real_data.tokens().astype(np.float32)[: setting.size(32_000)]
    batch, generator = max(8 // setting.shrink, 1), np.random.default_rng(0)
    # Cosines at a temperature of 0.07, which is usual in contrastive training.
    vocabulary = generator.choice(tokens, 64) @ tokens.T / 0.07
    # Eight heads of 32 coordinates each, scaled to unit variance as attention assumes.
    queries, keys = 16 * generator.choice(tokens, (2, batch, 128)).reshape(2, batch, 128, 8, 32)
    attention = np.einsum("bqhd,bkhd->bhqk", queries, keys, order="C") / 32**0.5
    yield "token similarities", vocabulary
    yield "token attention scores", attention
    for like in (vocabulary, attention):
        noise = data.gaussian(*like.shape).astype(np.float32)
        yield "Gaussian scores", noise
        # These have a wide support, as scores do early in training.
        yield "Gaussian scores of deviation 0.05", 0.05 * noise


def _sparsemax(setting: Setting, device: Device) -> Iterator[Row]:
    from meb_xp.torch import sparsemax

    for name, scores in _scores(setting):
        yield speedup(
            data.label(f"Sparsemax, forward and backward, {name},", scores),
            _sparsemax_time(sparsemax, scores, device),
            "entmax at its best setting",
            functools.partial(_best_entmax_time, scores, device),
            device=device.name,
            must=1,
        )


def training(setting: Setting) -> Iterator[Row]:
    """Training with PyTorch"""
    for device in setting.devices:
        if device.name.startswith("torch"):
            steps, projections = list(_steps(device)), list(_sparsemax(setting, device))
            yield from steps + projections
            fields = {"device": device.name, "headline": True}
            yield summary("A training step on MNIST with a ball for each digit", steps, **fields)
            yield summary("Sparsemax of token scores, with its gradient", projections[:2], **fields)
