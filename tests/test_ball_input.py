"""What `enclosing_ball` accepts, and how it refuses the rest."""

from fractions import Fraction

import array_api_strict
import numpy as np
import pandas as pd
import pytest
import torch
from support import exact, inputs

from meb_xp import enclosing_ball, max_margin, polytope_distance

TRIANGLE = [[0, 0], [6, 8], [3, 3]]


@pytest.mark.parametrize(
    "points",
    [
        TRIANGLE,
        tuple(map(tuple, TRIANGLE)),
        np.array(TRIANGLE, dtype=np.uint8),
        np.array(TRIANGLE, dtype=">f8"),
        np.ma.array(TRIANGLE),
        [[Fraction(value) for value in row] for row in TRIANGLE],
        pd.DataFrame(TRIANGLE),
        pd.DataFrame(TRIANGLE).astype({0: "Int64", 1: "float32"}),
        torch.tensor(TRIANGLE),
    ],
    ids=lambda points: type(points).__name__,
)
def test_other_containers_become_float64(points):
    ball = enclosing_ball(points)
    assert np.asarray(ball.center).dtype == np.float64
    assert ball.center.tolist() == [3, 4]


def test_booleans_and_integers_on_a_device(device):
    for dtype in (bool, np.int32):
        ball = enclosing_ball(device.put(np.eye(5), dtype))
        assert device.get(ball.radius).dtype == device.dtype("float64")
        assert float(ball.radius) == pytest.approx(0.8**0.5, rel=1e-5)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision_is_returned_in_float32(torch_device, dtype, method):
    points = torch_device.put(1e4 * inputs.make("gaussian", 300, 5), "float32").to(dtype)
    ball = enclosing_ball(points, method=method)
    assert ball.center.dtype == torch.float32
    exact.assert_solved(points.float(), ball, method)


def test_a_strict_device_without_float64(method):
    points = inputs.make("gaussian", 500, 20, "float32")
    placed = array_api_strict.asarray(points, device=array_api_strict.Device("no_float64"))
    exact.assert_solved(points, enclosing_ball(placed, method=method), method)


def test_coarse_products_on_the_cpu():
    points = inputs.make("shell", 2000, 40, "float32")
    torch.backends.mkldnn.matmul.fp32_precision = "bf16"
    try:
        exact.assert_solved(points, enclosing_ball(torch.from_numpy(points)))
    finally:
        torch.backends.mkldnn.matmul.fp32_precision = "none"


@pytest.mark.parametrize("dimension", [3, 20])
@pytest.mark.parametrize(
    "view", [np.asfortranarray, lambda x: x[::-2], lambda x: x[:, ::-1], np.float16]
)
def test_any_layout_is_read_and_left_alone(view, dimension, method):
    points = view(inputs.make("gaussian", 900, dimension))
    points.flags.writeable = False
    exact.assert_solved(points, enclosing_ball(points, method=method), method)


@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (np.inf, "inf"), (-np.inf, "inf")])
@pytest.mark.parametrize(("row", "dimension"), [(0, 2), (1717, 2), (1717, 9)])
def test_a_bad_value_is_named_with_its_row(device, method, value, name, row, dimension):
    points = inputs.make("gaussian", 3000, dimension)
    points[row, 1] = points[2999, 0] = value
    with pytest.raises(ValueError, match=f"^points has {name} in row {row}$"):
        enclosing_ball(device.put(points), method=method)


@pytest.mark.parametrize(
    ("points", "error", "message"),
    [
        ([], ValueError, "points is empty"),
        (np.zeros((0, 3)), ValueError, "points is empty"),
        (np.zeros((3, 0)), ValueError, "points has no columns"),
        ([1.0, 2.0], ValueError, r"points must have shape \(n, d\).*reshape\(-1, 1\)"),
        (3.0, ValueError, "points must have shape"),
        ([[1, 2], [3]], ValueError, "points is ragged"),
        ([[1j, 2]], TypeError, "points must hold real numbers.*complex"),
        (torch.ones(2, 2, dtype=torch.complex64), TypeError, "points must hold real"),
        ([["1", "2"]], TypeError, "points must hold real numbers, got text"),
        ("cloud.csv", TypeError, "points must hold real numbers, got text"),
        (None, TypeError, "points must hold real numbers, got NoneType"),
        (pd.DataFrame({"x": [1, 2], "name": ["a", "b"]}), TypeError, "got text 'a' in row 0"),
        (np.array([["2020"]], dtype="datetime64[Y]"), TypeError, "points must hold real"),
        (np.ma.array(TRIANGLE, mask=np.eye(3, 2)), ValueError, "points has masked entries"),
        (torch.eye(3).to_sparse(), TypeError, "points must be a dense tensor"),
        ([[-1.7e308] * 2, [1.7e308] * 2], ValueError, "points lie too far apart"),
        (np.float32([[-3e38] * 4, [3e38] * 4]), ValueError, "points lie too far apart"),
    ],
)
def test_bad_points(points, error, message):
    with pytest.raises(error, match=message):
        enclosing_ball(points)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("method", "welzl", ValueError),
        ("rtol", -1e-3, ValueError),
        ("rtol", float("nan"), ValueError),
        ("rtol", "tight", TypeError),
        ("atol", float("inf"), ValueError),
        ("atol", None, TypeError),
        ("max_iter", 0, ValueError),
        ("max_iter", 2.5, TypeError),
        ("max_iter", True, TypeError),
        ("callback", 3, TypeError),
        ("init", np.zeros(2), TypeError),
        ("init", enclosing_ball([[1.0]]), ValueError),
        ("mask", [1, 0, 2], TypeError),
        ("mask", [True, False], ValueError),
        ("mask", [False] * 3, ValueError),
        ("mask", torch.ones(3, dtype=torch.bool), TypeError),
        ("radii", [1, -1, 1], ValueError),
        ("radii", [1, np.nan, 1], ValueError),
        ("radii", [1, 1], ValueError),
    ],
)
def test_bad_options_are_named(name, value, error):
    with pytest.raises(error, match=f"^{name} "):
        enclosing_ball(TRIANGLE, **{name: value})


@pytest.mark.parametrize("element", [torch.float64, torch.float32, torch.int32])
def test_cpu_tensors_are_scanned_without_torchs_threads(element, both_paths, monkeypatch):
    points = torch.tensor([[0, 2], [4, 2], [1, -1], [0, -5]], dtype=element)
    points = torch.nn.functional.pad(points, (0, 8))
    pairs = points.reshape(2, 2, -1)
    monkeypatch.setattr(torch.Tensor, "__matmul__", None)
    for found, expected in [
        (enclosing_ball(points).radius, 65**0.5 / 2),
        (enclosing_ball(pairs).radius, [2, 17**0.5 / 2]),
        (polytope_distance(*pairs).distance, 3),
        (polytope_distance(pairs).distance, [2, 2**0.5]),
        (max_margin(points, [0, 0, 1, 1]).margin, 1.5),
    ]:
        assert type(found) is torch.Tensor
        assert found.tolist() == pytest.approx(expected, rel=1e-5)
