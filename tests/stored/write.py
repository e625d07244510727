"""Write what a release stores, and its public signatures: `python write.py FOLDER`.

Run it with that release first on the path. Each numbered folder here is one stored format, and
never changes. Format 1 is commit 0f08ec1.
"""

import importlib
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import torch

import meb_xp

MODULES = ("meb_xp", "meb_xp.shapes", "meb_xp.sklearn", "meb_xp.torch", "meb_xp.plot", "meb_xp.cli")


def problems():
    """Each stored object, with the input that it was made from."""
    points = np.random.default_rng(0).normal(size=(24, 3))
    labels, batch = np.where(points[:, 0] > 0, "right", "left"), points.reshape(2, 12, 3)
    three = np.digitize(points[:, 0], [-0.4, 0.4])
    mask, radii = np.arange(12) < np.array([[12], [7]]), np.linspace(0, 1, 24)
    narrow, tensor = points.astype(np.float32), torch.tensor(points)
    cube = meb_xp.shapes.cube(3)
    stored = {
        "ball": meb_xp.enclosing_ball(points),
        "ball float32": meb_xp.enclosing_ball(narrow),
        "ball tensor": meb_xp.enclosing_ball(tensor),
        "ball of balls": meb_xp.enclosing_ball(points, radii=radii),
        "ball excessive gap": meb_xp.enclosing_ball(points, method="excessive-gap"),
        "ball batch": meb_xp.enclosing_ball(batch, mask=mask),
        "polytope": meb_xp.enclosing_polytope(points, cube),
        "polytope float32": meb_xp.enclosing_polytope(narrow, meb_xp.shapes.regular_simplex(3)),
        "polytope batch": meb_xp.enclosing_polytope(batch, cube),
        "distance": meb_xp.polytope_distance(points + 9, points),
        "distance batch": meb_xp.polytope_distance(batch + 9),
        "margin": meb_xp.max_margin(points, labels),
        "kernel ball": meb_xp.kernel_ball(points),
        "kernel ball soft": meb_xp.kernel_ball(points, kernel="poly", nu=0.25),
        "svdd": meb_xp.sklearn.SVDD(nu=0.25).fit(points),
        "classifier": meb_xp.sklearn.CoreVectorClassifier().fit(points, labels),
        "classifier of three": meb_xp.sklearn.CoreVectorClassifier().fit(points, three),
        "module": meb_xp.torch.EnclosingBall(rtol=1e-7, max_iter=50),
        "named tuple": meb_xp.torch.enclosing_ball(tensor),
        "shape": cube,
    }
    return stored, {"points": points, "labels": labels, "three": three, "mask": mask}


def answers(value, points):
    """What an object says: its public attributes, and its methods' results on new points."""
    queries = 1.1 * points
    if isinstance(getattr(value, "center", None), torch.Tensor):
        queries = torch.tensor(queries)
    if isinstance(value, torch.nn.Module):
        return {"radius": value(torch.tensor(queries)).radius.numpy()}
    found = {}
    for name in dir(value):
        attribute = None if name.startswith("_") else getattr(value, name, None)
        if name in ("contains", "distance", "predict", "decision_function", "score_samples"):
            attribute = attribute(queries) if callable(attribute) else attribute
        if isinstance(attribute, np.ndarray | np.generic | torch.Tensor | bool | int | float):
            found[name] = np.asarray(attribute)
    return found


def signatures():
    """The parameters of every public function, class and method: name, kind and default."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        names = getattr(module, "__all__", None) or [
            name
            for name, value in vars(module).items()
            if not name.startswith("_") and getattr(value, "__module__", "") == module.__name__
        ]
        for name in names:
            value = getattr(module, name)
            members = {"": value}
            if inspect.isclass(value):
                for method, function in inspect.getmembers(value, inspect.isfunction):
                    if not method.startswith("_") and function.__module__.startswith("meb_xp"):
                        members[f".{method}"] = function
            for suffix, member in members.items():
                if callable(member) and not (
                    inspect.isclass(member) and issubclass(member, Exception)
                ):
                    found[f"{module.__name__}.{name}{suffix}"] = [
                        f"{p.kind.name} {p.name}"
                        + ("" if p.default is p.empty else f"={p.default!r}")
                        for p in inspect.signature(member).parameters.values()
                    ]
    return found


def main(folder):
    stored, given = problems()
    for name, value in stored.items():
        record = {"value": value, "answers": answers(value, given["points"])}
        (folder / f"{name.replace(' ', '_')}.pickle").write_bytes(pickle.dumps(record))
    np.savez(folder / "input.npz", **given)
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in signatures().items()]
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
