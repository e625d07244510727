"""The public surface, what is stored, and the rule that one layer names libraries."""

import ast
import dataclasses
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from support import inputs

import meb_xp

POINTS = inputs.make("gaussian", 40, 3)
LABELS = POINTS[:, 0] > 0

#: How to get each result, and the keys of its stored state. Old pickles hold these very keys.
RESULTS = {
    "Ball": (
        meb_xp.enclosing_ball,
        "center radius lower_bound converged n_iter _weights _counts _columns",
    ),
    "SoftBall": (
        lambda x: meb_xp.soft_ball(x, 0.02),
        "center radius objective lower_bound converged n_iter _weights _counts _columns",
    ),
    "Ellipsoid": (
        meb_xp.enclosing_ellipsoid,
        "center axes semi_axes rank volume radius lower_bound converged n_iter "
        "_weights _counts _columns",
    ),
    "Cap": (
        lambda x: meb_xp.enclosing_cap(x + 5),
        "center angle lower_bound converged n_iter _weights _counts _columns",
    ),
    "GeoCircle": (
        lambda x: meb_xp.geo_circle(x[:, 0], x[:, 1]),
        "longitude latitude angle radius lower_bound converged n_iter _weights _counts _columns",
    ),
    "Polytope": (
        lambda x: meb_xp.enclosing_polytope(x, meb_xp.shapes.cube(3)),
        "center scale lower_bound weights converged n_iter _normals _offsets _columns",
    ),
    "Distance": (
        lambda x: meb_xp.polytope_distance(x + 5),
        "distance lower_bound point other_point direction weights other_weights converged n_iter",
    ),
    "Margin": (
        lambda x: meb_xp.max_margin(x, LABELS),
        "normal intercept margin upper_bound weights support classes converged n_iter",
    ),
    "KernelBall": (
        meb_xp.kernel_ball,
        "radius objective lower_bound weights support converged n_iter "
        "_kernel _rows _coefficients _center_square _columns",
    ),
}


def reloaded(value):
    """A copy through pickle, and the classes of ours that the pickle names."""
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("meb_xp"):
                named.add(f"{module}.{name}")
            return super().find_class(module, name)

    return Recorder(io.BytesIO(pickle.dumps(value))).load(), named


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize(
    "put", [np.asarray, lambda x: torch.tensor(x, requires_grad=True)], ids=["numpy", "torch"]
)
def test_results_are_frozen_readable_and_plain(name, put):
    solve, keys = RESULTS[name]
    result = solve(put(POINTS))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.weights = None
    assert repr(result).startswith(f"{name}(")
    assert "converged=True" in repr(result)
    assert len(repr(result)) < 400
    weights = result.weights
    twin, named = reloaded(result)
    assert named == {f"meb_xp.{name}"}
    assert list(vars(twin)) == keys.split()
    assert repr(twin) == repr(result)
    assert twin.weights.tolist() == weights.tolist()
    inside = {"Cap": [POINTS + 5], "GeoCircle": POINTS.T[:2]}.get(name, [POINTS])
    assert not hasattr(twin, "contains") or twin.contains(*map(put, inside)).all()


@pytest.mark.parametrize("name", ["SVDD", "CoreVectorClassifier"])
def test_estimators_are_stored_under_public_names(name):
    model = getattr(meb_xp.sklearn, name)().fit(POINTS, LABELS)
    twin, named = reloaded(model)
    assert named == {f"meb_xp.sklearn.{name}"}
    np.testing.assert_array_equal(twin.decision_function(POINTS), model.decision_function(POINTS))


def test_public_names():
    lazy = {"cli", "plot", "sklearn", "torch"}
    assert {name for name in dir(meb_xp) if not name.startswith("_")} - lazy == set(meb_xp.__all__)
    assert all(hasattr(meb_xp, name) for name in meb_xp.__all__)
    assert issubclass(meb_xp.NotSeparableError, ValueError)
    assert (Path(meb_xp.__file__).parent / "py.typed").exists()


def test_the_core_imports_no_extra():
    script = (
        "import sys, meb_xp; meb_xp.enclosing_ball([[0], [1]]); meb_xp.kernel_ball([[0], [1]]);"
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "numpy" in loaded.stdout.split()
    # It loads every submodule of NumPy, which takes longer than importing NumPy does.
    assert "array_api_compat.numpy" not in loaded.stdout.split()
    assert not {"torch", "cupy", "scipy", "sklearn", "dask", "matplotlib"} & set(
        loaded.stdout.split()
    )


def test_importing_loads_no_solver():
    script = "import sys, meb_xp; print(*(name for name in sys.modules if 'meb_xp.' in name))"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert sorted(loaded.stdout.split()) == ["meb_xp._errors", "meb_xp._import_watch"]


def test_only_the_array_layer_names_a_library():
    package = Path(meb_xp.__file__).parent
    naming = set()
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            if {name.partition(".")[0] for name in names} & {"torch", "cupy", "array_api_compat"}:
                naming.add(path.relative_to(package).parts[0])
    assert naming == {"_array", "torch"}


def test_the_command_line_and_the_pictures_use_the_public_interface():
    package, private = Path(meb_xp.__file__).parent, set()
    for path in [*(package / "cli").rglob("*.py"), *(package / "plot").rglob("*.py")]:
        depth = len(path.relative_to(package).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                private |= {name for name in names if name[0] == "_" != name[1]}
    # These know no solver. They move arrays, for which only the array layer may name a library.
    assert private == {"_display", "_array.devices"}


def test_each_layer_imports_only_those_before_it():
    layers = ["_array", "_compiled", "_projection", "_solvers", "_points", "_problems"]
    package = Path(meb_xp.__file__).parent
    for rank, layer in enumerate(layers):
        for path in (package / layer).rglob("*.py"):
            source, depth = path.read_text(encoding="utf-8"), len(path.relative_to(package).parts)
            assert layer == "_array" or "on_cpu" not in source, path
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.ImportFrom) and node.level == depth:
                    names = [node.module] if node.module else [alias.name for alias in node.names]
                    assert not {name.partition(".")[0] for name in names} & {*layers[rank + 1 :]}, (
                        path
                    )
