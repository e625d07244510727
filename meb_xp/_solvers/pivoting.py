"""An active-set method for a subproblem: exact, and quick from a warm start.

Each step frees the points whose scores most violate optimality, and maximises over the free
points by Newton's method, fixing those that meet a bound.
"""

import math
from typing import Any

import numpy as np

from .._array import Backend, DType
from .subproblem import EPS, Solution, Subproblem, solve_cost

#: Violations below this many roundings of a score are noise.
NOISE = 16
#: Roundings added to the Hessian's diagonal. Affinely dependent points then give a long step
#: along the dependency, up to a bound, in place of a singular matrix. The ridge weighs only the
#: step, so it does not move the optimum.
RIDGE = 4
# The free points double in a step, from this many. Small systems cost only their calls.
_LEAST_ENTERING = 12
# Every step gains in exact arithmetic. After this many that do not, rounding is in charge.
_MOST_LOSSES = 4


def noise_roundings(backend: Backend, dtype: DType) -> int:
    """`NOISE` for a dtype. In float32 the default tolerance is under a hundred roundings."""
    return NOISE if dtype == backend.xp.float64 else 2


def pivot(problem: Subproblem, start: Solution, budget: float) -> tuple[Solution, bool]:
    """Improve `start` at a `solve_cost` of about `budget`, and say whether it became optimal."""
    gram, cap, basis = problem.gram, problem.cap, problem.basis_size
    weights, center = start.weights.copy(), start.center
    linear_sizes = np.abs(problem.linear)
    losses = 0
    # Invariant: the weights are feasible, and only rounding makes a step lower the objective.
    while budget > 0 and losses < _MOST_LOSSES:
        scores = problem.scores(center)
        free, leaders = _free_points(problem, weights, scores)
        excess = scores - scores[leaders]
        sizes = linear_sizes + gram.product_sizes(2 * center)
        noise = (NOISE * EPS) * (sizes + sizes[leaders])
        violation = np.where(weights >= cap, -excess, excess) if problem.is_capped else excess
        violation = violation - noise
        violation[free] = 0.0
        count = min(max(len(free), _LEAST_ENTERING), basis - len(free))
        entering = _entering(violation, max(1, count))
        if len(entering) == 0 and (np.abs(excess[free]) <= noise[free]).all():
            return Solution(weights, center), True

        free = np.concatenate([free, entering])
        face = _Face(problem, free, excess[free], weights[free], budget)
        step = face.ascend(in_blocks=len(free) <= basis)
        budget -= face.cost
        if step is None:
            break
        move = gram.embed(free, step)
        square = gram.squared(free, step, move)
        losses += not face.gradient @ step > square
        longer = face.stretched(step, square)
        if longer is not None:
            step, move = longer, gram.embed(free, longer)
        weights[free], center = face.arrive(step), center + move
    return Solution(weights, center), False


def _free_points(
    problem: Subproblem, weights: np.ndarray, scores: np.ndarray
) -> tuple[np.ndarray, Any]:
    """The points strictly between their bounds, and for each point its group's heaviest one.

    At the optimum a group's free points have equal scores, so each group needs at least one.
    """
    groups = problem.groups
    if problem.is_capped:
        is_free = (weights > 0) & (weights < problem.cap)
        for group in groups > 0:
            if not is_free[group].any():
                is_free[np.argmin(np.where(group & (weights > 0), scores, math.inf))] = True
        weights = weights * is_free
    leaders = (
        weights.argmax() if len(groups) == 1 else (groups * weights).argmax(1)[groups.argmax(0)]
    )
    return weights.nonzero()[0], leaders


def _entering(violation: np.ndarray, count: int) -> np.ndarray:
    violators = (violation > 0).nonzero()[0]
    if len(violators) <= count:
        return violators
    return violators[violation[violators].argpartition(-count)[-count:]]


