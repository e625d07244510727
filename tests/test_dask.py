"""Dask arrays, on threads and on a cluster of two processes on loopback."""

import os
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import inputs

from meb_xp import enclosing_ball

POINTS = inputs.make("gaussian", 6000, 24) + 2
EXPECTED = enclosing_ball(POINTS)


def assert_same(ball, expected=EXPECTED):
    assert ball.converged
    assert ball.radius == pytest.approx(expected.radius, rel=1e-13)
    np.testing.assert_allclose(ball.center, expected.center, atol=1e-12)
    np.testing.assert_allclose(ball.weights, expected.weights, atol=1e-11)


@pytest.mark.parametrize(
    "chunks", [-1, (1000, 24), (2500, 7), (20, 24), ((0, 1, 5999, 0), 24)], ids=str
)
def test_any_chunking(chunks):
    array = da.from_array(POINTS, chunks=chunks)
    ball = enclosing_ball(array)
    assert_same(ball)
    assert ball.contains(array).all().compute()


def test_unknown_row_counts():
    array = da.from_array(POINTS, chunks=(500, 24))
    kept = (POINTS[:, 0] > 2) & (np.arange(6000) >= 500)
    assert_same(
        enclosing_ball(array[da.from_array(kept, chunks=500)]), enclosing_ball(POINTS[kept])
    )


def test_masks_radii_and_integers():
    points, radii, mask = (10 * POINTS).astype(np.int16), POINTS[:, 0] ** 2, np.arange(6000) > 1500
    ball = enclosing_ball(
        da.from_array(points, chunks=1000), radii=da.from_array(radii, chunks=700), mask=mask
    )
    assert_same(ball, enclosing_ball(points, radii=radii, mask=mask))


def test_one_graph_a_scan_returns_only_candidates():
    returned = []

    def scheduler(graph, keys, **options):
        results = dask.get(graph, keys)
        returned.append(results[0])
        return results

    with dask.config.set(scheduler=scheduler):
        ball = enclosing_ball(da.from_array(POINTS, chunks=(300, 24)))
    assert len(returned) <= 1 + ball.n_iter <= 5  # The first graph samples one chunk.
    assert max(len(report.scan.indices) for report in returned[1:]) <= 512


def test_zarr_and_parquet(tmp_path):
    da.from_array(POINTS, chunks=(2000, 12)).to_zarr(tmp_path / "points.zarr")
    assert_same(enclosing_ball(da.from_zarr(tmp_path / "points.zarr")))
    frame = dd.from_pandas(pd.DataFrame(POINTS).rename(columns=str), npartitions=3)
    frame.to_parquet(tmp_path / "table")
    table = dd.read_parquet(tmp_path / "table")
    assert_same(enclosing_ball(table.to_dask_array()))
    with pytest.raises(TypeError, match=r"pass its to_dask_array\(\)"):
        enclosing_ball(table)


def test_bad_input():
    spoiled = POINTS.copy()
    spoiled[4321, 5] = np.nan
    array = da.from_array(spoiled, chunks=(100, 24))
    for points, options, message in [
        (array, {}, "points has NaN in row 4321"),
        (array[:4000], {"radii": np.r_[np.ones(3999), -1]}, "not negative, got -1.0 in row 3999"),
        (array[array[:, 0] > 99], {}, "points is empty"),
        (array, {"mask": np.zeros(6000, dtype=bool)}, "mask leaves out every point"),
        (array, {"mask": np.ones(7, dtype=bool)}, "mask must have one entry"),
        (da.ma.masked_greater(array[:4000], 5), {}, "points has masked entries"),
        (array[:, 0], {}, "reshape"),
        (array[None], {}, r"shape \(n, d\)"),
        (array, {"method": "excessive-gap"}, 'use "auto" for a Dask array'),
    ]:
        with pytest.raises(ValueError, match=message):
            enclosing_ball(points, **options)
    with pytest.raises(TypeError, match="points must hold real numbers"):
        enclosing_ball(array * 1j)


def test_a_cluster_that_loses_a_worker(tmp_path):
    orders = tmp_path / "die"

    def read(block):
        """Kills the one worker that is first to see the order."""
        try:
            orders.rename(tmp_path / "dead")
        except FileNotFoundError:
            return block
        os.kill(os.getpid(), signal.SIGKILL)

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path,
    )
    with cluster, Client(cluster) as client:
        shell = inputs.make("shell", 6000, 12)  # It takes several scans.
        array = da.from_array(shell, chunks=(750, 12)).map_blocks(read, meta=shell[:0])
        assert_same(enclosing_ball(array), enclosing_ball(shell))
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        ball = enclosing_ball(array, callback=lambda n_iter, *_: n_iter == 1 and orders.touch())
        assert_same(ball, enclosing_ball(shell))
    assert (tmp_path / "dead").exists()
