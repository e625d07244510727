"""Points as the compiled kernels read them."""

from .. import _compiled
from .._array import Array, Backend, backend_of
from .._compiled.ball import Sets


def goes_to_kernels(home: Backend, points: Array) -> bool:
    """Whether points of another library than NumPy are solved on the host, by the kernels."""
    return _compiled.available() and home.is_cheap_on_host(points)


def kernel_view(points: Array, *others: Array | None) -> Sets | None:
    """Views of the points and of the other arrays of `Sets`; None if no kernel can read them."""
    if not _compiled.available():
        return None
    views = []
    for array in (points, *others):
        view = None if array is None else backend_of(array).host_view(array)
        if view is None and array is not None:
            return None
        views.append(view)
    return Sets(*views)  # type: ignore[arg-type]
