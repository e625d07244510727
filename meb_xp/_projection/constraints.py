"""The box and the hyperplane of a projection: read, checked and brought to unit scale."""

import math
from typing import NamedTuple

import numpy as np

from .._array import HOST, Array, Backend, as_array, backend_of
from .._checks import first_true
from .._rounding import magnitude

# The host checks this many numbers in less time than the fifty launches that a device would take.
_FEW_ENTRIES = 2**13


class Constraints(NamedTuple):
    """Arrays that broadcast to (..., n), and `total` to (..., 1)."""

    lower: Array
    upper: Array
    coefficients: Array
    weights: Array
    total: Array


def read_constraints(
    backend: Backend, given: Constraints, shape: tuple[int, ...], axis: int, eps: float
) -> Constraints:
    """The constraints for values of `shape`, as wide floats on `backend` with `axis` last."""
    # Constraints on the host are checked there, which costs a device no synchronization.
    given = _fetched_if_few(backend, given)
    on_host = all(
        backend_of(as_array(*pair)) is HOST for pair in zip(given, given._fields, strict=True)
    )
    home = HOST if on_host else backend
    limits = _align(home, given, shape, axis)
    _check_constraints(home, limits, int(shape[axis]), eps)
    # The problem does not depend on the scale of the hyperplane or of the weights, but squares do.
    steepest = magnitude(home, home.detach(limits.coefficients), -1)[..., None]
    limits = limits._replace(
        coefficients=limits.coefficients / steepest,
        weights=limits.weights / home.xp.max(home.detach(limits.weights), axis=-1, keepdims=True),
        total=limits.total / steepest,
    )
    return limits if home is backend else Constraints(*(_upload(backend, a) for a in limits))


def _fetched_if_few(backend: Backend, given: Constraints) -> Constraints:
    """A device's constraints on the host, in one copy, if they are few and need no gradient."""
    if not backend.launches:
        return given
    remote = {
        name: as_array(value, name, like=backend)
        for name, value in given._asdict().items()
        if backend_of(as_array(value, name)) is not HOST
    }
    sizes = [math.prod(array.shape) for array in remote.values()]
    if not remote or sum(sizes) > _FEW_ENTRIES or backend.tracks(*remote.values()):
        return given
    flat = [backend.xp.reshape(backend.detach(array), (-1,)) for array in remote.values()]
    joined = HOST.adopt(backend.xp.concat(backend.alike(flat)))
    pieces = zip(remote.items(), np.split(joined, np.cumsum(sizes)[:-1]), strict=True)
    return given._replace(**{name: piece.reshape(array.shape) for (name, array), piece in pieces})


def term_range(backend: Backend, limits: Constraints) -> tuple[Array, Array]:
    """The least and the greatest value of each coefficient·a."""
    xp, coefficients = backend.xp, limits.coefficients
    idle = coefficients == 0
    ends = [xp.where(idle, coefficients, coefficients * end) for end in limits[:2]]
    return xp.minimum(*ends), xp.maximum(*ends)


def is_infeasible(
    backend: Backend, ranges: tuple[Array, Array], total: Array, length: int, eps: float
) -> Array:
    """Whether (..., 1) `length` terms in these `ranges` miss `total` by more than rounding."""
    xp = backend.xp
    # Negated, the least sum is tested as the greatest is.
    ends = xp.stack(xp.broadcast_arrays(-ranges[0], ranges[1]))
    most = xp.sum(ends + 4 * eps * xp.abs(ends), axis=-1, keepdims=True)
    if ends.shape[-1] < length:
        most = most * length
    return (-total > most[0, ...]) | (total > most[1, ...])


def _align(backend: Backend, given: Constraints, shape: tuple[int, ...], axis: int) -> Constraints:
    """The constraints as wide floats on `backend`, with `axis` last."""
    xp = backend.xp
    axis %= len(shape)
    aligned = []
    for name, value in zip(given._fields, given, strict=True):
        array = backend.cast(as_array(value, name, like=backend), backend.wide)
        have, want = tuple(array.shape), shape
        if name == "total":
            want = (*shape[:axis], 1, *shape[axis + 1 :])
            if len(have) < len(shape):
                have = (1,) * (len(shape) - 1 - len(have)) + have
                have = (*have[:axis], 1, *have[axis:])
        have = (1,) * (len(shape) - len(have)) + have
        if len(have) > len(want) or any(h not in (1, w) for h, w in zip(have, want, strict=True)):
            raise ValueError(
                f"{name} of shape {tuple(array.shape)} does not fit values of shape {shape}"
            )
        aligned.append(xp.moveaxis(xp.reshape(array, have), axis, -1))
    return Constraints(*aligned)


def _upload(backend: Backend, array: np.ndarray) -> Array:
    if array.size == 1:  # A fill is queued, where a copy would block.
        return backend.full(array.shape, array.item(), backend.wide)
    return backend.from_host(array, backend.wide)


def _check_constraints(backend: Backend, limits: Constraints, length: int, eps: float) -> None:
    xp = backend.xp
    lower, upper, coefficients, weights, total = limits
    faults = {
        "lower must not be NaN or +inf": ~(lower < math.inf),
        "upper must not be NaN or -inf": ~(upper > -math.inf),
        "coefficients must be finite": ~xp.isfinite(coefficients),
        "weights must be positive and finite": ~((weights > 0) & (weights < math.inf)),
        "total must be finite": ~xp.isfinite(total),
        "infeasible: lower exceeds upper": lower > upper,
        "infeasible: no point between lower and upper reaches total": is_infeasible(
            backend, term_range(backend, limits), total, length, eps
        ),
    }
    found = backend.to_host(xp.stack([xp.any(flags) for flags in faults.values()]))
    for (message, flags), is_found in zip(faults.items(), found, strict=True):
        if is_found:
            refuse(flags, message)


def refuse(flags: Array, message: str) -> None:
    index = first_true(flags)
    if index is not None:
        batched = math.prod(flags.shape[:-1]) > 1
        place = f" (vector {', '.join(map(str, index[:-1]))})" if batched else ""
        raise ValueError(message + place)
