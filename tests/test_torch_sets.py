"""The operators of `meb_xp.torch` on sets of unequal size, and on NaN."""

import functools
import io
import pickle

import pytest
import torch
from torch.testing import assert_close

import meb_xp
from meb_xp.torch import EnclosingBall, SoftBall, enclosing_ball, soft_ball, sparsemax

# PyTorch's own modules use its deprecated parts when the compiler loads.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")

POINTS = torch.randn(3, 12, 2, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
LABELS = torch.tensor([3, 0, 3, -1, 0, 3, 2, 0, 3, 3, 0, 3])

#: Each operator, and the function of `meb_xp` that it must agree with.
PROBLEMS = {
    "hard": (enclosing_ball, meb_xp.enclosing_ball),
    "soft": (functools.partial(soft_ball, nu=0.45), functools.partial(meb_xp.soft_ball, nu=0.45)),
}


@pytest.fixture(params=PROBLEMS)
def solve(request):
    return PROBLEMS[request.param][0]


@pytest.fixture
def plain(solve):
    return dict(PROBLEMS.values())[solve]


def loss(ball):
    value = ball.radius.sum() + ball.center.square().sum()
    return value + ball.objective.sum() if hasattr(ball, "objective") else value


def with_gradient(function, points):
    points = points.clone().requires_grad_()
    value = function(points)
    return value.detach(), torch.autograd.grad(value, points)[0]


def label_by_label(plain, points, labels=LABELS):
    """The loss from one call for each set that has points, and its gradient."""
    present = labels[labels >= 0].unique()
    return with_gradient(lambda x: sum(loss(plain(x[labels == k])) for k in present), points)


def test_labels_on_every_device(torch_device, solve, plain):
    points = torch_device.put(POINTS[0].numpy(), "float32").requires_grad_()
    ball = solve(points, labels=LABELS, n_labels=5)
    loss(ball).backward()
    assert not torch_device.get(ball.center)[[1, 4]].any()
    expected = [value.float() for value in label_by_label(plain, POINTS[0])]
    assert_close([loss(ball).cpu(), points.grad.cpu()], expected, rtol=1e-4, atol=1e-4)


def test_the_gradient_crosses_and_comes_back(torch_device, crossing, solve, plain):
    points = torch_device.put(POINTS[0].numpy(), "float32")
    _, found = with_gradient(lambda x: loss(solve(x, labels=LABELS.tolist())), points)
    assert found.device == points.device
    assert_close(found.cpu(), label_by_label(plain, POINTS[0])[1].float(), rtol=1e-4, atol=1e-4)


def test_radii_and_masks_go_with_their_rows(both_paths):
    radii = torch.linspace(0.1, 0.5, 12, dtype=torch.float64, requires_grad=True)
    mask = torch.arange(12) != 4

    def balls(x, r):
        listed = enclosing_ball(x.split([5, 7]), radii=r.split([5, 7]), mask=mask.split([5, 7]))
        return *listed, *enclosing_ball(x, labels=LABELS, radii=r, mask=mask)

    assert torch.autograd.gradcheck(
        balls, [POINTS[0].clone().requires_grad_(), radii], fast_mode=True
    )
    kept = mask & (LABELS == 0)
    expected = meb_xp.enclosing_ball(POINTS[0, kept], radii=radii[kept]).radius
    assert_close(balls(POINTS[0], radii)[3][0], expected)


def nest(points, form):
    sets = list(points.split([4, 0, 7, 1]))
    if form == "list":
        return sets
    if form == "gaps":
        padded = torch.cat([points[:4], points[:2] + torch.nan, points[4:], points[:1] + 9])
        offsets, lengths = torch.tensor([0, 5, 6, 13, 15]), torch.tensor([4, 0, 7, 1])
        return torch.nested.nested_tensor_from_jagged(padded, offsets, lengths)
    return torch.nested.as_nested_tensor(sets, layout=getattr(torch, form))


@pytest.mark.filterwarnings("ignore:The PyTorch API of nested tensors")
@pytest.mark.parametrize("form", ["list", "jagged", "gaps", "strided"])
def test_lists_and_nested_tensors(solve, plain, form):
    labels = torch.tensor([0] * 4 + [2] * 7 + [3])
    found = with_gradient(lambda x: loss(solve(nest(x, form))), POINTS[0])
    assert_close(found, label_by_label(plain, POINTS[0], labels), rtol=1e-5, atol=1e-5)
    spoiled = POINTS[0].index_fill(0, torch.tensor(6), torch.inf)
    with pytest.raises(ValueError, match=r"^points has inf in row 2 of set 2$"):
        solve(nest(spoiled, form))


def test_vmap_and_grad(solve, plain):
    labels = torch.stack([LABELS, LABELS.roll(3), LABELS.clamp(max=1)])
    gradient = torch.func.grad(lambda x, y, count=4: loss(solve(x, labels=y, n_labels=count)))
    expected = torch.stack(
        [label_by_label(plain, *each)[1] for each in zip(POINTS, labels, strict=True)]
    )
    close = {"rtol": 1e-5, "atol": 1e-5}
    assert_close(torch.vmap(gradient)(POINTS, labels), expected, **close)
    assert_close(
        torch.vmap(gradient, (0, None))(POINTS, LABELS, count=None)[0], expected[0], **close
    )
    listed = torch.vmap(lambda x: solve(nest(x, "list")))(POINTS)
    assert_close([field[1] for field in listed], [*solve(nest(POINTS[1], "list"))], **close)
    with pytest.raises(ValueError, match=r"n_labels is required under torch\.vmap"):
        torch.vmap(gradient)(POINTS, labels, count=None)
    # A label that is too large must not land in the sets of the next mapped call.
    with pytest.raises(ValueError, match="below n_labels=3, got 3"):
        torch.vmap(gradient)(POINTS, labels, count=3)


class Model(torch.nn.Module):
    def forward(self, points, labels):
        points = points + sparsemax(points, 0)
        return sum(
            loss(solve(points, labels=labels, n_labels=4, nan_policy="propagate"))
            + loss(solve([points[:3], points[3:]]))
            for solve, _ in PROBLEMS.values()
        )


def assert_same_as_eager(model):
    for points, labels in [(POINTS[1], LABELS.flip(0)), (POINTS[2, :9], LABELS[:9])]:
        found, expected = (
            with_gradient(lambda x, m=each, y=labels: m(x, y), points) for each in (model, Model())
        )
        assert_close(found, expected)


def test_compile():
    torch.compiler.reset()
    assert_same_as_eager(torch.compile(Model(), fullgraph=True, dynamic=True, backend="aot_eager"))
    compiled = torch.compile(enclosing_ball, fullgraph=True, backend="eager")
    assert_close(compiled(nest(POINTS[0], "jagged")), enclosing_ball(nest(POINTS[0], "list")))
    with pytest.raises(Exception, match=r"n_labels is required under torch\.compile"):
        compiled(POINTS[0], labels=LABELS)


@pytest.mark.parametrize("strict", [False, True])
def test_export(strict):
    rows = {0: torch.export.Dim("rows", min=6)}
    program = torch.export.export(
        Model(), (POINTS[0], LABELS), dynamic_shapes=(rows, rows), strict=strict
    )
    stored = io.BytesIO()
    torch.export.save(program, stored)
    stored.seek(0)
    assert_same_as_eager(torch.export.load(stored).module())


def test_opcheck():
    points, operators = POINTS.clone().requires_grad_(), torch.ops.meb_xp
    labelled = {"labels": LABELS.expand(3, 12), "n_labels": 4, "nan_policy": "omit"}
    center, radius, weights = operators.enclosing_ball(POINTS, **labelled)
    backward = POINTS, None, weights, center, radius, "auto", labelled["labels"]
    *soft, weights = operators.soft_ball(POINTS, 0.4, **labelled)
    for operator, arguments, options in [
        (operators.soft_ball, (points, 0.4), labelled),
        (operators.soft_ball_backward, (POINTS, 0.4, weights, labelled["labels"], *soft), {}),
        (operators.enclosing_ball, (points,), labelled),
        (operators.enclosing_ball_backward, backward, {}),
        (operators.sparsemax, (POINTS.mT.clone().requires_grad_(),), {}),
    ]:
        found = torch.library.opcheck(operator.default, arguments, options)
        assert set(found.values()) == {"SUCCESS"}


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("policy", ["propagate", "omit"])
def test_nan_stays_in_its_set(both_paths, solve, plain, labelled, policy):
    points, mask = POINTS.clone(), (torch.arange(12) != 5).expand(3, 12)
    points[1, 0, 0] = points[2] = points[0, 5] = torch.nan
    options = {"mask": mask, "nan_policy": policy}
    if labelled:
        points = points.flatten(0, 1)
        options |= {"mask": mask.flatten(), "labels": torch.arange(36) // 12}
    found, expected = (
        with_gradient(lambda x, f=function: f(x, **options).radius.sum(), points)
        for function in (solve, plain)
    )
    assert_close(found, expected, equal_nan=True)
    spoiled = found[1].reshape(3, -1).isnan().any(dim=1)
    assert spoiled.tolist() == [False, *[policy == "propagate"] * 2]


@pytest.mark.parametrize("overflow", ["forward", "backward"])
def test_a_grad_scaler_skips_the_step_that_overflows(solve, overflow):
    torch.manual_seed(0)
    network = torch.nn.Linear(2, 3)
    optimizer = torch.optim.SGD(network.parameters(), lr=0.1)
    scaler = torch.amp.GradScaler("cpu", init_scale=8.0 if overflow == "forward" else 2.0**127)

    def step(inputs):
        before = network.weight.detach().clone()
        optimizer.zero_grad()
        with torch.autocast("cpu", dtype=torch.float16):
            ball = solve(network(inputs), labels=LABELS, nan_policy="propagate")
        scaler.scale(4 * loss(ball)).backward()
        scaler.step(optimizer)
        scaler.update()
        return not torch.equal(network.weight, before)

    inputs, scale = POINTS[0].float(), scaler.get_scale()
    assert not step(inputs.index_fill(0, torch.tensor(0), 1e6) if overflow == "forward" else inputs)
    assert scaler.get_scale() == scale / 2
    scaler.update(4.0)
    assert step(inputs)
    assert network.weight.isfinite().all()


def test_the_soft_ball_passes_gradcheck(both_paths):
    def balls(points):
        return *soft_ball(points, 0.3, mask=LABELS != 2), *soft_ball(points, 0.45, labels=LABELS)

    assert torch.autograd.gradcheck(balls, [POINTS[0].clone().requires_grad_()], fast_mode=True)


def test_the_soft_module():
    layer = pickle.loads(pickle.dumps(SoftBall(0.3, n_labels=5, rtol=1e-8)))
    expected = meb_xp.soft_ball(POINTS[0], 0.3, labels=LABELS, n_labels=5, rtol=1e-8)
    found = layer(POINTS[0], labels=LABELS)
    assert_close(tuple(found), (expected.center, expected.radius, expected.objective))
    assert_close(layer(POINTS, LABELS > 0), soft_ball(POINTS[:, LABELS > 0], 0.3, rtol=1e-8))
    assert repr(layer).startswith("SoftBall(nu=0.3, n_labels=5")
    for refuse in (SoftBall, functools.partial(soft_ball, POINTS)):
        with pytest.raises(ValueError, match=r"nu must be in \(0, 1\]"):
            refuse(0)
    with pytest.raises(NotImplementedError, match="second derivatives"):
        torch.func.grad(lambda x: torch.func.grad(lambda y: loss(layer(y)))(x).sum())(POINTS)


def test_the_module_takes_labels():
    layer = EnclosingBall(n_labels=6, nan_policy="omit")
    assert_close(
        layer(POINTS[0], labels=LABELS), enclosing_ball(POINTS[0], labels=LABELS, n_labels=6)
    )
    assert "n_labels=6, nan_policy='omit'" in repr(layer)


@pytest.mark.parametrize(
    ("points", "options", "error", "message"),
    [
        (POINTS[0], {"labels": ["a"] * 12}, TypeError, r"np.unique\(labels, return_inverse"),
        (POINTS[0], {"labels": LABELS / 2, "n_labels": 4}, TypeError, "labels must be integers"),
        (POINTS[0], {"labels": LABELS[:3], "n_labels": 4}, ValueError, "one entry for each point"),
        (POINTS[0], {"labels": LABELS, "n_labels": 4.0}, TypeError, "n_labels must be an integer"),
        (POINTS[0], {"n_labels": 4}, ValueError, "n_labels needs labels"),
        (POINTS[0], {"nan_policy": None}, ValueError, "nan_policy must be one of"),
        (POINTS, {"labels": LABELS}, ValueError, r"shape \(n, d\) with labels"),
        ([*POINTS], {"labels": LABELS}, ValueError, "labels go with one array"),
        ([POINTS[0], POINTS[1, :, :1]], {}, ValueError, r"points\[1\] has 1 columns"),
        ([], {}, TypeError, "a list of one or more tensors"),
    ],
)
def test_bad_sets(solve, points, options, error, message):
    with pytest.raises(error, match=message):
        solve(points, **options)


def test_large_integers_are_not_rounded():
    points = torch.tensor([[0], [6]]) + 2**60 + 1
    ball = enclosing_ball(points)
    assert ball.radius.dtype == torch.float64
    assert all(abs(int(ball.center) - point) <= ball.radius for point in points[:, 0].tolist())
