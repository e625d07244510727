"""Derivatives of the plain functions on tensors."""

import numpy as np
import pytest
import torch
from support import inputs
from torch.autograd import forward_ad, gradcheck

import meb_xp
from meb_xp import enclosing_ball


def random(*shape, seed=0, shift=0.0):
    generator = torch.Generator().manual_seed(seed)
    return (torch.randn(shape, dtype=torch.float64, generator=generator) + shift).requires_grad_()


def ball(points, radii=None, **options):
    found = enclosing_ball(points, radii=radii, **options)
    return found.center, found.radius


@pytest.mark.parametrize("shape", [(9, 2), (8, 3), (3, 6), (1, 2), (2, 2, 5, 2)])
def test_ball(shape):
    assert gradcheck(ball, [random(*shape)])


@pytest.mark.parametrize("shape", [(7, 2), (2, 5, 3)])
def test_ball_of_balls(shape):
    radii = random(*shape[:-1], seed=1).detach().abs().requires_grad_()
    assert gradcheck(ball, [random(*shape), radii])


def test_a_ball_that_holds_the_others_and_a_shared_radius():
    assert gradcheck(
        ball, [random(3, 2), torch.tensor([0.1, 9, 0.2], dtype=torch.float64, requires_grad=True)]
    )
    assert gradcheck(
        ball, [random(4, 2), torch.tensor(0.5, dtype=torch.float64, requires_grad=True)]
    )


@pytest.mark.parametrize("batch", [(), (2,)])
def test_polytope(batch):
    shape = [random(7, 2, seed=3), random(7, seed=4, shift=4.0)]
    assert gradcheck(lambda *a: meb_xp.enclosing_polytope(*a).scale, [random(*batch, 5, 2), *shape])


@pytest.mark.parametrize("batch", [(), (2,)])
def test_distance(batch):
    points = random(*batch, 5, 3, shift=2.5)
    assert gradcheck(
        lambda *a: meb_xp.polytope_distance(*a).distance, [points, random(4, 3, seed=1)]
    )
    assert gradcheck(lambda x: meb_xp.polytope_distance(x).distance, [points])


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_margin(fit_intercept):
    points = random(8, 3)
    labels = points.detach()[:, 0] > 0
    assert gradcheck(
        lambda x: meb_xp.max_margin(x, labels, fit_intercept=fit_intercept).margin, [points]
    )


def everything(points):
    center, radius = ball(points, points[:, 0] ** 2 / 10)
    scale = meb_xp.enclosing_polytope(points, meb_xp.shapes.regular_simplex(3)).scale
    distance = meb_xp.polytope_distance(points + 4).distance
    margin = meb_xp.max_margin(points, points.detach()[:, 0] > 0).margin
    return center.sum() + radius + scale + distance + margin


def test_every_device_gives_the_same_gradient(torch_device, dtype):
    reference = random(20, 3)
    points = torch_device.put(reference.detach().numpy(), dtype).requires_grad_()
    everything(reference).backward()
    everything(points).backward()
    np.testing.assert_allclose(torch_device.get(points.grad), reference.grad, atol=1e-4)


@pytest.mark.parametrize("kind", inputs.KINDS)
def test_degenerate_sets_have_finite_gradients(kind, dtype):
    points = torch.from_numpy(inputs.make(kind, 24, 3, dtype).copy()).requires_grad_()
    center, radius = ball(points)
    (radius + center[0]).backward()
    assert points.grad.isfinite().all()
    # Moving all points moves the center with them, and leaves the radius.
    tolerance = 1e-4 * max(1, points.grad.abs().max().item())
    np.testing.assert_allclose(points.grad.sum(0), np.eye(points.shape[1])[0], atol=tolerance)


@pytest.mark.parametrize("batch", [(), (3,)])
def test_masked_rows_get_zero(torch_device, batch):
    values, mask = random(*batch, 8, 2).detach().numpy(), np.arange(8) % 3 > 0
    holed = torch_device.put(np.where(mask[:, None], values, np.nan)).requires_grad_()
    kept = torch.tensor(values[..., mask, :], requires_grad=True)
    for center, radius in (ball(holed, mask=torch_device.put(mask)), ball(kept)):
        (center.sum() + radius.sum()).backward()
    gradient = torch_device.get(holed.grad)
    assert not gradient[..., ~mask, :].any()
    np.testing.assert_allclose(gradient[..., mask, :], kept.grad, atol=1e-4)


def test_the_graph_is_one_node_and_other_fields_are_outside_it():
    points = random(500, 8)
    found = enclosing_ball(points)
    assert [node.variable for node, _ in found.radius.grad_fn.next_functions if node] == [points]
    assert not found.lower_bound.requires_grad
    assert not found.weights.requires_grad


def test_excessive_gap_has_only_the_radius_gradient():
    points = random(30, 3)
    center, radius = ball(points, method="excessive-gap", rtol=1e-7)
    (found,) = torch.autograd.grad(radius, points, retain_graph=True)
    np.testing.assert_allclose(found, torch.autograd.grad(ball(points)[1], points)[0], atol=1e-3)
    with pytest.raises(NotImplementedError, match='use method="auto"'):
        center.sum().backward()


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")  # from inside forward mode
@pytest.mark.parametrize("loss", [lambda x: ball(x)[1], everything])
def test_unsupported_derivatives_raise(loss):
    points = random(10, 3)
    (gradient,) = torch.autograd.grad(
        loss(points) + points.square().sum(), points, create_graph=True
    )
    with pytest.raises(NotImplementedError, match="second derivatives"):
        gradient.square().sum().backward()
    with forward_ad.dual_level(), pytest.raises(NotImplementedError, match="forward-mode"):
        loss(forward_ad.make_dual(points.detach(), torch.ones_like(points)))


@pytest.mark.parametrize("transform", [torch.func.grad, torch.vmap])
def test_transforms_of_the_plain_function_name_the_remedy(transform):
    with pytest.raises(TypeError, match=r"use meb_xp\.torch"):
        transform(lambda x: ball(x)[1].sum())(random(2, 5, 3).detach())
