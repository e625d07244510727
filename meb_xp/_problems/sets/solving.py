"""From checked sets, through a solver, to the fields of a result and their gradients."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..._array import HOST, Array, Backend, DType, backend_of
from ..._checks import RowError, check_finite
from ..._points.ragged import Ragged
from ..._points.source import Source
from ..._points.stack import Stack
from ..._result import SetResult
from ..._solvers.driver import drive
from ..._solvers.stopping import Monitor, Options
from ..._weights import Weights
from ..runs import Answer, Run, Together
from .derivative import Derivative
from .grouping import Grouping

#: What a solver gets: one set, sets of one size, or sets of unequal size. None of them is empty.
Held: TypeAlias = Source | Stack | Ragged

_Result = TypeVar("_Result", bound=SetResult)


class Solved(NamedTuple):
    """The problem's `fields` in the caller's terms, and the private fields of a `SetResult`."""

    fields: Any
    private: tuple[tuple[Any, ...], Any, tuple[str, ...] | None]


@dataclasses.dataclass(eq=False)
class Sets:
    """The input of one call. `open_sets` builds it."""

    #: Where results go, and their dtype. `held` may be on the host instead.
    backend: Backend
    dtype: DType
    shape: tuple[int, ...]
    held: Held
    #: The caller's points and radii as arrays, with their graph.
    inputs: tuple[Array | None, Array | None] = (None, None)
    columns: tuple[str, ...] | None = None
    #: For a `Ragged`, its rows' sets. Where some sets need no solver: the size of each, and those
    #: whose answer is NaN.
    grouping: Grouping | None = None
    sizes: np.ndarray | None = None
    spoiled: np.ndarray | None = None

    @property
    def dimension(self) -> int:
        return self.held.dimension

    def monitor(self, options: Options, kind: type[Monitor] = Monitor, **settings: Any) -> Monitor:
        """The call's monitor, for which empty and spoiled sets are finished."""
        monitor = kind(options, self.backend, self.dtype, self.shape, **settings)
        if self.sizes is not None:
            monitor.settle(self.sizes == 0, 0.0)
        if self.spoiled is not None:
            monitor.settle(self.spoiled, math.nan)
        return monitor

    def solve(self, start: Callable[[Held], Run], monitor: Monitor, blank: Any) -> Solved:
        """Run the solver that `start` gives. `blank` is the fields of an empty set."""
        held, answer = self.held, None
        if monitor.active.any():
            try:
                run = start(held)
                if isinstance(held, Ragged) and held.count < len(monitor.active):
                    drive(Together(len(monitor.active), [(held.numbers, run)]).advance, monitor)
                else:
                    drive(run.advance, monitor)
                answer = run.answer()
            except RowError:
                self.name_fault()
                raise
            if answer.bracket is not None:
                solved = held.numbers if isinstance(held, Ragged) else slice(None)
                monitor.conclude(answer.bracket, solved)
        fields = [
            self._publish(self._completed(None if answer is None else answer.fields[index], value))
            for index, value in enumerate(blank)
        ]
        weights = self._weights(answer).upload(self.backend, self.dtype)
        return Solved(type(blank)(*fields), (tuple(weights), self._counts(), self.columns))

    def name_fault(self) -> None:
        """A solver names a row of its own part. Find the first in the caller's input."""
        if isinstance(self.held, Stack):
            self.held.fault()
        elif isinstance(self.held, Ragged) and self.grouping is not None:
            labels = self.grouping.labels
            try:
                check_finite(
                    self.held.points, self.held.name, None if labels is None else labels >= 0
                )
            except RowError as error:
                raise self.grouping.renumbered(error) from None

    def _completed(self, solved: Array | None, blank: Any) -> Array:
        """A field of the solved sets, with entries for the others too."""
        count = math.prod(self.shape)
        if solved is not None and solved.shape[0] == count:
            return solved
        blank = np.asarray(blank)
        fillers = np.stack(
            [blank, np.full_like(blank, np.nan) if blank.dtype.kind == "f" else blank]
        )
        places = (
            np.zeros(count, np.int64) if self.spoiled is None else self.spoiled.astype(np.int64)
        )
        if solved is None:
            return fillers[places]
        assert isinstance(self.held, Ragged)
        places[self.held.numbers] = 2 + np.arange(self.held.count)
        backend = backend_of(solved)
        joined = backend.xp.concat([backend.from_host(fillers, solved.dtype), solved])
        return backend.take(joined, backend.from_host(places))

    def _publish(self, flat: Array) -> Array:
        backend = backend_of(flat)
        shaped = backend.xp.reshape(flat, (*self.shape, *flat.shape[1:]))
        dtype = self.dtype if backend.is_kind(flat.dtype, "real floating") else None
        return self.backend.publish(self.backend.adopt(shaped, dtype))

    def _weights(self, answer: Answer | None) -> Weights:
        held = self.held
        if isinstance(held, Ragged):
            return self._ragged_weights(held, answer)
        if answer is None:
            return Weights(None, np.zeros((*self.shape, held.size)), held.size)
        weights = answer.weights._replace(size=held.size)
        if weights.owners is not None:
            return weights._replace(owners=weights.owners if self.shape else None, shape=self.shape)
        xp, shape = backend_of(weights.values).xp, (*self.shape, weights.values.shape[-1])
        indices = None if weights.indices is None else xp.reshape(weights.indices, shape)
        return Weights(indices, xp.reshape(weights.values, shape), held.size)

    def _ragged_weights(self, held: Ragged, answer: Answer | None) -> Weights:
        assert self.grouping is not None
        if answer is None:
            nothing = np.zeros(0, np.int64)
            return self.grouping.weights(HOST, nothing, np.zeros(0), nothing)
        backend = held.backend
        flat = answer.weights.flat().upload(backend, held.dtype)
        places = backend.xp.where(flat.values > 0, flat.indices, 0)
        places = places + backend.take(backend.from_host(held.offsets), flat.owners)
        rows = places if held.order is None else backend.take(held.order, places)
        owners = backend.take(backend.from_host(held.numbers), flat.owners)
        return self.grouping.weights(backend, rows, flat.values, owners)

    def _counts(self) -> Any:
        held = self.held
        if isinstance(held, Ragged) or self.sizes is not None:
            counts = self.sizes
        elif not isinstance(held, Stack):
            return None if held.counted == held.size else held.counted
        elif held.mask is None:
            return None
        else:
            counts = held.backend.xp.count_nonzero(held.mask, axis=1)
        counts = self._publish(counts)
        return counts if self.shape else int(counts)

    # Gradients

    def attach(
        self, result: _Result, derivative: Derivative, extra: Sequence[Array] = ()
    ) -> _Result:
        """`result`, with the fields of `derivative` differentiable. Call it outside a guard.

        `extra` are arrays (..., *) of the batch, which `pull` gets after the cotangents.
        """
        if not self.backend.tracks(*self.inputs):
            return result
        weights, names = Weights(*result._weights), derivative.names

        def pullback(_: Sequence[Array], cotangents: Sequence[Array]) -> Sequence[Array | None]:
            return self._gradients(derivative, weights, [*cotangents, *extra])

        outputs = [getattr(result, name) for name in names]
        outputs = list(self.backend.attach(outputs, self.inputs, pullback))
        return dataclasses.replace(result, **dict(zip(names, outputs, strict=True)))  # type: ignore[type-var]

    def _gradients(
        self, derivative: Derivative, weights: Weights, per_set: Sequence[Array | None]
    ) -> list[Array | None]:
        """The gradient in each of `inputs`, given a result's weights and the arrays for `pull`."""
        held: Any = self.held
        backend, count = held.backend, math.prod(self.shape)

        def flat(array: Array) -> Array:
            return backend.xp.reshape(
                backend.adopt(array), (count, *array.shape[len(self.shape) :])
            )

        weights = weights.upload(backend, held.dtype)
        per_set = [None if array is None else flat(array) for array in per_set]
        if isinstance(held, Ragged):
            found = self._ragged_gradients(held, derivative, weights, per_set)
        elif count == 0:
            found = (np.zeros(0), np.zeros(0))
        else:
            stack = held if isinstance(held, Stack) else Stack(held.points, mask=held.mask)
            found = derivative.of_stack(stack, flat(weights.dense()), per_set)
        return [
            None
            if given is None or gradient is None
            else self.backend.xp.reshape(self.backend.adopt(gradient, self.dtype), given.shape)
            for given, gradient in zip(self.inputs, found, strict=True)
        ]

    def _ragged_gradients(
        self,
        held: Ragged,
        derivative: Derivative,
        weights: Weights,
        per_set: Sequence[Array | None],
    ) -> tuple[Array, Array | None]:
        assert self.grouping is not None
        backend, xp = held.backend, held.backend.xp
        by_row = self.grouping.by_row(backend, weights) if held.count else None
        moves, growths = derivative.of_ragged(held, by_row, per_set)
        if self.spoiled is not None:
            flags = backend.from_host(np.append(False, self.spoiled))
            owners = self.grouping.owners(backend)
            spoiled = backend.take(flags, xp.where(owners < 0, 0, owners + 1))
            moves = xp.where(spoiled[:, None], math.nan, moves)
            growths = None if growths is None else xp.where(spoiled, math.nan, growths)
        return moves, growths
