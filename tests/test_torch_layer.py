"""`meb_xp.torch` under PyTorch's transforms."""

import copy
import pickle

import pytest
import torch
import torch._inductor.config
from torch.testing import assert_close

import meb_xp
from meb_xp.torch import EnclosingBall, enclosing_ball, project_simplex, soft_ball, sparsemax

GENERATOR = torch.Generator().manual_seed(0)
POINTS = torch.randn(3, 7, 2, dtype=torch.float64, generator=GENERATOR)
RADII = torch.rand(3, 7, dtype=torch.float64, generator=GENERATOR)
MASK = torch.arange(7) != 2


def loss(points, radii=None, solve=enclosing_ball):
    ball = solve(points, radii=radii, mask=MASK)
    return ball.radius.sum() + ball.center.square().sum()


def expected_gradients(*inputs):
    inputs = [tensor.clone().requires_grad_() for tensor in inputs]
    return torch.autograd.grad(loss(*inputs, solve=meb_xp.enclosing_ball), inputs)


def test_values_and_gradients_on_every_device(torch_device):
    points = torch_device.put(POINTS.numpy(), "float32").requires_grad_()
    center, radius = EnclosingBall()(points, torch_device.put(MASK.numpy()))
    (radius.sum() + center.square().sum()).backward()
    assert (center.device, center.dtype) == (points.device, torch.float32)
    assert_close(points.grad.cpu(), expected_gradients(POINTS)[0].float())


def test_gradcheck():
    inputs = [POINTS[:2, :5].clone().requires_grad_(), RADII[:2, :5].clone().requires_grad_()]
    assert torch.autograd.gradcheck(lambda x, r: enclosing_ball(x, radii=r), inputs)
    assert torch.autograd.gradcheck(lambda x: project_simplex(x, total=2, axis=1), inputs[:1])
    assert torch.autograd.gradgradcheck(project_simplex, inputs[1:])


def test_vmap():
    whole = enclosing_ball(POINTS, radii=RADII[0], mask=MASK)
    mapped = torch.vmap(lambda x: enclosing_ball(x, radii=RADII[0], mask=MASK), in_dims=1)
    assert_close(mapped(POINTS.movedim(0, 1)), whole)
    masks = torch.stack([MASK, ~MASK])
    found = torch.vmap(lambda mask: enclosing_ball(POINTS[0], mask=mask))(masks)
    assert_close(found, enclosing_ball(POINTS[0].expand(2, 7, 2), mask=masks))
    assert_close(
        torch.vmap(lambda x: project_simplex(x, axis=0))(POINTS),
        meb_xp.project_simplex(POINTS, axis=1),
    )


def test_func_grad_and_jacrev():
    expected = expected_gradients(POINTS, RADII)
    gradient = torch.func.grad(loss, argnums=(0, 1))
    assert_close(gradient(POINTS, RADII), expected)
    assert_close(torch.vmap(gradient)(POINTS, RADII), expected)
    assert_close(torch.func.grad(lambda x: torch.vmap(loss)(x, RADII).sum())(POINTS), expected[0])
    jacobian = torch.func.jacrev(lambda x: enclosing_ball(x).center)(POINTS[0])
    assert_close(jacobian.sum(1), torch.eye(2, dtype=torch.float64))
    assert_close(torch.func.jacrev(project_simplex)(RADII[0]).sum(0), torch.zeros_like(RADII[0]))


# PyTorch's own modules use its deprecated parts when the compiler loads.
@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
# Inductor would first compile a trial program for each of the processor's instruction sets.
@torch._inductor.config.patch({"cpp.vec_isa_ok": False})
def test_compile_with_inductor():
    layer = EnclosingBall()

    def model(points, radii):
        soft = soft_ball(sparsemax(points[0], 0), 0.4, labels=MASK.long(), n_labels=3)
        return loss(points, project_simplex(radii), solve=layer) + soft.objective.sum()

    torch.compiler.reset()
    results = []
    for function in (model, torch.compile(model, fullgraph=True)):
        inputs = [POINTS.clone().requires_grad_(), RADII.clone().requires_grad_()]
        value = function(*inputs)
        results.append((value, torch.autograd.grad(value, inputs)))
    assert_close(*results)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
def test_transforms_under_the_compiler():
    def both(points):
        return enclosing_ball(points, radii=0.5).radius + project_simplex(points)[0, 0]

    torch.compiler.reset()
    gradients = torch.vmap(torch.func.grad(both))
    assert_close(
        torch.compile(gradients, fullgraph=True, backend="aot_eager")(POINTS), gradients(POINTS)
    )
    for function in (loss, project_simplex):
        forward = torch.compile(
            lambda x, f=function: torch.func.jvp(f, (x,), (x,)), backend="aot_eager"
        )
        with pytest.raises(RuntimeError):  # The wording is PyTorch's. A zero would be the fault.
            forward(POINTS.clone())


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
def test_opcheck():
    points, radii = POINTS.clone().requires_grad_(), RADII.clone().requires_grad_()
    operators = torch.ops.meb_xp
    weights = meb_xp.enclosing_ball(POINTS).weights
    for operator, arguments in [
        (operators.enclosing_ball, (points, radii, MASK.expand(3, 7))),
        (operators.enclosing_ball, (POINTS[0].float().requires_grad_(),)),
        (
            operators.enclosing_ball_backward,
            (POINTS, None, weights, POINTS[:, 0], RADII[:, 0], "auto"),
        ),
        (operators.project_simplex, (radii, 2.0)),
    ]:
        assert set(torch.library.opcheck(operator.default, arguments).values()) == {"SUCCESS"}


def test_autocast_and_inference_mode():
    points = torch.randn(200, 16, generator=GENERATOR)
    expected = enclosing_ball(points)
    for context in (torch.autocast("cpu", dtype=torch.bfloat16), torch.inference_mode()):
        with context:
            assert_close(enclosing_ball(points), expected, rtol=0, atol=0)
            assert meb_xp.enclosing_ball(points).radius == expected.radius
            assert project_simplex(points).dtype == torch.float32
    half = points.bfloat16().requires_grad_()
    enclosing_ball(half).radius.backward()
    assert half.grad.dtype == torch.bfloat16


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
def test_unsupported_derivatives_raise():
    for function in (loss, project_simplex):
        with pytest.raises(NotImplementedError):
            torch.func.jvp(function, (POINTS,), (POINTS,))
    with pytest.raises(NotImplementedError, match="second derivatives"):
        torch.func.grad(lambda x: torch.func.grad(loss)(x).square().sum())(POINTS)
    with pytest.raises(NotImplementedError, match='use method="auto"'):
        torch.func.grad(loss)(POINTS, solve=EnclosingBall(method="excessive-gap"))


def test_the_module_is_plain():
    module = EnclosingBall(rtol=1e-3)
    for twin in (copy.deepcopy(module), pickle.loads(pickle.dumps(module))):
        assert_close(twin(POINTS), module(POINTS))
        assert "rtol=0.001" in repr(twin)
    assert module(torch.tensor([[0], [2]])).radius.dtype == torch.float64


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: enclosing_ball([[1.0]]), TypeError, "points must be a tensor"),
        (lambda: enclosing_ball(torch.ones(3)), ValueError, "reshape"),
        (lambda: enclosing_ball(POINTS * torch.nan), ValueError, "NaN in row 0 of set 0"),
        (lambda: enclosing_ball(POINTS, mask=MASK[:3]), ValueError, "mask must have one entry"),
        (lambda: EnclosingBall(rtol=-1), ValueError, "rtol must be"),
        (lambda: project_simplex(RADII, axis=2), ValueError, "axis 2"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
