"""Fit the public functions and results to torch's compiler, tracer and loader.

Nothing here imports torch, which takes seconds. Each hook is set when the program imports it.
"""

import functools
import sys
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .._import_watch import when_imported

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")

_NUMPY_KEY = "numpy array"


def allow_in_torch_load(cls: type) -> None:
    """Let `torch.load` rebuild `cls` under `weights_only=True`. It must hold plain data only."""
    when_imported("torch.serialization", lambda module: module.add_safe_globals([cls]))


def without_numpy(state: Any) -> Any:
    """`state` with each NumPy array or scalar in it spelled out in text and numbers.

    `torch.load` refuses NumPy's objects. To allow them would weaken every load in the process.
    """
    if isinstance(state, np.ndarray | np.generic):
        array = np.asarray(state)
        if array.dtype.hasobject:
            dtype, entries = "O", without_numpy(array.ravel().tolist())
        else:
            dtype, entries = array.dtype.str, array.tobytes().decode("latin-1")
        shape = None if isinstance(state, np.generic) else array.shape
        return {_NUMPY_KEY: (dtype, shape, entries)}
    return _map_items(without_numpy, state)


def with_numpy(state: Any) -> Any:
    """The inverse of `without_numpy`. Any other state stays as it is."""
    if type(state) is not dict or state.keys() != {_NUMPY_KEY}:
        return _map_items(with_numpy, state)
    dtype, shape, entries = state[_NUMPY_KEY]
    if dtype == "O":
        array = np.fromiter(with_numpy(entries), object)
    else:
        array = np.frombuffer(bytearray(entries, "latin-1"), dtype)
    return array[0] if shape is None else array.reshape(shape)


def _map_items(change: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: change(item) for key, item in value.items()}
    return type(value)(map(change, value)) if type(value) in (tuple, list) else value


def untraced(function: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
    """Make `torch.compile` break its graph once around `function`, and `torch.jit.trace` warn.

    A solver's steps depend on the data, so neither of them can record a call.
    """
    is_tracing: Callable[[], Any] | None = None
    is_compiler_watching: Callable[[], Any] | None = None
    hidden = function

    @functools.wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Answer:
        if is_tracing is not None:
            if is_tracing():
                _warn_of_trace(function.__qualname__)
            if is_compiler_watching is not None and is_compiler_watching():
                return hidden(*args, **kwargs)
        return function(*args, **kwargs)

    def meet_tracer(jit: ModuleType) -> None:
        nonlocal is_tracing
        is_tracing = jit.is_tracing

    def meet_compiler(dynamo: ModuleType) -> None:
        nonlocal hidden, is_compiler_watching
        hidden = dynamo.disable(function)
        # The next two are private to torch. Without them the answers are the same, but `hidden`
        # costs every call a microsecond, and the compiler breaks a second time, inside `call`.
        frames = sys.modules.get("torch._C._dynamo.eval_frame")
        is_compiler_watching = getattr(frames, "get_eval_frame_callback", lambda: True)
        skip = getattr(sys.modules.get("torch._dynamo.decorators"), "skip", None)
        if skip is not None:
            skip(call)

    when_imported("torch.jit", meet_tracer)
    when_imported("torch._dynamo", meet_compiler)
    return call


def _warn_of_trace(name: str) -> None:
    warnings.warn(
        f"torch.jit.trace cannot record the steps of {name}, which depend on the data, so the "
        "trace may fail, or return this call's answer for every input; use the operators in "
        "meb_xp.torch, or torch.compile",
        sys.modules["torch.jit"].TracerWarning,
        stacklevel=3,
    )
