"""What is particular to CuPy. These run under `--devices hostcuda`, as the device tests do."""

import numpy as np
import pytest

import meb_xp
from meb_xp._array import backend_of
from meb_xp._array.devices import device_failure, uploader

GENERATOR = np.random.default_rng(0)


@pytest.fixture
def cupy(hostcuda):
    import cupy

    return cupy


def test_the_stand_in_keeps_a_gpus_rules(cupy, hostcuda):
    with cupy.cuda.Device(1):
        elsewhere = cupy.arange(3.0)
    with pytest.raises(ValueError, match="different from the current device"):
        elsewhere + 1
    assert (cupy.asarray([1e-30], "float32") * 1e-10).get() == 0
    assert not cupy.isfinite(cupy.linalg.solve(cupy.ones((2, 2)), cupy.arange(2.0))).all()
    assert cupy.searchsorted(cupy.arange(2), cupy.arange(5)).get().tolist() == [0, 1, 2, 2, 2]
    values = GENERATOR.normal(size=(3, 5000))
    with hostcuda.watch() as counts:
        sums = cupy.asarray(values).sum(axis=1).get()
    assert (counts.uploads, counts.launches, counts.downloads) == (1, 1, 1)
    assert counts.downloaded_bytes == 24
    np.testing.assert_allclose(sums, values.sum(axis=1), rtol=1e-12)
    np.testing.assert_allclose(cupy.asarray(values).cumsum(1).get(), values.cumsum(1), atol=1e-11)


@pytest.mark.parametrize(
    ("shape", "count"), [((5,), 5), ((4, 64), 9), ((30_000,), 100), ((40, 1100), 9), ((2000,), 700)]
)
def test_top_k_does_not_synchronize(cupy, hostcuda, shape, count, dtype):
    values = GENERATOR.normal(size=shape).round(2).astype(dtype)
    values[..., :3] = np.nan, -np.inf, 7
    on_device = cupy.asarray(values)
    with hostcuda.watch() as counts:
        top = backend_of(on_device).top_k(on_device, count)
    assert counts.downloads == 0
    assert (np.diff(np.sort(top.get())) > 0).all()
    found = np.sort(np.take_along_axis(values, top.get(), axis=-1))
    np.testing.assert_array_equal(found, np.sort(values)[..., -count:])


def test_many_large_systems_take_a_few_launches(cupy, hostcuda):
    matrices, solutions = GENERATOR.normal(size=(12, 260, 260)), GENERATOR.normal(size=(12, 260))
    on_device = cupy.asarray(matrices), cupy.asarray(np.einsum("bij,bj->bi", matrices, solutions))
    with hostcuda.watch() as counts:
        found = backend_of(on_device[0]).solve(*on_device)
    assert counts.launches < len(matrices)
    np.testing.assert_allclose(found.get(), solutions, atol=1e-8)


def test_cholesky_does_not_synchronize_or_raise(cupy, hostcuda):
    matrices = cupy.asarray([[[4.0, 2], [2, 10]], [[1, 2], [2, 1]]])
    with hostcuda.watch() as counts:
        factors = backend_of(matrices).cholesky(matrices)
    assert counts.downloads == 0
    assert factors.get()[0].tolist() == [[2, 0], [1, 3]]


def test_a_weighted_sum_does_not_copy_the_batch(cupy):
    rows, weights = GENERATOR.normal(size=(4, 500, 30)), GENERATOR.random((4, 500))
    on_device = cupy.asarray(weights), cupy.asarray(rows)
    pool = cupy.cuda.MemoryPool()
    with cupy.cuda.using_allocator(pool.malloc):
        found = backend_of(on_device[0]).combine(*on_device)
    assert pool.total_bytes() < rows.nbytes / 10
    np.testing.assert_allclose(found.get(), np.einsum("bn,bnd->bd", weights, rows), atol=1e-12)


