"""The functions and results of `meb_xp` itself under torch's compiler, tracer and loader."""

import inspect
import io
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
import torch
from torch.testing import assert_close

import meb_xp

# PyTorch's own modules use its deprecated parts, and it has deprecated the tracer.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")

POINTS = torch.rand(12, 3, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
SIDES = np.where(POINTS[:, 0] > 0.5, "right", "left").tolist()

#: A call of each public function, and a field of its result.
CALLS = {
    "enclosing_ball": (lambda f, x: f(x), "radius"),
    "soft_ball": (lambda f, x: f(x, 0.3), "objective"),
    "enclosing_ellipsoid": (lambda f, x: f(x), "volume"),
    "enclosing_cap": (lambda f, x: f(x), "angle"),
    "geo_circle": (lambda f, x: f(x[:, 0], x[:, 1]), "angle"),
    "enclosing_polytope": (lambda f, x: f(x, meb_xp.shapes.cube(3)), "scale"),
    "polytope_distance": (lambda f, x: f(x), "distance"),
    "max_margin": (lambda f, x: f(x, SIDES), "margin"),
    "kernel_ball": (lambda f, x: f(x), "objective"),
    "project_simplex": (lambda f, x: f(x), None),
    "project_box_hyperplane": (lambda f, x: f(x, 0, 1), None),
}
WITH_RESULTS = [name for name, (_, field) in CALLS.items() if field]


def test_every_public_function_is_here():
    functions = {name for name in meb_xp.__all__ if inspect.isfunction(getattr(meb_xp, name))}
    assert functions - {"show_config"} == set(CALLS)


def compiled_in_pieces(function):
    """The compiled function, and a list that gets each graph of it."""
    torch.compiler.reset()
    graphs = []
    return torch.compile(function, backend=lambda graph, _: graphs.append(graph) or graph), graphs


@pytest.mark.parametrize("name", CALLS)
def test_the_compiler_breaks_its_graph_once(name):
    function, (call, field) = getattr(meb_xp, name), CALLS[name]
    arguments = call(lambda *given: given[1:], POINTS)

    def model(x):
        first = x[:, 0] * 0.5 if name == "geo_circle" else x * 0.5
        result = function(first, *arguments)
        return (getattr(result, field) if field else result).sum() + x.sum()

    compiled, graphs = compiled_in_pieces(model)
    for points in (POINTS, POINTS**1.01):
        assert_close(compiled(points), model(points))
    assert len(graphs) == 2


# torch looks at the `grad` of each tensor that crosses a break, and warns itself.
@pytest.mark.filterwarnings("ignore:The .grad attribute")
def test_gradients_and_methods_work_under_the_compiler():
    def model(x):
        balls = meb_xp.enclosing_ball(x * 2, labels=torch.arange(12) % 2)
        inside = balls[0].contains(x * 2).sum() + balls.weights.sum()
        return balls.radius.sum() * inside + balls.distance(x).sum()

    points = POINTS.clone().requires_grad_()
    found, expected = (f(points) for f in (compiled_in_pieces(model)[0], model))
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(value, points) for value in (found, expected)))


@pytest.mark.parametrize("name", CALLS)
def test_the_tracer_is_warned(name):
    call, _ = CALLS[name]
    with pytest.raises(torch.jit.TracerWarning, match=f"cannot record the steps of {name}"):
        torch.jit.trace(lambda x: call(getattr(meb_xp, name), x), POINTS)


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
def test_the_tracer_records_the_operators():
    def model(x):
        soft = meb_xp.torch.soft_ball(meb_xp.torch.sparsemax(x), 0.3)
        return meb_xp.torch.enclosing_ball(x).radius + soft.objective

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "torch.jit.trace cannot record")
        traced = torch.jit.trace(model, POINTS)
    assert_close(traced(POINTS**2), model(POINTS**2))


def reloaded(value):
    stored = io.BytesIO()
    torch.save(value, stored)
    stored.seek(0)
    return torch.load(stored, weights_only=True)


@pytest.mark.parametrize("put", [torch.clone, torch.Tensor.numpy], ids=["torch", "numpy"])
@pytest.mark.parametrize("name", WITH_RESULTS)
def test_results_load_with_weights_only(name, put):
    result = CALLS[name][0](getattr(meb_xp, name), put(POINTS))
    twin = reloaded({"result": result})["result"]
    assert type(twin) is type(result)
    for key, value in result.__getstate__().items():
        assert type(getattr(twin, key)) is type(value)
        assert repr(getattr(twin, key)) == repr(value)
    np.testing.assert_array_equal(twin.weights, result.weights)


def test_other_values_load_with_weights_only():
    for ball in (meb_xp.torch.enclosing_ball(POINTS), meb_xp.torch.soft_ball(POINTS, 0.5)):
        assert_close(reloaded(ball).center, ball.center)
    margin = meb_xp.max_margin(POINTS.numpy(), np.array(SIDES, object))
    assert reloaded(margin).classes.tolist() == ["left", "right"]
    with pytest.raises(pickle.UnpicklingError):  # Nothing else has been allowed on the way.
        reloaded(np.zeros(2))


@pytest.mark.parametrize("imports", ["meb_xp, torch", "torch, meb_xp"])
def test_either_library_may_be_imported_first(imports, tmp_path):
    torch.save(meb_xp.soft_ball(POINTS, 0.5), tmp_path / "ball.pt")
    code = f"import sys, {imports}; print(type(torch.load(sys.argv[1])).__name__)"
    printed = subprocess.check_output([sys.executable, "-c", code, tmp_path / "ball.pt"], text=True)
    assert printed == "SoftBall\n"