class _Face:
    """The problem in the step s of the free points: maximise gradient·s − sᵀ·gram·s.

    Its searches end early once their solves have cost the `budget`.
    """

    def __init__(
        self,
        problem: Subproblem,
        free: np.ndarray,
        gradient: np.ndarray,
        weights: np.ndarray,
        budget: float,
    ) -> None:
        gram, groups = problem.gram.block(free), problem.groups.take(free, 1)
        cap, self.is_capped = problem.caps_of(free), problem.is_capped
        size = self.size = len(weights)
        self.gradient, self.weights, self.cap = gradient, weights, cap
        self.low, self.high = -weights, cap - weights
        system = self.system = np.zeros((size + len(groups),) * 2)
        self.hessian = np.add(gram, gram, out=system[:size, :size])
        system[size:, :size], system[:size, size:] = groups, groups.T
        diagonal = system.reshape(-1)[:: len(system) + 1][:size]
        diagonal *= 1 + RIDGE * EPS
        if np.count_nonzero(diagonal) < size - 1:
            # Several points lie at their origin, where a relative ridge is nothing.
            diagonal[diagonal == 0] = RIDGE * EPS * diagonal[diagonal > 0].min(initial=1.0)
        self.right = np.zeros(len(system))
        self.right[:size] = gradient
        self.cost, self._budget = 0.0, budget

    def arrive(self, step: np.ndarray) -> np.ndarray:
        """The weights after a step, exactly on the bounds that it meets."""
        weights = np.maximum(self.weights + step, 0.0)
        return np.where(step >= self.high, self.cap, weights) if self.is_capped else weights

    def stretched(self, step: np.ndarray, square: float) -> np.ndarray | None:
        """A step that the ridge held back, continued to its maximum or to a bound.

        The Gram matrix cannot see a curvature below its rounding. The center's `square` move can.
        """
        slope = self.gradient @ step
        if not slope > 4 * max(square, 0.0):
            return None
        # A step made of rounding does not keep the sums, and stretching it would break them.
        drift = self.system[self.size :, : self.size] @ step
        if np.abs(drift).max() > NOISE * EPS * np.abs(step).sum():
            return None
        bound = np.where(step < 0, self.low, self.high)
        room = np.where(step == 0, math.inf, bound / step)
        length = min(room.min(), slope / (2 * square) if square > 0 else math.inf)
        return np.where(room <= length, bound, length * step) if 1 < length < math.inf else None

    def ascend(self, *, in_blocks: bool) -> np.ndarray | None:
        """A feasible step that gains, or None if rounding allows none."""
        newton = self._solve(self.system, self.right)
        if newton is None:
            return None
        step = self._block_step(newton[: self.size]) if in_blocks else None
        return self._ratio_steps(newton[: self.size]) if step is None else step

    def _solve(self, system: np.ndarray, right: np.ndarray) -> np.ndarray | None:
        self.cost += solve_cost(len(right))
        try:
            solution = np.linalg.solve(system, right)
        except np.linalg.LinAlgError:
            return None
        return solution if math.isfinite(solution.dot(solution)) else None

    def _newton(self, step: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
        """What to add to `step` for the maximum over the entries that are not `fixed`."""
        if self.cost > self._budget:
            return None
        index = (~fixed).nonzero()[0]
        rows = self.system.take(index, 0)
        solution = self._solve(rows.take(index, 1), self.right[index] - rows[:, : self.size] @ step)
        if solution is None:
            return None
        change = np.zeros(len(fixed))
        change[index] = solution
        return change[: self.size]

    def _block_step(self, step: np.ndarray) -> np.ndarray | None:
        """Fix all that leave the box at once. This needs few solves, but may lose."""
        low, high, fixed = self.low, self.high, np.zeros(len(self.system), dtype=bool)
        for _ in range(self.size):
            outside = (step < low) | (step > high)
            if not np.count_nonzero(outside):
                curvature = self.hessian @ step
                return step if step @ (self.gradient - 0.5 * curvature) > 0 else None
            fixed[: self.size] |= outside
            # The moving entries start afresh. They may be huge, and would cancel.
            step = np.minimum(np.maximum(step, low), high) * fixed[: self.size]
            change = self._newton(step, fixed)
            if change is None:
                break
            step = step + change
        return None

    def _ratio_steps(self, direction: np.ndarray) -> np.ndarray | None:
        """Fix the first to meet a bound, one solve at a time. This always gains."""
        low, high, fixed = self.low, self.high, np.zeros(len(self.system), dtype=bool)
        step = np.zeros(self.size)
        for _ in range(self.size):
            gradient = self.gradient - self.hessian @ step
            # Rounding can make the Hessian indefinite, and so turn the direction downhill.
            if direction @ gradient < 0:
                direction = -direction
            bound = np.where(direction < 0, low, high)
            room = np.where(direction == 0, math.inf, (bound - step) / direction)
            length = room[room.argmin()]
            if length >= 1:
                step = step + direction
                break
            blocked = room <= length
            step = np.where(blocked, bound, step + length * direction)
            fixed[: self.size] |= blocked
            # The sums are right, and chasing their rounding would double it at each turn downhill.
            self.right[self.size :] = self.system[self.size :, : self.size] @ step
            following = self._newton(step, fixed)
            if following is None:
                break
            direction = following
        return step if np.count_nonzero(step) else None
