"""The options that every problem takes, and the rule that stops every solver."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._array import Array, Backend, DType
from .._checks import as_integer, as_number, check_choice
from .._errors import ConvergenceWarning, warn
from .._rounding import subnormal_step

Callback = Callable[[int, Any, Any], object]

METHODS = ("auto", "excessive-gap")

# A working set converges in tens of rounds, and excessive gap in thousands of steps at worst.
_MAX_ITER = {"auto": 1_000, "excessive-gap": 50_000}
# A solver has stalled when this many iterations narrow the bracket by less than `_LEAST_GAIN` of
# its width. At that rate, `max_iter` iterations would gain about two digits.
_PATIENCE = {"auto": 12, "excessive-gap": 5_000}
_LEAST_GAIN = 0.05


class Bracket(NamedTuple):
    """Bounds on the optimum of each problem, and the gap that rounding alone may leave."""

    lower: Any
    upper: Any
    slack: Any


@dataclasses.dataclass(frozen=True)
class Options:
    method: str
    rtol: float | None
    atol: float
    max_iter: int | None
    callback: Callback | None

    def __post_init__(self) -> None:
        check_choice(self.method, "method", METHODS)
        # Python's own numbers, since arithmetic on a narrow NumPy scalar can overflow.
        keep = functools.partial(object.__setattr__, self)
        if self.rtol is not None:
            keep("rtol", as_number(self.rtol, "rtol", at_least=0.0))
        keep("atol", as_number(self.atol, "atol", at_least=0.0))
        if self.max_iter is not None:
            keep("max_iter", as_integer(self.max_iter, "max_iter", at_least=1))
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, got {self.callback!r:.40}")

    @property
    def first_order(self) -> bool:
        return self.method == "excessive-gap"


class Monitor:
    """Follows the brackets of a batch of problems, on the host, and says when to stop.

    Its arrays are flat, with one entry a problem. The quantity that the caller sees is `scale`
    times the one bracketed, and `rtol` replaces the dtype's default. With `needs_sign`, no
    tolerance is met until the lower bound is positive. `patience` is for a solver whose
    iterations are many and cheap.
    """

    def __init__(
        self,
        options: Options,
        backend: Backend,
        dtype: DType,
        shape: tuple[int, ...] = (),
        *,
        scale: float = 1.0,
        rtol: float | None = None,
        needs_sign: bool = False,
        patience: int | None = None,
    ) -> None:
        self.options, self.backend, self.shape, self._scale = options, backend, shape, scale
        default = rtol or (1e-10 if dtype == backend.xp.float64 else 1e-5)
        default = 1e-4 if options.first_order else default
        self.rtol = default if options.rtol is None else options.rtol
        # Among subnormal numbers no relative error bound holds.
        self._atol = options.atol / scale + 4 * subnormal_step(backend, dtype)
        self.max_iter = options.max_iter or _MAX_ITER[options.method]
        self.n_iter = np.zeros(shape, dtype=np.int64).reshape(-1)
        size = len(self.n_iter)
        self.lower, self.upper = np.zeros(size), np.full(size, np.inf)
        self.converged = np.zeros(size, dtype=bool)
        #: The problems that still need work. A solver reads this between brackets.
        self.active = np.ones(size, dtype=bool)
        self._patience = patience or _PATIENCE[options.method]
        # The best bounds so far, and their gap at the last iteration that gained enough.
        self._best_lower, self._best_upper = self.lower.copy(), self.upper.copy()
        self._last_gain, self._last_gap = np.zeros(size, dtype=np.int64), self.upper.copy()
        self._needs_sign, self._interrupted = needs_sign, False

    def settle(self, which: np.ndarray, value: float) -> None:
        """Finish the problems that need no solver. Those whose `value` is NaN do not converge."""
        self.lower[which] = self.upper[which] = value
        self.converged[which], self.active[which] = not math.isnan(value), False

    def update(self, bracket: Bracket, iterations: Any = 1) -> bool:
        """Count the `iterations` that each active problem took, and say whether all is done."""
        iterations = self.active * iterations
        stepped = iterations > 0
        self.n_iter += iterations
        np.copyto(self.lower, bracket.lower, where=stepped)
        np.copyto(self.upper, bracket.upper, where=stepped)
        self._note_gain()
        closed = self.upper - self.lower <= np.maximum(self.tolerance(self.lower), bracket.slack)
        self.converged |= closed & stepped
        self.active = self.active & ~self.converged & (self.n_iter < self.max_iter)
        # A first-order method slows as it goes, so it gets as long again as it has taken.
        patience = np.maximum(self._patience, self._last_gain * self.options.first_order)
        self.active &= self.n_iter - self._last_gain < patience
        if self.options.callback is not None and stepped.any():
            bounds = self._show(self.lower), self._show(self.upper)
            self._interrupted = bool(self.options.callback(int(self.n_iter.max()), *bounds))
        return self._interrupted or not self.active.any()

    def _note_gain(self) -> None:
        # With no finite upper bound yet, only the lower one can show a gain.
        rose = (self._best_upper == np.inf) & (self.lower > self._best_lower * (1 + _LEAST_GAIN))
        self._best_lower = np.maximum(self._best_lower, self.lower)
        self._best_upper = np.minimum(self._best_upper, self.upper)
        gap = self._best_upper - self._best_lower
        gained = rose | (gap < (1 - _LEAST_GAIN) * self._last_gap)
        np.copyto(self._last_gain, self.n_iter, where=gained)
        np.copyto(self._last_gap, gap, where=gained)

    def conclude(self, bracket: Bracket, which: np.ndarray | slice = slice(None)) -> None:
        """Replace the last bracket by that of the answer as rounded for the result."""
        self.lower[which], self.upper[which] = bracket.lower, bracket.upper
        limit = self.tolerance(self.lower[which]) + bracket.slack
        self.converged[which] &= (self.upper - self.lower)[which] <= limit

    def tolerance(self, lower: np.ndarray) -> np.ndarray:
        """The gap that is allowed above these lower bounds."""
        tolerance = self._atol + self.rtol * lower
        return tolerance * (lower > 0) if self._needs_sign else tolerance

    def _show(self, values: np.ndarray) -> Any:
        values = self._scale * values
        return values.reshape(self.shape) if self.shape else float(values[0])

    def finish(self, quantity: str) -> tuple[Array | bool, Array | int]:
        """`converged` and `n_iter` for the result, with one warning if any problem fell short."""
        if (complaint := self.complaint(quantity)) is not None:
            warn(complaint, ConvergenceWarning)
        if not self.shape:
            return bool(self.converged[0]), int(self.n_iter[0])
        converged, n_iter = self.converged.reshape(self.shape), self.n_iter.reshape(self.shape)
        n_iter = self.backend.from_host(n_iter, self.backend.index_dtype)
        return self.backend.from_host(converged), n_iter

    def complaint(self, quantity: str) -> str | None:
        """What to warn of, if a problem fell short without the callback asking for that."""
        short = ~self.converged & (self.n_iter > 0)
        if self._interrupted or not short.any():
            return None
        worst = int(np.argmax(np.where(short, self.upper - self.lower, -np.inf)))
        lower, upper = self._scale * self.lower[worst], self._scale * self.upper[worst]
        if self.n_iter[worst] >= self.max_iter:
            cause, remedy = f"reached max_iter={self.max_iter}", "Raise max_iter or rtol"
            remedy += ', or use method="auto"' if self.options.first_order else ""
        else:
            cause, remedy = "stalled", "Raise rtol, or rescale the columns"
            remedy += ', or use method="auto"' if self.options.first_order else ""
        which = "The solver"
        if self.shape:
            which = f"{np.count_nonzero(short)} of {len(self.converged)} problems"
        return (
            f"{which} {cause} with a gap of {upper - lower:.3g}: the best {quantity} lies between "
            f"{lower:.10g} and {upper:.10g}. The result is feasible. {remedy}."
        )
