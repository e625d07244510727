"""What results can do: measure distances, be indexed, move and detach."""

import pickle

import dask.array
import numpy as np
import pytest
import torch
from scipy import sparse
from support import inputs
from torch.autograd import gradcheck

import meb_xp
from meb_xp import enclosing_ball

BATCH = inputs.make("gaussian", 6 * 9, 3).reshape(2, 3, 9, 3)

#: A call that takes batches, and the field that holds its value.
BATCHED = {
    "ball": (enclosing_ball, "radius"),
    "polytope": (lambda x: meb_xp.enclosing_polytope(x, meb_xp.shapes.cube(3)), "scale"),
    "distance": (lambda x: meb_xp.polytope_distance(x, np.full((1, 3), 5.0)), "distance"),
}


def test_distance(device, dtype):
    points = BATCH[0].astype(device.dtype(dtype))
    ball = enclosing_ball(device.put(points))
    found = device.get(ball.distance(device.put(points)))
    expected = np.linalg.norm(points - device.get(ball.center).astype(float)[:, None], axis=-1)
    assert found.dtype == points.dtype
    np.testing.assert_allclose(found, expected, rtol=8 * np.finfo(points.dtype).eps)
    assert (found <= device.get(ball.radius)[:, None]).all()
    odd = device.get(ball[0].distance(device.put([[np.nan, 0, 0], [np.inf, 0, 0], [1e30, 0, 0]])))
    np.testing.assert_allclose(odd, [np.nan, np.inf, 1e30], rtol=1e-6)


@pytest.mark.parametrize("put", [sparse.csr_array, dask.array.from_array])
def test_distance_of_sparse_and_lazy_points(put):
    ball = enclosing_ball([[0, 0], [6, 8]])
    np.testing.assert_allclose(ball.distance(put(np.array([[0.0, 0], [3, 0]]))), [5, 4])


def test_distance_has_a_gradient():
    points, queries = (torch.tensor(x, requires_grad=True) for x in BATCH[0, :2, :5])
    assert gradcheck(lambda x, y: enclosing_ball(x).distance(y), [points, queries])
    enclosing_ball(points[:1]).distance(points[0]).backward()
    assert not points.grad.any()


@pytest.mark.parametrize("name", BATCHED)
def test_a_batch_can_be_indexed(device, name):
    solve, field = BATCHED[name]
    result = solve(device.put(BATCH))
    values, weights = device.get(getattr(result, field)), device.get(result.weights)
    flags = values > np.median(values)
    for index in (1, -1, (0, 2), np.s_[:, ::-2], np.s_[:, 1], [1, 1], flags, np.s_[:0]):
        part = result[device.put(index) if index is flags else index]
        np.testing.assert_array_equal(device.get(getattr(part, field)), values[index])
        np.testing.assert_array_equal(device.get(part.weights), weights[index])
    assert (result[0, 2].converged, type(result[0][2].n_iter)) == (True, int)
    assert [len(row) for row in result] == [3, 3]
    assert name == "distance" or device.get(result[1, 2].contains(device.put(BATCH[1, 2]))).all()
    with pytest.raises(IndexError):
        result[2]
    with pytest.raises(TypeError, match="of one set, not of a batch"):
        result[0, 0][0]
    assert result[0, 0]


def test_unequal_sets_can_be_indexed_and_stored():
    points, labels = BATCH.reshape(54, 3), np.arange(54) % 7 % 4 * 2
    by_label = enclosing_ball(points, labels=labels)
    listed = enclosing_ball([points[labels == k] for k in range(7)])
    for ball in (by_label, listed):
        twin = pickle.loads(pickle.dumps(ball[[6, 1, 0]]))
        assert twin.counts.tolist() == [8, 0, 16]
        assert [one.counts for one in twin] == [8, 0, 16]
        np.testing.assert_array_equal(twin.radius, ball.radius[[6, 1, 0]])
        assert not twin[1].contains([0, 0, 0])
    np.testing.assert_array_equal(listed[[6, 1, 0]].weights, listed.weights[[6, 1, 0]])
    np.testing.assert_array_equal(by_label[2:].weights, by_label.weights * (labels > 0))
    np.testing.assert_allclose(by_label[4].weights @ points, by_label.center[4])


def test_counts():
    assert enclosing_ball(BATCH[0, 0]).counts == 9
    assert enclosing_ball(BATCH).counts.tolist() == [[9] * 3] * 2
    mask = BATCH[..., 0] > -1
    np.testing.assert_array_equal(enclosing_ball(BATCH, mask=mask).counts, mask.sum(axis=-1))


@pytest.mark.parametrize("name", BATCHED)
def test_results_move_with_their_gradient_or_detach(torch_device, name):
    solve, field = BATCHED[name]
    points = torch_device.put(BATCH).requires_grad_()
    result = solve(points)
    moved = result.to("cpu")[1]
    assert {moved.weights.device.type, moved.converged.device.type} == {"cpu"}
    getattr(moved, field).sum().backward()
    assert torch_device.get(points.grad).any(axis=(1, 2, 3)).tolist() == [False, True]
    back = moved.to(points.device).detach()
    assert not getattr(back, field).requires_grad
    np.testing.assert_array_equal(torch_device.get(back.weights), moved.weights)


def test_numpy_results_stay_on_the_cpu():
    ball = enclosing_ball(BATCH)
    assert ball.to("cpu").detach().center is ball.center
    with pytest.raises(ValueError, match="NumPy arrays, which cannot move to 'cuda'"):
        ball.to("cuda")
