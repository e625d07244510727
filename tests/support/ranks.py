"""One rank of `test_distributed`: python ranks.py RANK FOLDER. It pickles what each case gave."""

import datetime
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import torch
import torch.distributed as dist

from meb_xp.torch import EnclosingBall, enclosing_ball

RNG = np.random.default_rng(0)
POINTS, RADII = torch.from_numpy(RNG.normal(size=(3000, 12))), torch.from_numpy(RNG.random(3000))
CUTS = {"unequal": 700, "first empty": 0, "last empty": 3000}


def differentiate(solve, points, radii):
    inputs = [tensor.clone().requires_grad_() for tensor in (points, radii)]
    center, radius = solve(inputs[0], radii=inputs[1], mask=points[:, 0] < 2)
    (radius + center.square().sum()).backward()
    return center.detach(), radius.detach(), *(tensor.grad for tensor in inputs)


def cases(rank):
    def solve(points, **options):
        return enclosing_ball(points, group=dist.group.WORLD, **options)

    layer = EnclosingBall(group=dist.group.WORLD)
    for name, cut in CUTS.items():
        part = [slice(0, cut), slice(cut, None)][rank]
        yield name, lambda part=part: differentiate(layer, POINTS[part], RADII[part])
    shard = POINTS.chunk(2)[rank]
    spoiled = shard.clone()
    spoiled[13, 0] = torch.nan if rank else 0
    yield "NaN", lambda: solve(spoiled)
    yield "dimension", lambda: solve(shard[:, rank:])
    yield "one axis", lambda: solve(shard[0] if rank else shard)
    yield "all empty", lambda: solve(shard[:0])
    yield "limit", lambda: solve(shard, max_iter=1)
    yield "afterwards", lambda: solve(shard.float())


def main(rank, folder):
    store, patience = f"file://{folder}/rendezvous", datetime.timedelta(seconds=60)
    dist.init_process_group("gloo", store, timeout=patience, world_size=2, rank=rank)
    warnings.simplefilter("error")
    outcomes = {}
    for name, case in cases(rank):
        try:
            outcomes[name] = case()
        except (ValueError, UserWarning) as error:
            outcomes[name] = f"{type(error).__name__}: {error}"
    Path(folder, f"{rank}.pickle").write_bytes(pickle.dumps(outcomes))
    dist.destroy_process_group()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
