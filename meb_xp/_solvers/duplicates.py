"""Solve a subproblem on one copy of each point.

Copies crowd out other points when pivoting frees the worst in blocks. An interior-point method
spreads weight over all of them, and thinning then takes a factorisation for every few.
"""

from collections.abc import Callable

import numpy as np

from .pivoting import NOISE
from .subproblem import EPS, Gram, Solution, Subproblem


def solve_distinct(
    problem: Subproblem, start: Solution, solve: Callable[[Subproblem, Solution], Solution]
) -> Solution:
    """The optimum over the points that seem distinct, or `start` if they all do.

    Points that differ by very little may pass for copies, so this is a start for the whole problem.
    """
    owners = _first_copies(problem)
    distinct = np.flatnonzero(owners == np.arange(len(owners)))
    if len(distinct) == len(owners):
        return start
    weights, center = start.moved_to(problem.gram, np.bincount(owners, start.weights, len(owners)))
    part = problem.part(distinct, _Chosen(problem.gram, distinct))
    weights[distinct], center = solve(part, Solution(weights[distinct], center))
    return Solution(weights, center)


def _first_copies(problem: Subproblem) -> np.ndarray:
    """For each point, one of its group that has the same score at a random center."""
    gram, size = problem.gram, len(problem.linear)
    # A fixed seed keeps the answer the same on every run.
    center = gram.embed(np.arange(size), np.random.default_rng(0).normal(size=size) / size**0.5)
    scores, groups = problem.scores(center), problem.groups.argmax(axis=0)
    order = np.lexsort((scores, groups))
    # A matrix product may round equal rows differently.
    noise = NOISE * EPS * (np.abs(problem.linear) + gram.product_sizes(center))[order]
    is_new = (np.diff(scores[order]) > noise[1:]) | (np.diff(groups[order]) != 0)
    is_new = np.concatenate([[True], is_new])
    owners = np.empty(size, dtype=np.intp)
    owners[order] = order[is_new][is_new.cumsum() - 1]
    return owners


class _Chosen:
    """Some of a `Gram`'s vectors, with centers in its form."""

    def __init__(self, gram: Gram, chosen: np.ndarray) -> None:
        self._gram, self._chosen, self.dimension = gram, chosen, gram.dimension

    def coordinates(self, indices: np.ndarray) -> np.ndarray:
        return self._gram.coordinates(self._chosen[indices])

    def embed(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._gram.embed(self._chosen[indices], weights)

    def products(self, center: np.ndarray) -> np.ndarray:
        return self._gram.products(center)[self._chosen]

    def squared(self, indices: np.ndarray, weights: np.ndarray, center: np.ndarray) -> float:
        return self._gram.squared(self._chosen[indices], weights, center)

    def product_sizes(self, center: np.ndarray) -> np.ndarray:
        return self._gram.product_sizes(center)[self._chosen]

    def block(self, indices: np.ndarray) -> np.ndarray:
        return self._gram.block(self._chosen[indices])
