"""Both projections, against exact arithmetic and their optimality conditions."""

from fractions import Fraction

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from support import exact

from meb_xp import project_box_hyperplane, project_simplex
from meb_xp._array import HOST, backend_of
from meb_xp._projection import common, median, sort

INF = np.inf


@pytest.fixture(params=["sort", "median"])
def search(request):
    return request.param


def exact_box(values, lower, upper, coefficients, weights, total):
    """Walk the kinks in rational arithmetic. Infinite bounds are taken as 2⁴⁰⁰."""
    lower, upper = (np.clip(np.float64(bound), -(2.0**400), 2.0**400) for bound in (lower, upper))
    arrays = np.broadcast_arrays(values, lower, upper, coefficients, weights)
    values, lower, upper, coefficients, weights = map(exact.rational, arrays)
    rates = coefficients / weights

    def at(multiplier):
        return np.minimum(np.maximum(values + multiplier * rates, lower), upper)

    moving = rates != 0
    kinks = sorted(
        {
            0,
            *((lower - values)[moving] / rates[moving]),
            *((upper - values)[moving] / rates[moving]),
        }
    )
    sums = [coefficients @ at(kink) for kink in kinks]
    total = min(max(Fraction(float(total)), sums[0]), sums[-1])
    above = next(index for index, reached in enumerate(sums) if reached >= total)
    if sums[above] == total:
        return at(kinks[above]).astype(float)
    share = (total - sums[above - 1]) / (sums[above] - sums[above - 1])
    return at(kinks[above - 1] + share * (kinks[above] - kinks[above - 1])).astype(float)


@pytest.mark.parametrize(
    "values",
    [
        [0.3, -1.0, 0.9, 0.3],
        [2.0] * 7,
        [1e9, 1e9, 1e9 - 128, 0],
        [1e30, -1e30, 5.0],
        [-INF, 0.2, -INF, 0.1],
        [-3.0],
        np.random.default_rng(0).integers(3, size=200) / 50,
    ],
    ids=["plain", "ties", "1e9", "1e30", "-inf", "one", "many ties"],
)
def test_simplex_on_every_device(device, dtype, search, values):
    values = np.array(values, dtype=device.dtype(dtype))
    expected = exact_box(np.maximum(values, -1e35), 0.0, INF, 1.0, 1.0, 1.0)
    as_box = project_box_hyperplane(device.put(values), 0.0, INF, method=search)
    for found in (project_simplex(device.put(values), method=search), as_box):
        found = device.get(found)
        assert found.dtype == values.dtype
        np.testing.assert_allclose(found, expected, rtol=0, atol=4 * np.finfo(values.dtype).eps)
        assert ((found == 0) == (expected == 0)).all()


def test_box_on_every_device(device, dtype, search):
    rng = np.random.default_rng(1)
    dtype = device.dtype(dtype)
    values, weights = rng.normal(size=(3, 9)).astype(dtype), (rng.random(9) + 0.1).astype(dtype)
    lower = np.array([-INF, -1, 0, 0, -INF, 1, -2, 0, 0], dtype)
    upper = np.array([INF, 1, 0, INF, 0, 2, 2, 1, 1], dtype)
    coefficients, totals = (
        np.array([1, -2, 3, 0, 1, 0, -1, 1, 1], dtype),
        np.array([0, 5, -7], dtype),
    )
    given = {"coefficients": coefficients, "weights": weights, "total": totals}
    placed = {name: device.put(array) for name, array in given.items()}
    found = project_box_hyperplane(
        *map(device.put, (values, lower, upper)), **placed, method=search
    )
    for row, result, total in zip(values, device.get(found), totals, strict=True):
        expected = exact_box(row, lower, upper, coefficients, weights, total)
        np.testing.assert_allclose(result, expected, rtol=0, atol=64 * np.finfo(dtype).eps)


