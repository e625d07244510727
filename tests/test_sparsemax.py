"""`meb_xp.torch.sparsemax`, which should drop in for softmax."""

import math

import pytest
import torch
from torch.testing import assert_close

from meb_xp.torch import sparsemax

SCORES = torch.randn(3, 4, 19, dtype=torch.float64, generator=torch.Generator().manual_seed(0))


def by_bisection(scores):
    scores = scores.double() - scores.amax(-1, keepdim=True)
    low, high = torch.full_like(scores[..., :1], -1), torch.zeros_like(scores[..., :1])
    for _ in range(60):
        middle = (low + high) / 2
        is_low = (scores - middle).relu().sum(-1, keepdim=True) > 1
        low, high = torch.where(is_low, middle, low), torch.where(is_low, high, middle)
    return (scores - low).relu()


@pytest.mark.parametrize("size", [1, 5, 19, 3000])
def test_values(both_paths, size, dtype):
    noise = torch.randn(size, dtype=torch.float64, generator=torch.Generator().manual_seed(size))
    rows = [noise, 1e-3 * noise, 1e30 * noise, noise + 1e6, noise.round(), 0 * noise]
    # The best scores come last, where they fill no whole block of the kernel.
    rows += [0.05 * noise, noise.sort().values, noise.sort().values ** 9]
    scores = torch.stack(rows).to(getattr(torch, dtype))
    eps = torch.finfo(scores.dtype).eps
    assert_close(sparsemax(scores).double(), by_bisection(scores), rtol=0, atol=4 * eps)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32])
@pytest.mark.parametrize("dim", [0, -2, 2])
def test_the_dtype_and_the_shape_are_kept(both_paths, dtype, dim):
    scores = SCORES.to(dtype).mT.contiguous().mT.requires_grad_()
    with torch.autocast("cpu", dtype=torch.bfloat16):
        found = sparsemax(scores, dim=dim)
    assert found.is_contiguous()
    assert_close(found, by_bisection(scores.movedim(dim, -1)).movedim(-1, dim).to(dtype))
    assert torch.autograd.grad(found.square().sum(), scores)[0].dtype == dtype


def test_rows_that_are_not_finite(torch_device):
    inf, nan = math.inf, math.nan
    rows = [[1, 0.5, -inf], [-inf] * 3, [1, nan, -inf], [inf, 0, 0]]
    scores = torch_device.put([row + [-inf] * 8 for row in rows], "float32").requires_grad_()
    found = sparsemax(scores)
    found.backward(torch_device.put([[3, 1, inf] + [nan] * 8] * 2 + [[1] * 11] * 2, "float32"))
    for values, first in [(found, [0.75, 0.25]), (scores.grad, [1, -1])]:
        assert torch_device.get(values)[:2].tolist() == [first + [0] * 9, [0] * 11]
        assert values.cpu()[2:].isnan().all()


def test_a_device_is_not_synchronized(simulator):
    scores = SCORES.float().to(simulator.DEVICE).requires_grad_()
    with simulator.watch() as counts:
        sparsemax(scores).square().sum().backward()
    assert not counts.syncs


@pytest.mark.parametrize("shape", [(), (0,), (0, 3), (3, 0)])
def test_shapes_with_nothing_to_choose(shape):
    scores = torch.zeros(shape, requires_grad=True)
    assert_close(sparsemax(scores), scores.softmax(-1))
    assert_close(torch.autograd.grad(sparsemax(scores).sum(), scores)[0], torch.zeros(shape))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
def test_derivatives():
    scores = SCORES[0, :2, :6].clone().requires_grad_()
    assert torch.autograd.gradcheck(sparsemax, [scores], check_forward_ad=True)
    assert torch.autograd.gradgradcheck(lambda x: sparsemax(x, 0).square(), [scores])
    gradient = torch.func.grad(lambda x: sparsemax(x, 0).square().sum())
    assert_close(torch.vmap(gradient, in_dims=1)(SCORES), gradient(SCORES).movedim(1, 0))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([1.0],), TypeError, "input must be a tensor"),
        ((torch.arange(3),), TypeError, "input must hold floats"),
        ((SCORES, 3), IndexError, "Dimension out of range"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        sparsemax(*arguments)
