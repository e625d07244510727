"""Input that could be meant another way keeps its answer, and warns with the remedy."""

import array
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import torch
from support import exact, inputs

import meb_xp
from meb_xp import enclosing_ball

POINTS = inputs.make("gaussian", 30, 3)
CONTOUR = np.int32([[[0, 0]], [[6, 8]], [[3, 3]]])
FUNCTIONS = {
    "ball": lambda x: enclosing_ball(x).radius,
    "polytope": lambda x: meb_xp.enclosing_polytope(x, meb_xp.shapes.cube(np.shape(x)[-1])).scale,
    "distance": lambda x: meb_xp.polytope_distance(x).distance,
}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_contour_is_many_sets_of_one_point(function):
    with pytest.warns(UserWarning, match=r"contour\[:, 0\]") as seen:
        assert FUNCTIONS[function](CONTOUR).shape == (3,)
    assert [warning.filename for warning in seen] == [__file__]
    with pytest.warns(UserWarning, match=r"\[c\[:, 0\] for c in contours\]"):
        assert FUNCTIONS[function]([CONTOUR, CONTOUR]).shape == (2, 3)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    "vectors",
    [np.nonzero(np.eye(9)), np.nonzero(np.ones((2, 2, 2))), (array.array("d", range(5)),) * 2],
    ids=["image", "volume", "xy"],
)
def test_a_tuple_of_coordinates_is_a_few_points(function, vectors):
    with pytest.warns(UserWarning, match=r"np\.column_stack\(points\)"):
        found = FUNCTIONS[function](vectors)
    assert found == FUNCTIONS[function](list(vectors))


def test_columns_are_checked_by_name():
    frame = pd.DataFrame(POINTS + np.array([0, 50, 100]), columns=["z", "x", "y"])
    ball = enclosing_ball(frame)
    assert ball.contains(frame).all()
    assert ball.contains(frame.to_numpy()).all()
    for query in (ball.contains, ball.distance, enclosing_ball(frame, labels=[0] * 30)[0].contains):
        with pytest.raises(ValueError, match=r"\['x', 'y', 'z'\].*\['z', 'x', 'y'\].*same order"):
            query(frame[sorted(frame)])
    with pytest.warns(UserWarning, match="matched by position"):
        assert ball.contains(frame.rename(columns=str.upper)).all()
    for other in (frame[sorted(frame)], frame[sorted(frame)][:9]):
        with pytest.raises(ValueError, match=r"points\[1\] has the columns"):
            enclosing_ball([frame, other])


@pytest.mark.parametrize("shape", [(30, 3), (5, 6, 3)])
def test_a_list_of_arrays_stays_in_their_library(device, shape):
    values = POINTS.reshape(shape)
    ball = enclosing_ball([device.put(part) for part in values])
    np.testing.assert_allclose(device.get(ball.radius), enclosing_ball(values).radius, rtol=1e-5)


def test_a_list_of_tensors_keeps_its_gradient():
    points = torch.tensor(POINTS, requires_grad=True)
    radii = [enclosing_ball(given).radius for given in (points, list(points))]
    torch.testing.assert_close(*(torch.autograd.grad(radius, points) for radius in radii))


@pytest.mark.parametrize(
    "column",
    [
        pd.Series(list(POINTS)),
        pd.Series(POINTS.tolist(), index=range(5, 35)),
        pd.DataFrame({"embedding": list(POINTS)}),
        pa.chunked_array([POINTS.tolist()]),
    ],
    ids=["arrays", "lists", "frame", "arrow"],
)
def test_a_column_of_vectors(column):
    ball = enclosing_ball(column)
    exact.assert_solved(POINTS, ball)
    assert ball.contains(column).all()


def test_a_faulty_column_of_vectors():
    with pytest.raises(ValueError, match="row 1 has 1 values, and row 0 2"):
        enclosing_ball(pd.Series([[1, 2], [3]]))
    with pytest.raises(TypeError, match="vectors, got None in row 1"):
        enclosing_ball(pd.Series([[1, 2], None]))


@pytest.mark.parametrize("dtype", ["int64", "uint8", "float32"])
def test_a_mask_of_zeros_and_ones(device, dtype):
    ball = enclosing_ball(device.put([[0.0], [99], [2]]), mask=device.put([1, 0, 1], dtype))
    assert (device.get(ball.center).tolist(), ball.counts) == ([1], 2)


@pytest.mark.parametrize("put", [list, pd.DataFrame])
def test_large_integers_beside_floats(put):
    large = 2**60 + 1
    whole = [[large, 1.0], [large + 2, 1.0]]
    ball = enclosing_ball(put(whole))
    assert Fraction(ball.center[0]) + Fraction(ball.radius) >= large + 2
    with pytest.warns(UserWarning, match=f"integer {large} in row 0.*Subtract an offset"):
        enclosing_ball(put([[large, 0.5], [large + 2, 1.0]]))
