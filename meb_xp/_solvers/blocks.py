"""Block coordinate ascent, for a subproblem whose support is too large to factorise.

Each step solves a block of points exactly while the others stay. Memory and the time of a sweep
grow far slower than a factorisation's, and convergence is linear.
"""

from collections.abc import Callable

import numpy as np

from .subproblem import MatrixGram, Solution, Subproblem

# Larger blocks need fewer sweeps. From about here on their cubic cost outweighs that.
_BLOCK = 384
_MOST_SWEEPS = 40
# The working set changes after each call, so a call only shrinks the violation by this much.
_REDUCTION = 0.02


def ascend(
    problem: Subproblem, start: Solution, solve: Callable[[Subproblem, Solution], Solution]
) -> Solution:
    gram, groups, cap = problem.gram, problem.groups, problem.cap
    weights, center = start.weights.copy(), start.center
    size = len(weights)
    # A fixed seed keeps the answer the same on every run.
    random = np.random.default_rng(0)
    goal = None
    for _ in range(_MOST_SWEEPS * size // _BLOCK):
        products = gram.products(center)
        scores = problem.linear - 2 * products
        # Half of a block is the worst violators each way. The random half spreads the work.
        chosen, violation = [random.choice(size, _BLOCK // 2, replace=False)], 0.0
        count = _BLOCK // (4 * len(groups))
        for group in groups > 0:
            rising = np.where(group & (weights < cap), scores, -np.inf)
            falling = np.where(group & (weights > 0), -scores, -np.inf)
            violation = max(violation, rising.max() + falling.max())
            chosen += [np.argpartition(side, -count)[-count:] for side in (rising, falling)]
        goal = _REDUCTION * violation if goal is None else goal
        if violation <= goal:
            break
        block = np.unique(np.concatenate(chosen))
        part = problem.part(block, MatrixGram(gram.block(block)))
        moved = solve(part, Solution(weights[block], products[block])).weights
        if np.array_equal(moved, weights[block]):
            break
        center = center + gram.embed(block, moved - weights[block])
        weights[block] = moved
    return Solution(weights, center)