NUMBERS = st.sampled_from([0.0, 1.0, -1.0, 0.5, 2.0]) | st.integers(-9000, 9000).map(
    lambda n: n / 997
)
ENTRIES = st.tuples(
    NUMBERS,
    NUMBERS,
    st.sampled_from([0.0, 0.5, 3.0, INF]),
    st.sampled_from([0.0, 1.0, INF]),
    st.sampled_from([0.0, 1.0, -1.0, 0.25, -3.0]),
    st.sampled_from([1.0, 0.01, 50.0]),
)


@settings(max_examples=200)
@given(st.lists(ENTRIES, min_size=1, max_size=12))
def test_box_agrees_with_rational_arithmetic(entries):
    values, inside, below, above, coefficients, weights = np.array(entries).T
    lower, upper, total = inside - below, inside + above, coefficients @ inside
    expected = exact_box(values, lower, upper, coefficients, weights, total)
    for method in ("sort", "median"):
        found = project_box_hyperplane(
            values,
            lower,
            upper,
            coefficients=coefficients,
            total=total,
            weights=weights,
            method=method,
        )
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
        assert ((lower <= found) & (found <= upper)).all()


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_any_axis_and_total(search, axis):
    values = np.random.default_rng(2).normal(size=(3, 4, 5))
    expected = np.apply_along_axis(exact_box, axis, values, 0.0, INF, 1.0, 1.0, 2.5)
    options = {"axis": axis, "method": search}
    np.testing.assert_allclose(project_simplex(values, total=2.5, **options), expected, atol=1e-14)
    totals = np.full(expected.sum(axis=axis).shape, 2.5)
    found = project_box_hyperplane(values, 0, INF, total=totals, **options)
    np.testing.assert_allclose(found, expected, atol=1e-14)
    assert not project_simplex(values, total=0, **options).any()
    assert project_simplex(np.zeros((0, 3)), method=search).shape == (0, 3)


@pytest.mark.parametrize("spread", [1e-9, 1e-3, 1.0, 1e9])
@pytest.mark.parametrize("holes", [slice(0), slice(None, None, 2), slice(0, -3)])
def test_long_rows_agree_between_searches(spread, holes):
    values = 7 + spread * np.random.default_rng(4).random((2, 20_000))
    values[:, holes] = -INF
    by_median, by_sort = (project_simplex(values, method=name) for name in ("median", "sort"))
    np.testing.assert_allclose(by_median, by_sort, rtol=0, atol=1e-15)
    np.testing.assert_allclose(by_median.sum(axis=1), 1, rtol=1e-14)


@pytest.mark.parametrize("size", [1e9, 1e15, 1e17, 1e18])
def test_values_far_beyond_the_box(device, search, size):
    values = device.put(np.array([1, 3, 2]) * size)
    found = project_box_hyperplane(
        values, 0, 1, total=1.5, coefficients=[0.3, 0.7, 1.1], method=search
    )
    np.testing.assert_allclose(device.get(found), [1, 1, 5 / 11], rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-300, 1e-165, 1e32, 1e300])
def test_any_scale_of_each_argument(search, scale):
    for options in ({"coefficients": scale, "total": scale}, {"weights": scale}):
        found = project_box_hyperplane([1, 1.5], 0, 1, **options, method=search)
        np.testing.assert_allclose(found, [0.25, 0.75])
    values = np.array([1, 3, 2]) * max(scale, 1e3)
    found = project_box_hyperplane(
        values, 0, 1, total=1.5, coefficients=[0.3, 0.7, 1.1], method=search
    )
    np.testing.assert_allclose(found, [1, 1, 5 / 11])


def test_a_box_that_touches_the_hyperplane_only_at_zero(search):
    rng = np.random.default_rng(5)
    values, coefficients, weights = rng.normal(size=(3, 300, 2))
    options = {"coefficients": np.abs(coefficients), "weights": weights**2, "method": search}
    np.testing.assert_allclose(
        project_box_hyperplane(values, 0, INF, total=0, **options), 0, atol=1e-13
    )


def test_a_total_at_the_very_end_of_the_box_is_feasible(search):
    found = project_box_hyperplane(np.arange(49.0), 0, 1 / 49, method=search)
    np.testing.assert_array_equal(found, 1 / 49)


