"""Read the points once, and route the small programs that are left to a solver."""

from collections.abc import Sequence

import numpy as np

from ..._array import HOST, Array, Backend, DType
from ..._points.stack import Stack
from ..._rounding import subnormal_step
from ..._solvers.cost import loop_is_cheaper
from ..._solvers.driver import drive
from ..._solvers.stopping import Monitor
from ...shapes import Shape
from ..runs import Run, Together
from .box import Box, BoxPrograms, as_box
from .certificate import Certifier
from .faces import Faces, analyse, shown_error
from .heights import face_heights, maxima, product_error
from .program import Program, state_program
from .single import SingleProgram
from .smooth import SmoothPrograms
from .stacked import StackedPrograms


def solve(stack: Stack, shape: Shape, eps: float, monitor: Monitor) -> list[Array]:
    """The center, scale, lower bound and weights. `eps` is the precision of the normals."""
    backend = stack.backend
    box = None if monitor.options.first_order else as_box(shape, backend.host_dtype(stack.dtype))
    faces = analyse(shape, eps) if box is None else box
    if stack.count == 0:
        tails = (stack.dimension,), (), (), shape.offsets.shape
        return [backend.full((*stack.shape, *tail), 0.0, stack.dtype) for tail in tails]
    if isinstance(faces, Box):
        run = _start_box(stack, faces)
    else:
        run = _start_programs(stack, shape, faces, monitor.options.first_order)
    drive(run.advance, monitor)
    answer = run.answer()
    fields = [*answer.fields, answer.weights.dense()]
    return [stack.unflatten(backend.adopt(field, stack.dtype)) for field in fields]


def _start_box(stack: Stack, box: Box) -> Run:
    xp = stack.backend.xp
    ends = maxima(
        stack, stack.dimension, lambda offsets: [xp.max(offsets, axis=1), -xp.min(offsets, axis=1)]
    )
    home, dtype, (origin, high, depth) = _moved(stack, ends, to_host=not stack.shape)
    eps = stack.backend.eps(stack.backend.wide)
    return BoxPrograms(home, box, origin, high, -depth, eps, dtype)


def _start_programs(stack: Stack, shape: Shape, faces: Faces, first_order: bool) -> Run:
    backend = stack.backend
    scaled = backend.from_host(faces.scaled, backend.wide)
    is_looped = not stack.shape or (
        not first_order and loop_is_cheaper(backend, stack.count, *faces.rows.shape)
    )
    home, dtype, (origin, heights, extents) = _moved(stack, face_heights(stack, scaled), is_looped)
    rates = product_error(backend, scaled) * np.abs(faces.scaled)
    if stack.dtype != backend.xp.float64:
        rates += shown_error(shape.normals, shape.offsets[:, None], np.float32)
    certifier = Certifier(home, faces, rates, dtype)
    # A product that underflows has no relative error bound.
    underflow = 2 * (stack.dimension + 4) * subnormal_step(backend, backend.wide)
    is_spread = home.cast(home.xp.any(extents > 0, axis=1, keepdims=True), extents.dtype)
    errors = extents @ certifier.rates.T + underflow * is_spread
    program = state_program(home, certifier.faces.rows, origin, heights, errors)
    if first_order:
        return SmoothPrograms(certifier, program)
    if not is_looped:
        return StackedPrograms(certifier, program)
    sets = np.arange(stack.count)[:, None]
    runs = [(one, SingleProgram(certifier, Program(*(a[one] for a in program)))) for one in sets]
    return Together(stack.count, runs) if stack.shape else runs[0][1]


def _moved(
    stack: Stack, measures: Sequence[Array], to_host: bool
) -> tuple[Backend, DType, list[Array]]:
    """Where the programs are solved, the result's dtype there, and the origins and measures.

    Those are a few numbers a set. They also go to the host if they would have no float64.
    """
    backend, xp = stack.backend, stack.backend.xp
    if not bool(xp.all(xp.isfinite(xp.concat(list(measures), axis=1)))):
        raise stack.fault()
    given = [backend.cast(stack.points[:, 0, :], backend.wide), *measures]
    if not to_host and backend.wide == xp.float64:
        return backend, stack.dtype, given
    given = [backend.to_host(part).astype(np.float64) for part in given]
    return HOST, backend.host_dtype(stack.dtype), given
