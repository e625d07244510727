"""The public function."""

import dataclasses
from collections.abc import Callable
from typing import Any, Unpack, overload

import numpy as np

from ..._array import Array, untraced
from ..._checks import column_names
from ..._errors import ConvergenceWarning, warn
from ..._keywords import MethodKeywords
from ..._points.kernel_rows import as_rows
from ..._points.kernel_settings import KernelSettings
from ..._solvers.stopping import Callback, Options
from .dual import MEMORY_LIMIT, Memory
from .gradient import attach_gradient
from .result import KernelBall
from .solve import solve_ball


@overload
def kernel_ball(
    points: np.ndarray,
    *,
    kernel: str | Callable[[Array, Array], Any] = ...,
    gamma: float | str = ...,
    degree: int = ...,
    coef0: float = ...,
    nu: float | None = ...,
    memory_limit: int = ...,
    **options: Unpack[MethodKeywords],
) -> KernelBall[np.ndarray]: ...
@overload
def kernel_ball(
    points: Any,
    *,
    kernel: str | Callable[[Array, Array], Any] = ...,
    gamma: float | str = ...,
    degree: int = ...,
    coef0: float = ...,
    nu: float | None = ...,
    memory_limit: int = ...,
    **options: Unpack[MethodKeywords],
) -> KernelBall[Any]: ...
@untraced
def kernel_ball(
    points: Any,
    *,
    kernel: str | Callable[[Array, Array], Any] = "rbf",
    gamma: float | str = "scale",
    degree: int = 3,
    coef0: float = 0.0,
    nu: float | None = None,
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
    memory_limit: int = MEMORY_LIMIT,
) -> KernelBall:
    """Find the smallest ball around the points in a kernel's feature space.

    The least objective lies between the result's `lower_bound` and `objective`. The n × n kernel
    matrix is never formed.

    Parameters
    ----------
    points : array or SciPy sparse matrix (n, d)
        With `kernel="precomputed"`, the kernel matrix (n, n).
    kernel : {"rbf", "linear", "poly", "precomputed"} or callable
        exp(−γ‖x − y‖²), x·y or (γ·x·y + coef0)^degree. A callable takes rows (a, d) and (b, d),
        and returns their kernel values (a, b).
    gamma : float, "scale" or "auto"
        γ. "scale" is 1/(d·points.var()), and "auto" is 1/d.
    degree, coef0
        For "poly".
    nu : float in (0, 1], optional
        The largest share of the points that may lie outside. By default none does.
    method, rtol, atol, max_iter, callback
        As for `enclosing_ball`, with tolerances on the objective. `rtol` defaults to 1e-6.
    memory_limit : int
        The most bytes of kernel values to hold. A lower limit only makes the solve slower.

    Returns
    -------
    KernelBall

    Examples
    --------
    >>> ball = kernel_ball([[0.0], [1.0], [2.0], [3.0]], gamma=0.1)
    >>> ball.support, ball.contains([[1.5], [9.0]])
    (array([0, 3]), array([ True, False]))
    """
    options = Options(method, rtol, atol, max_iter, callback)
    settings, memory = KernelSettings(kernel, gamma, degree, coef0), Memory.checked(memory_limit)
    rows = as_rows(points)
    ball, complaint = solve_ball(rows, np.ones(rows.shape[0]), settings, nu, options, memory)
    if complaint is not None:
        warn(complaint, ConvergenceWarning)
    objective = attach_gradient(ball, rows, scaled=isinstance(gamma, str) and gamma == "scale")
    return dataclasses.replace(ball, objective=objective, _columns=column_names(points))