@pytest.mark.parametrize("levels", [1, 3, 10**6])
@pytest.mark.parametrize(
    "project", [project_simplex, lambda v, **k: project_box_hyperplane(v, 0, 1e-4, **k)]
)
def test_median_selection_does_linear_work(monkeypatch, project, levels):
    values = np.random.default_rng(3).integers(levels, size=50_000) / levels * 1e-3
    sizes, split = [], HOST.split
    monkeypatch.setattr(HOST, "split", lambda vector: sizes.append(len(vector)) or split(vector))
    found = project(values, method="median")
    assert 0 < sum(sizes) <= 8 * len(values)  # two searches of 2n kinks, halved each round
    np.testing.assert_allclose(found, project(values, method="sort"), rtol=0, atol=1e-15)


def test_auto_is_median_on_the_cpu_and_sort_elsewhere(device, monkeypatch):
    values = device.put(np.linspace(0, 1, common.SHORT_ROW))
    on_cpu = device.name in ("numpy", "torch", "strict")
    assert backend_of(values).on_cpu == on_cpu
    for name in ("simplex_threshold", "bracket_root"):
        monkeypatch.delattr(sort if on_cpu else median, name)
    for found in (project_simplex(values), project_box_hyperplane(values, 0, 1)):
        assert device.get(found).sum() == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"upper": 0.2}, "infeasible: no point"),
        ({"lower": 0.5}, "infeasible: no point"),
        ({"coefficients": 0.0}, "infeasible: no point"),
        ({"lower": [0, 2, 0]}, "infeasible: lower exceeds upper"),
        ({"weights": [1, 0, 1]}, "weights must be positive"),
        ({"coefficients": INF}, "coefficients must be finite"),
        ({"total": np.nan}, "total must be finite"),
        ({"upper": np.nan}, "upper must not be NaN"),
        ({"upper": [1, 1]}, r"upper of shape \(2,\) does not fit"),
    ],
)
def test_bad_constraints(device, search, arguments, message):
    for put in (lambda value: value, lambda value: device.put(value, "float32")):
        given = {name: put(value) for name, value in ({"lower": 0, "upper": 1} | arguments).items()}
        with pytest.raises(ValueError, match=message):
            project_box_hyperplane(device.put([1.0, 2.0, 3.0]), **given, method=search)


@pytest.mark.parametrize(
    ("values", "arguments", "message"),
    [
        ([[1, 2], [np.nan, 0]], {}, "values has NaN in vector 1"),
        ([INF, 0], {}, r"values has \+inf"),
        ([-INF, -INF], {}, "values has only -inf"),
        ([], {}, "values is empty"),
        ([1.0], {"total": -1}, "total must be"),
        ([1.0], {"axis": 1}, "axis 1 is out of range"),
        ([1.0], {"method": "heap"}, "method must be one of"),
    ],
)
def test_bad_simplex_input(values, arguments, message):
    with pytest.raises(ValueError, match=message):
        project_simplex(values, **arguments)


def test_bad_box_values():
    with pytest.raises(ValueError, match="values has NaN"):
        project_box_hyperplane([np.nan, 1.0], 0, 1)
    with pytest.raises(ValueError, match="infeasible: the finite entries"):
        project_box_hyperplane([-INF, 1.0], 0, 0.6)


def test_derivatives(search):
    generator = torch.Generator().manual_seed(0)
    values, noise = torch.randn(2, 2, 6, dtype=torch.float64, generator=generator)
    arrays = [
        a.requires_grad_()
        for a in (values, -0.3 + noise / 20, 0.6 + noise / 20, noise - 0.1, 3 + noise)
    ]

    def box(values, lower, upper, coefficients, weights):
        return project_box_hyperplane(
            values,
            lower,
            upper,
            coefficients=coefficients,
            weights=weights,
            total=0.2,
            method=search,
        )

    assert torch.autograd.gradcheck(lambda v: project_simplex(v, method=search), [values])
    assert torch.autograd.gradcheck(box, arrays, fast_mode=True)
