"""What all results share: they are frozen, print readably, move, index, and pickle plainly."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, SupportsIndex, TypeVar

import numpy as np

from ._array import Array, Backend, allow_in_torch_load, backend_of, is_array, untraced
from ._array.torch_hooks import with_numpy, without_numpy
from ._checks import check_columns
from ._points.lists import is_unequal, split_sets
from ._weights import Weights, pick

# Longer arrays print as their shape.
_PRINTED_ENTRIES = 8

#: The type of a result's arrays.
Values = TypeVar("Values", bound=Any)


class Result(Generic[Values]):
    """The base of result classes, which are frozen dataclasses with `eq` and `repr` off.

    The first field is an array. `converged` has the shape of the batch, and so have the leading
    axes of every array that is not `_shared`.
    """

    #: The fields that `repr` shows, in order.
    _shown: ClassVar[tuple[str, ...]]
    #: The fields that all sets of a batch have in common.
    _shared: ClassVar[tuple[str, ...]] = ()
    #: The fields that stay on the host whatever the device is.
    _on_host: ClassVar[tuple[str, ...]] = ()

    converged: Any

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        allow_in_torch_load(cls)

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={_describe(getattr(self, name))}" for name in self._shown)
        return f"{type(self).__name__}({fields})"

    def __getstate__(self) -> dict[str, Any]:
        # Cached properties stay out, and so does any graph behind a tensor.
        return self.detach()._fields()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A field that an older format lacks keeps its default, which is an attribute of the class.
        vars(self).update(with_numpy(state))

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # `torch.save` is what still writes protocol 2, and `torch.load` refuses NumPy's objects.
        reduced: Any = super().__reduce_ex__(protocol)
        build, arguments, state, *rest = reduced
        return build, arguments, without_numpy(state) if protocol == 2 else state, *rest

    def _fields(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    @untraced
    def detach(self) -> Self:
        """The same result, with no gradient."""
        fields = self._fields().items()
        return type(self)(**{name: _map_arrays(_detached, value) for name, value in fields})

    @untraced
    def to(self, device: Any) -> Self:
        """The same result on another device of its library. Gradients flow through the move.

        CuPy arrays go to a device or its number, or to "cpu", where they become NumPy arrays.
        """
        fields, home = self._fields(), self._backend

        def moved(array: Array) -> Array:
            # Text labels, for one, are not in the result's library.
            return home.move(array, device) if backend_of(array).xp is home.xp else array

        moving = (name for name in fields if name not in self._on_host)
        return type(self)(**fields | {name: _map_arrays(moved, fields[name]) for name in moving})

    @property
    def _backend(self) -> Backend:
        return backend_of(next(iter(self._fields().values())))

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(getattr(self.converged, "shape", ()))

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        if not self._shape:
            raise TypeError(f"this {type(self).__name__} is of one set, not of a batch")
        return self._shape[0]

    @untraced
    def __getitem__(self, index: Any) -> Self:
        """The result of some sets of a batch. Any NumPy index of the batch's axes works."""
        len(self)  # One set cannot be indexed.
        on_host = _map_arrays(lambda array: backend_of(array).to_host(array), index)
        positions = np.asarray(np.arange(math.prod(self._shape)).reshape(self._shape)[on_host])
        with backend_of(self.converged).precise():
            fields = self._fields()
            for name in fields.keys() - self._shared:
                if is_array(fields[name]):
                    fields[name] = pick(fields[name], len(self._shape), positions)
                elif name == "_weights":
                    fields[name] = tuple(Weights(*fields[name]).select(positions))
        if positions.ndim == 0:
            fields["converged"], fields["n_iter"] = bool(fields["converged"]), int(fields["n_iter"])
        return type(self)(**fields)


class SetResult(Result[Values]):
    """The result of a function that takes sets in every form.

    A subclass ends its fields with the three below, which `Sets.solve` supplies.
    """

    #: A `Weights`, as a plain tuple.
    _weights: tuple[Any, ...]
    #: None where every row counts.
    _counts: Any
    #: The names of a data frame's columns.
    _columns: tuple[str, ...] | None

    @cached_property
    @untraced
    def weights(self) -> Values:
        return Weights(*self._weights).dense()

    @cached_property
    @untraced
    def support(self) -> Values | None:
        return Weights(*self._weights).support()

    @property
    @untraced
    def counts(self) -> Any:
        counts = Weights(*self._weights).size if self._counts is None else self._counts
        if not self._shape:
            return int(counts)
        if self._counts is None:
            return backend_of(self.converged).from_host(np.full(self._shape, counts))
        return counts

    def _ask(self, query: Callable[[Self, Any], Array], points: Any) -> Any:
        """`query(result, points)`; for sets of unequal size, a list with each set's own answer."""
        if not is_unequal(points):
            check_columns(points, self._columns)
            return query(self, points)
        sets = split_sets(points)
        if self._shape != (len(sets),):
            raise ValueError(
                f"points is ragged: {len(sets)} sets do not fit a batch of shape {self._shape}"
            )
        return [self[index]._ask(query, one) for index, one in enumerate(sets)]

    def _unless_empty(self, inside: Array) -> Array:
        """Flags (...) or (..., m) of `contains`, made false for the sets that have no point."""
        if self._counts is None:
            return inside
        with self._backend.guard():
            if not self._shape:
                return inside if self._counts else inside & False
            occupied = self._counts > 0
            return inside & (occupied if inside.ndim == occupied.ndim else occupied[..., None])


def _map_arrays(change: Callable[[Array], Array], value: Any) -> Any:
    if type(value) in (tuple, list):
        return type(value)(_map_arrays(change, item) for item in value)
    if type(value) is dict:
        return {key: _map_arrays(change, item) for key, item in value.items()}
    return change(value) if is_array(value) else value


def _detached(array: Array) -> Array:
    return backend_of(array).detach(array)


def _describe(value: Any) -> str:
    if not hasattr(value, "shape"):
        return repr(value)
    if math.prod(value.shape) > _PRINTED_ENTRIES or len(value.shape) > 1:
        return f"<array {tuple(value.shape)}>"
    host = backend_of(value).to_host(value)
    # Every digit: a shortened radius would no longer hold the points.
    items = [str(item) for item in np.atleast_1d(host)]
    return f"[{', '.join(items)}]" if host.ndim else items[0]
