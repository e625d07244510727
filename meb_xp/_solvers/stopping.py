"""The options that every problem takes, and the rule that stops every solver."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .._array import Array, Backend, DType
from .._checks import as_integer, as_number, check_choice
from .._errors import ConvergenceWarning
from .._rounding import subnormal_step

Callback = Callable[[int, Any, Any], object]

METHODS = ("auto", "excessive-gap")

# A working set converges in tens of rounds, and excessive gap in thousands of steps at worst.
_MAX_ITER = {"auto": 1_000, "excessive-gap": 50_000}
# Every working-set round gains in exact arithmetic. This many with no gain are rounding's limit.
_PATIENCE = 12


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
        if self.rtol is not None:
            as_number(self.rtol, "rtol", at_least=0.0)
        as_number(self.atol, "atol", at_least=0.0)
        if self.max_iter is not None:
            as_integer(self.max_iter, "max_iter", at_least=1)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, got {self.callback!r:.40}")

    @property
    def first_order(self) -> bool:
        return self.method == "excessive-gap"


class Monitor:
    """Follows the brackets of a batch of problems, on the host, and says when to stop.

    Its arrays are flat, with one entry a problem. The quantity that the caller sees is `scale`
    times the one bracketed, and `rtol` replaces the dtype's default. With `needs_sign`, no
    tolerance is met until the lower bound is positive.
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
    ) -> None:
        self.options, self.backend, self.shape, self._scale = options, backend, shape, scale
        default = rtol or (1e-10 if dtype == backend.xp.float64 else 1e-5)
        default = 1e-4 if options.first_order else default
        self.rtol = default if options.rtol is None else float(options.rtol)
        # Among subnormal numbers no relative error bound holds.
        self._atol = float(options.atol) / scale + 4 * subnormal_step(backend, dtype)
        self.max_iter = options.max_iter or _MAX_ITER[options.method]
        self.n_iter = np.zeros(shape, dtype=np.int64).reshape(-1)
        size = len(self.n_iter)
        self.lower, self.upper = np.zeros(size), np.full(size, np.inf)
        self.converged = np.zeros(size, dtype=bool)
        #: The problems that still need work. A solver reads this between brackets.
        self.active = np.ones(size, dtype=bool)
        self._last_gain = np.zeros(size, dtype=np.int64)
        self._least_gap, self._best = self.upper.copy(), self.lower.copy()
        self._needs_sign, self._interrupted = needs_sign, False

    def follow(self, brackets: Iterable[Bracket]) -> None:
        """Draw brackets, one an iteration, until every problem has stopped."""
        for _, bracket in zip(range(self.max_iter), brackets, strict=False):
            if self.update(bracket):
                break

    def update(self, bracket: Bracket, stepped: np.ndarray | None = None) -> bool:
        """Count an iteration for the problems that `stepped`, and say whether all is done."""
        stepped = self.active if stepped is None else stepped & self.active
        self.n_iter += stepped
        gap = bracket.upper - bracket.lower
        gained = (gap < self._least_gap) | (bracket.lower > self._best)
        np.copyto(self._last_gain, self.n_iter, where=gained)
        self._least_gap = np.minimum(gap, self._least_gap)
        self._best = np.maximum(bracket.lower, self._best)
        np.copyto(self.lower, bracket.lower, where=stepped)
        np.copyto(self.upper, bracket.upper, where=stepped)
        closed = self.upper - self.lower <= np.maximum(self._tolerance(), bracket.slack)
        self.converged |= closed & stepped
        self.active = self.active & ~self.converged & (self.n_iter < self.max_iter)
        if not self.options.first_order:
            self.active &= self.n_iter - self._last_gain < _PATIENCE
        if self.options.callback is not None and stepped.any():
            bounds = self._show(self.lower), self._show(self.upper)
            self._interrupted = bool(self.options.callback(int(self.n_iter.max()), *bounds))
        return self._interrupted or not self.active.any()

    def conclude(self, bracket: Bracket) -> None:
        """Replace the last bracket by that of the answer as rounded for the result."""
        self.lower[:], self.upper[:] = bracket.lower, bracket.upper
        self.converged &= self.upper - self.lower <= self._tolerance() + bracket.slack

    def _tolerance(self) -> np.ndarray:
        tolerance = self._atol + self.rtol * self.lower
        return tolerance * (self.lower > 0) if self._needs_sign else tolerance

    def _show(self, values: np.ndarray) -> Any:
        values = self._scale * values
        return values.reshape(self.shape) if self.shape else float(values[0])

    def finish(self, quantity: str) -> tuple[Array | bool, Array | int]:
        """`converged` and `n_iter` for the result, with one warning if any problem fell short."""
        if (complaint := self.complaint(quantity)) is not None:
            warnings.warn(complaint, ConvergenceWarning, stacklevel=_caller_depth())
        if not self.shape:
            return bool(self.converged[0]), int(self.n_iter[0])
        converged, n_iter = self.converged.reshape(self.shape), self.n_iter.reshape(self.shape)
        return self.backend.from_host(converged), self.backend.from_host(n_iter)

    def complaint(self, quantity: str) -> str | None:
        """What to warn of, if a problem fell short without the callback asking for that."""
        if self._interrupted or self.converged.all():
            return None
        worst = int(np.argmax(np.where(self.converged, -np.inf, self.upper - self.lower)))
        lower, upper = self._scale * self.lower[worst], self._scale * self.upper[worst]
        if self.n_iter[worst] >= self.max_iter:
            cause, remedy = f"reached max_iter={self.max_iter}", "Raise max_iter or rtol"
            remedy += ', or use method="auto"' if self.options.first_order else ""
        else:
            cause, remedy = "stalled at the limit of rounding", "Raise rtol, or rescale the columns"
        which = "The solver"
        if self.shape:
            which = f"{np.count_nonzero(~self.converged)} of {len(self.converged)} problems"
        return (
            f"{which} {cause} with a gap of {upper - lower:.3g}: the best {quantity} lies between "
            f"{lower:.10g} and {upper:.10g}. The result is feasible. {remedy}."
        )


def _caller_depth() -> int:
    """The `stacklevel`, for our caller, of the first frame outside this package."""
    depth = 0
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("meb_xp."):
        depth, frame = depth + 1, frame.f_back
    return depth
