"""Whether a stack of sets is solved at once or one by one. The rule counts, and uses no clock.

Costs are in single solves of a small set. One takes about twenty operations on the device and a
millisecond or two on the host, and grows far slower with the set than a stack's share does.
"""

from .._array import Backend

# A stack's several hundred operations, however few its sets are, with torch's cost for a call.
_STACK_CALLS = 3.0
# Larger supports take more linear solves: one single solve's worth for this many more points.
_POINTS_A_SOLVE = 24
# A stack's passes over this many operations' worth of elements cost one single solve.
_CALLS_OF_ELEMENTS = 16
# Scores, weights and their ranking cost as much as this many more coordinates.
_EXTRA_COORDINATES = 4
# The cube of a system's order over this is its cost in elements, if every point has weight.
_FLOPS_AN_ELEMENT = 64


def loop_is_cheaper(backend: Backend, count: int, size: int, dimension: int) -> bool:
    """Whether `count` sets of `size` points cost less one by one than as a stack.

    The constants fit the data that suits a stack least, so a close case gets the loop.
    """
    order = min(size, dimension + 1)
    elements = size * (dimension + _EXTRA_COORDINATES) + order**3 / _FLOPS_AN_ELEMENT
    each = elements / (_CALLS_OF_ELEMENTS * backend.call_size)
    return count < _STACK_CALLS + order / _POINTS_A_SOLVE + count * each