@pytest.mark.parametrize("shape", [(40, 3), (2, 40, 3)])
@pytest.mark.parametrize("narrow", ["bfloat16", "float16"])
@pytest.mark.parametrize("compiled", ["0", "1"])
def test_half_precision_gives_float32(cupy, monkeypatch, shape, narrow, compiled):
    import ml_dtypes  # noqa: F401  It gives NumPy the name.

    monkeypatch.setenv("MEB_XP_COMPILED", compiled)
    points = GENERATOR.normal(size=shape).astype(narrow)
    ball = meb_xp.enclosing_ball(cupy.asarray(points))
    assert ball.radius.dtype == cupy.float32
    assert ball.contains(cupy.asarray(points)).all()
    expected = meb_xp.enclosing_ball(points.astype(float)).radius
    np.testing.assert_allclose(ball.radius.get(), expected, rtol=2e-5)
    assert meb_xp.project_simplex(cupy.asarray(points)).dtype == cupy.float32


def test_running_out_of_memory_is_recognised(cupy):
    with pytest.raises(MemoryError) as caught:
        cupy.empty(2**40)
    assert device_failure(caught.value).startswith("not enough memory: Out of memory allocating")


def test_a_device_is_opened_by_its_name(cupy):
    uploaded = uploader("cupy:1")(np.array([2**62 + 1], ">u8"))
    assert (uploaded.device.id, uploaded.get().tolist()) == (1, [2**62 + 1])
    with pytest.raises(ValueError, match="device cupy:2 is not available: cupy says"):
        uploader("cupy:2")


def test_a_missing_toolkit_is_named_when_the_device_is_opened(cupy, monkeypatch):
    from cupy_backends.cuda.libs import nvrtc

    def compile_with_the_absent_library(*arguments):
        nvrtc.getVersion()
        pytest.skip("this machine has the CUDA toolkit")

    monkeypatch.setattr(cupy, "ones", compile_with_the_absent_library)
    with pytest.raises(ValueError, match=r"cannot find the CUDA toolkit .*cupy-cuda13x\[ctk\]"):
        uploader("cupy")


def test_a_sparse_matrix_is_refused_by_name(cupy):
    import cupyx.scipy.sparse
    import scipy.sparse

    matrix = cupyx.scipy.sparse.csr_matrix(scipy.sparse.csr_matrix(np.eye(3)))
    with pytest.raises(TypeError, match=r"points is a CuPy sparse matrix.*points\.get\(\)"):
        meb_xp.enclosing_ball(matrix)


def test_labels_on_another_device_than_the_current(cupy):
    with cupy.cuda.Device(1):
        points, labels = cupy.asarray([[0.0], [1], [5], [9]]), cupy.asarray([7, 7, 3, 3])
    margin = meb_xp.max_margin(points, labels)
    assert (margin.classes.get().tolist(), margin.classes.device.id) == ([3, 7], 1)
    assert float(margin.margin) == pytest.approx(2)
    balls = meb_xp.enclosing_ball(points, labels=labels)
    np.testing.assert_allclose(balls.radius.get()[[3, 7]], [2, 0.5])


def test_dask_chunks_on_another_device_than_the_current(cupy):
    import dask.array

    values = GENERATOR.normal(size=(60, 4))
    with cupy.cuda.Device(1):
        points = dask.array.from_array(cupy.asarray(values), chunks=(25, 2), asarray=False)
        points = points.persist(scheduler="synchronous")
    ball = meb_xp.enclosing_ball(points)
    assert ball.center.device.id == 1
    np.testing.assert_allclose(ball.center.get(), meb_xp.enclosing_ball(values).center, atol=1e-9)
    inside = ball.contains(points)
    assert all(block.compute().get().all() for block in inside.to_delayed().ravel())


def test_a_result_moves(cupy):
    values = GENERATOR.normal(size=(2, 9, 3))
    ball = meb_xp.enclosing_ball(cupy.asarray(values))
    for device in (1, cupy.cuda.Device(1)):
        moved = ball.to(device)
        assert {array.device.id for array in (moved.center, moved.weights, moved[0].radius)} == {1}
        np.testing.assert_array_equal(moved.weights.get(), ball.weights.get())
    assert ball.to("cpu").contains(values).all()
    with pytest.raises(ValueError, match="its number or"):
        ball.to("cuda")
