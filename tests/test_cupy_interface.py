"""Every function and keyword that the source uses exists in CuPy, which imports with no driver."""

import ast
import functools
import inspect
from pathlib import Path

import pytest

import meb_xp

cupy = pytest.importorskip("cupy", reason="CuPy has no wheel for this platform")


def dotted(node):
    if isinstance(node, ast.Attribute):
        return [*dotted(node.value), node.attr]
    return [node.id if isinstance(node, ast.Name) else "?"]


@pytest.fixture(scope="module")
def uses():
    """(namespace, names, call or None) for each `xp.…` and `cupy.…` in the source."""
    return list(find_uses())


def find_uses():
    for path in Path(meb_xp.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        calls = {node.func: node for node in nodes if isinstance(node, ast.Call)}
        for node in (node for node in nodes if isinstance(node, ast.Attribute)):
            names = dotted(node)
            for root in {"xp", "cupy"} & set(names[:-1]):
                rest = tuple(names[names.index(root) + 1 :])
                if not rest[0].startswith("__") and "finfo" not in rest[:-1]:
                    yield root, rest, calls.get(node)


def test_every_use_exists(uses):
    import array_api_compat.cupy

    checked = set()
    for root, names, call in uses:
        found = functools.reduce(getattr, names, cupy if root == "cupy" else array_api_compat.cupy)
        checked.add(".".join(names))
        if call is None or not call.keywords:
            continue
        keywords = {keyword.arg for keyword in call.keywords}
        parameters = inspect.signature(found).parameters
        assert keywords <= set(parameters), f"{names} takes no {keywords - set(parameters)}"
    assert {"where", "take_along_axis", "linalg.solve", "partition", "add.at"} <= checked


def test_the_backend_replaces_every_method_that_would_compute_on_the_host():
    from meb_xp._array.backend import Backend
    from meb_xp._array.cupy_backend import CuPyBackend

    methods = dict(inspect.getmembers(Backend, inspect.isfunction))
    on_host = {name for name, f in methods.items() if "to_host(" in inspect.getsource(f)}
    on_host -= {"adopt", "host_view"}  # These only move an array.
    assert {"solve", "top_k"} <= on_host <= set(vars(CuPyBackend))


def test_no_code_uses_a_call_that_synchronizes_or_is_slow_in_cupy(uses):
    assert not {("clip",), ("vecdot",), ("argpartition",)} & {names for _, names, _ in uses}
