"""The keywords that functions share, as types.

Each function has two overloads, so that an editor knows the fields of its result for NumPy input.
These records spare them from spelling out every keyword again.
"""

from typing import Any, TypedDict

from ._solvers.stopping import Callback


class StoppingKeywords(TypedDict, total=False):
    rtol: float | None
    atol: float
    max_iter: int | None
    callback: Callback | None


class MethodKeywords(StoppingKeywords, total=False):
    method: str


class SetKeywords(StoppingKeywords, total=False):
    mask: Any
    labels: Any
    n_labels: int | None
    nan_policy: str
