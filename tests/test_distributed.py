"""Two gloo ranks on loopback."""

import os
import pickle
import subprocess
import sys

import pytest
import torch
from support import ranks
from torch.testing import assert_close

from meb_xp.torch import enclosing_ball


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    commands = [[sys.executable, ranks.__file__, str(rank), folder] for rank in range(2)]
    processes = [subprocess.Popen(command, env=environment) for command in commands]
    try:
        assert [process.wait(timeout=150) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    return [pickle.loads((folder / f"{rank}.pickle").read_bytes()) for rank in range(2)]


@pytest.mark.parametrize("case", ranks.CUTS)
def test_every_rank_has_the_ball_and_its_own_gradients(outcomes, case):
    first, second = (outcome[case] for outcome in outcomes)
    assert_close(first[:2], second[:2], rtol=0, atol=0)
    joined = (*first[:2], *map(torch.cat, zip(first[2:], second[2:], strict=True)))
    assert_close(
        joined, ranks.differentiate(enclosing_ball, ranks.POINTS, ranks.RADII), rtol=0, atol=1e-11
    )


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("NaN", "points has NaN in row 1513"),
        ("dimension", "rank 0 has 12, rank 1 has 11"),
        ("one axis", "(on rank 1 of the group)"),
        ("all empty", "points is empty in every shard"),
        ("limit", "ConvergenceWarning: The solver reached max_iter=1"),
    ],
)
def test_every_rank_gets_the_same_error(outcomes, case, message):
    assert outcomes[0][case] == outcomes[1][case]
    assert message in outcomes[0][case]


def test_the_group_works_after_errors(outcomes):
    for outcome in outcomes:
        assert_close(outcome["afterwards"], enclosing_ball(ranks.POINTS.float()))
