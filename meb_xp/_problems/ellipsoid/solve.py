"""Route the sets to a solver, and build the result."""

import numpy as np

from ..._array import parts
from ..._checks import too_far_apart
from ..._points.ragged import Ragged
from ..._points.stack import Stack
from ..._solvers.stopping import Options
from ..runs import Run, Together, by_size, one_by_one
from ..sets import Held, Sets
from .frame import NotFiniteError
from .interior_point import largest_support
from .precision import DEFAULT_RTOL, Precision
from .result import Ellipsoid, Fields
from .single import SingleEllipsoid
from .stacked import StackedEllipsoids

#: A Newton step costs the cube of the support, so up to the sixth power of the rank. At this
#: rank the support may have 5,150 points, and one matrix of a working set take a gigabyte.
MOST_RANK = 100
#: A few points may have more columns, which cost only the factoring of d × d matrices.
MOST_COLUMNS = 1024
# A round of the batched solver reads its whole set several times. Sets of this many rows, that
# also fill a block, are better served by the few scans of the single solver.
_MANY_ROWS = 2048
# The largest temporary of a batch, in blocks. Smaller parts pay too much for each call.
_PART_BLOCKS = 4


def solve(sets: Sets, options: Options) -> Ellipsoid:
    _check_dimension(sets)
    dtype, dimension = sets.backend.host_dtype(sets.dtype), sets.dimension
    monitor = sets.monitor(options, rtol=DEFAULT_RTOL[dtype])
    backend = sets.held.backend
    precision = Precision(dtype, backend.host_dtype(backend.wide), monitor.rtol)

    def start(held: Held) -> Run:
        if isinstance(held, Ragged):
            return by_size(held, start)
        if not isinstance(held, Stack):
            return SingleEllipsoid(held, precision)
        if held.size >= _MANY_ROWS and 2 * held.size * dimension >= backend.block_size:
            return one_by_one(held, lambda source, _: SingleEllipsoid(source, precision))
        working = min(held.size, 2 * largest_support(dimension))
        elements = max(held.size * dimension, working**2, dimension**2)
        slices = parts(held.count, _PART_BLOCKS * backend.block_size // elements)
        groups = [np.arange(part.start, part.stop) for part in slices]
        return Together(held.count, [(g, StackedEllipsoids(held, g, precision)) for g in groups])

    zeros = np.zeros(dimension)
    blank = Fields(zeros, np.eye(dimension), zeros, 0, 0.0, 0.0, 0.0)
    try:
        fields, private = sets.solve(start, monitor, blank)
    except NotFiniteError:
        sets.name_fault()
        raise too_far_apart() from None
    return Ellipsoid(*fields, *monitor.finish("radius"), *private)  # type: ignore[call-arg]


def _check_dimension(sets: Sets) -> None:
    held, dimension = sets.held, sets.dimension
    if dimension <= MOST_RANK:
        return
    # A Dask array's size is unknown, and reads as zero.
    size = int(held.sizes.max(initial=1)) if isinstance(held, Ragged) else held.size
    if dimension > MOST_COLUMNS or not 0 < size <= MOST_RANK + 1:
        raise ValueError(
            f"points has {dimension} columns, but enclosing_ellipsoid takes at most {MOST_RANK}, "
            f"or {MOST_COLUMNS} for sets of up to {MOST_RANK + 1} points, since its cost can grow "
            "with the sixth power of the dimension; project the points onto their leading "
            "principal axes, or use enclosing_ball"
        )
