"""The two promises: what a release stored still opens, and its calls still fit."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import torch
from sklearn.base import clone
from stored import write

import meb_xp

FORMATS = sorted(path for path in (Path(__file__).parent / "stored").glob("[0-9]*"))
PICKLES = [path for folder in FORMATS for path in sorted(folder.glob("*.pickle"))]


def load(path):
    with np.load(path.parent / "input.npz") as given:
        return pickle.loads(path.read_bytes()), dict(given)


def assert_same_answers(value, record, points):
    found = write.answers(value, points)
    assert record["answers"]
    for name, expected in record["answers"].items():
        assert found[name].dtype == expected.dtype, name
        if expected.dtype.kind == "f":
            # Methods compute anew, and another processor rounds them otherwise.
            np.testing.assert_allclose(found[name], expected, rtol=1e-9, atol=1e-12, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], expected, err_msg=name)


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_object_gives_its_answers_and_can_be_stored_again(path):
    record, given = load(path)
    assert_same_answers(record["value"], record, given["points"])
    assert_same_answers(pickle.loads(pickle.dumps(record["value"])), record, given["points"])
    assert type(record["value"]).__name__ in repr(record["value"])


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
@pytest.mark.parametrize(
    ("name", "target"),
    [("svdd", "labels"), ("classifier", "labels"), ("classifier_of_three", "three")],
)
def test_a_stored_estimator_clones_and_refits(folder, name, target):
    record, given = load(folder / f"{name}.pickle")
    for model in (clone(record["value"]), record["value"]):
        scores = model.fit(given["points"], given[target]).decision_function(1.1 * given["points"])
        # Both fits are within the default tolerance of the optimum, and no nearer to each other.
        tolerance = 3e-3 if name == "svdd" else 0.1
        np.testing.assert_allclose(scores, record["answers"]["decision_function"], atol=tolerance)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
@pytest.mark.parametrize("name", ["ball", "ball_excessive_gap", "ball_batch"])
def test_a_stored_ball_is_a_warm_start(folder, name):
    record, given = load(folder / f"{name}.pickle")
    old = record["value"]
    points = given["points"].reshape(*old.radius.shape, -1, 3)
    new = meb_xp.enclosing_ball(points, mask=given["mask"] if "batch" in name else None, init=old)
    assert np.all((old.lower_bound <= new.radius) & (new.lower_bound <= old.radius))


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_module_is_saved_by_torch_and_trains(folder):
    record, given = load(folder / "module.pickle")
    file = io.BytesIO()
    torch.save(record["value"], file)
    layer = torch.load(io.BytesIO(file.getvalue()), weights_only=False)
    points = torch.tensor(given["points"], requires_grad=True)
    layer(points).center.sum().backward()
    np.testing.assert_allclose(points.grad.sum(0), 1)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_every_released_call_still_fits(folder):
    current = write.signatures()
    for name, released in json.loads((folder / "signatures.json").read_text()).items():
        by_position = [p for p in released if p.startswith("POSITIONAL")]
        assert current[name][: len(by_position)] == by_position, name
        assert set(released) <= set(current[name]), name
        added = set(current[name]) - set(released)
        assert all("=" in p or p.startswith("VAR") for p in added), name
