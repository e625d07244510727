"""An active-set method for a subproblem: exact, and quick from a warm start.

Each step frees the points whose scores most violate optimality, and maximises over the free
points by Newton's method, fixing those that meet a bound.
"""

import math

import numpy as np

from .._array import Backend, DType
from .subproblem import EPS, Solution, Subproblem, solve_cost

#: Violations below this many roundings of a score are noise.
NOISE = 16
#: Roundings added to the Hessian's diagonal. Affinely dependent points then give a long step
#: along the dependency, up to a bound, in place of a singular matrix. The ridge weighs only the
#: step, so it does not move the optimum.
RIDGE = 4


def noise_roundings(backend: Backend, dtype: DType) -> int:
    """`NOISE` for a dtype. In float32 the default tolerance is under a hundred roundings."""
    return NOISE if dtype == backend.xp.float64 else 2


def pivot(problem: Subproblem, start: Solution, budget: float) -> tuple[Solution, bool]:
    """Improve `start` at a `solve_cost` of about `budget`, and say whether it became optimal."""
    gram, groups, cap = problem.gram, problem.groups, problem.cap
    weights, center = start.weights.copy(), start.center
    linear_sizes = np.abs(problem.linear)
    # Invariant: the weights are feasible, and no step lowers the objective.
    while budget > 0:
        scores = problem.scores(center)
        free = _free_points(problem, weights, scores)
        members = groups[:, free]
        shares = members / members.sum(axis=1, keepdims=True)
        excess = scores - (shares @ scores[free]) @ groups
        sizes = linear_sizes + 2 * gram.product_sizes(center)
        noise = (NOISE * EPS) * (sizes + (shares @ sizes[free]) @ groups)
        violation = excess if cap == math.inf else np.where(weights >= cap, -excess, excess)
        violation = violation - noise
        violation[free] = 0.0
        entering = _entering(violation, max(1, min(len(free) + 1, problem.basis_size - len(free))))
        if len(entering) == 0 and (np.abs(excess[free]) <= noise[free]).all():
            return Solution(weights, center), True

        free = np.concatenate([free, entering])
        face = _Face(2 * gram.block(free), groups[:, free], excess[free], weights[free], cap)
        step = face.ascend(bold=len(free) <= problem.basis_size)
        budget -= face.cost
        if step is None:
            break
        move = gram.embed(free, step)
        longer = face.stretched(step, gram.squared(free, step, move))
        if longer is not None:
            step, move = longer, gram.embed(free, longer)
        weights[free], center = face.arrive(step), center + move
    return Solution(weights, center), False


def _free_points(problem: Subproblem, weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The points strictly between their bounds, and at least one of each group."""
    if problem.cap == math.inf:
        return weights.nonzero()[0]
    is_free = (weights > 0) & (weights < problem.cap)
    for group in problem.groups > 0:
        if not is_free[group].any():
            is_free[np.argmin(np.where(group & (weights > 0), scores, math.inf))] = True
    return is_free.nonzero()[0]


def _entering(violation: np.ndarray, count: int) -> np.ndarray:
    violators = (violation > 0).nonzero()[0]
    if len(violators) <= count:
        return violators
    return violators[violation[violators].argpartition(-count)[-count:]]


class _Face:
    """The problem in the step s of the free points: maximise gradient·s − ½ sᵀ·hessian·s."""

    def __init__(
        self,
        hessian: np.ndarray,
        groups: np.ndarray,
        gradient: np.ndarray,
        weights: np.ndarray,
        cap: float,
    ) -> None:
        size = self.size = len(weights)
        self.gradient, self.weights, self.cap = gradient, weights, cap
        self.system = np.zeros((size + len(groups),) * 2)
        self.system[:size, :size] = hessian
        self.system[size:, :size] = groups
        self.system[:size, size:] = groups.T
        self.system.flat[:: len(self.system) + 1] *= 1 + RIDGE * EPS
        self.right = np.concatenate([gradient, np.zeros(len(groups))])
        self.cost = 0.0

    def arrive(self, step: np.ndarray) -> np.ndarray:
        """The weights after a step, exactly on the bounds that it meets."""
        weights = np.maximum(self.weights + step, 0.0)
        if self.cap < math.inf:
            weights[step >= self.cap - self.weights] = self.cap
        return weights

    def stretched(self, step: np.ndarray, square: float) -> np.ndarray | None:
        """A step that the ridge held back, continued to its maximum or to a bound.

        The Gram matrix cannot see a curvature below its rounding. The center's `square` move can.
        """
        slope = self.gradient @ step
        if not slope > 4 * max(square, 0.0):
            return None
        bound = np.where(step < 0, -self.weights, self.cap - self.weights)
        room = np.where(step == 0, math.inf, bound / step)
        length = min(room.min(), slope / (2 * square) if square > 0 else math.inf)
        return np.where(room <= length, bound, length * step) if 1 < length < math.inf else None

    def ascend(self, *, bold: bool) -> np.ndarray | None:
        """A feasible step that gains, or None if rounding allows none."""
        moving = np.ones(len(self.system), dtype=bool)
        newton = self._newton(np.zeros(self.size), moving)
        if newton is None:
            return None
        step = self._leap(newton, moving.copy()) if bold else None
        return self._walk(newton, moving) if step is None else step

    def _newton(self, step: np.ndarray, moving: np.ndarray) -> np.ndarray | None:
        """What to add to `step` for the maximum over the `moving` entries."""
        index = moving.nonzero()[0]
        self.cost += solve_cost(len(index))
        system, right = self.system, self.right
        if len(index) < len(moving):
            system = system.take(index, axis=0)
            system, right = system.take(index, axis=1), right[index] - system[:, : self.size] @ step
        change = np.zeros(len(moving))
        try:
            change[index] = np.linalg.solve(system, right)
        except np.linalg.LinAlgError:
            return None
        return change[: self.size] if math.isfinite(change.sum()) else None

    def _leap(self, step: np.ndarray, moving: np.ndarray) -> np.ndarray | None:
        """Fix all that leave the box at once. This needs few solves, but may lose."""
        low, high = -self.weights, self.cap - self.weights
        for _ in range(self.size):
            outside = (step < low) | (step > high)
            if not outside.any():
                curvature = self.system[: self.size, : self.size] @ step
                return step if step @ (self.gradient - 0.5 * curvature) > 0 else None
            moving[: self.size] &= ~outside
            step = np.minimum(np.maximum(step, low), high)
            change = self._newton(step, moving)
            if change is None:
                break
            step = step + change
        return None

    def _walk(self, direction: np.ndarray, moving: np.ndarray) -> np.ndarray | None:
        """Fix the first to meet a bound, one solve at a time. This always gains."""
        low, high = -self.weights, self.cap - self.weights
        step = np.zeros(self.size)
        for _ in range(self.size):
            gradient = self.gradient - self.system[: self.size, : self.size] @ step
            # Rounding can make the Hessian indefinite, and so turn the direction downhill.
            if direction @ gradient < 0:
                direction = -direction
            bound = np.where(direction < 0, low, high)
            room = np.where(direction == 0, math.inf, (bound - step) / direction)
            length = room.min()
            if length >= 1:
                step = step + direction
                break
            blocked = room <= length
            step = np.where(blocked, bound, step + length * direction)
            moving[: self.size] &= ~blocked
            # The sums are right, and chasing their rounding would double it at each turn downhill.
            self.right[self.size :] = self.system[self.size :, : self.size] @ step
            following = self._newton(step, moving)
            if following is None:
                break
            direction = following
        return step if step.any() else None
