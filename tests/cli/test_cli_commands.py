"""What each subcommand computes and prints."""

import json
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import meb_xp

TRIANGLE = "x,y\n0,0\n6,8\n3,3\n"
CLASSES = "x,y,kind\n0,0,no\n0,1,no\n4,0,yes\n5,3,yes\n"


def cloud(rows=200, columns=5, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, columns))


def as_text(points):
    return "".join(",".join(map(repr, row)) + "\n" for row in points.tolist())


def exact(text):
    return [Fraction(part) for part in text.split(", ")]


def test_ball_json_has_the_fields_of_the_result(run, write):
    points = cloud()
    found, ball = run("ball", write(as_text(points)), "--json").json, meb_xp.enclosing_ball(points)
    names = {"center", "radius", "lower_bound", "weights", "support", "converged", "n_iter"}
    assert found == {name: np.asarray(getattr(ball, name)).tolist() for name in names}


def test_ball_summary(run, write):
    outcome = run("ball", write(TRIANGLE))
    assert (outcome.code, outcome.err) == (0, "")
    assert outcome.field("input") == "points.csv: 3 rows, 2 columns (x, y)"
    assert outcome.field("center") == "3, 4"
    assert outcome.field("bracket").startswith("4.999999999 to 5.000000001, converged")
    assert outcome.field("support") == "lines 2, 3"


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("scale", "offset"), [(1, 0), (1e-3, 1e9), (1e25, 0), (1e-25, 0), (1, 1e4)]
)
def test_printed_shapes_hold_the_points_exactly(run, write, dtype, scale, offset):
    for seed in range(4):
        points = (cloud(12, 3, seed) * scale + offset).astype(dtype)
        np.save("points.npy", points)
        rows = [[Fraction(value) for value in row] for row in points.tolist()]
        ball, cube = run("ball", "points.npy"), run("polytope", "points.npy")
        for read in (Fraction, lambda value: Fraction(float(value))):
            center, radius = exact(ball.field("center")), read(Fraction(ball.field("radius")))
            middle, half = exact(cube.field("center")), read(Fraction(cube.field("scale")))
            for row in rows:
                assert (
                    sum((x - read(c)) ** 2 for x, c in zip(row, center, strict=True)) <= radius**2
                )
                assert max(abs(x - read(c)) for x, c in zip(row, middle, strict=True)) <= half
        best = meb_xp.enclosing_ball(points)
        assert Fraction(ball.field("bracket").split()[0]) <= Fraction(float(best.lower_bound))
        assert float(ball.field("radius")) <= float(best.radius) * (1 + 1e-8) + offset * 1e-15


@pytest.mark.parametrize("place", ["cpu", "torch:cpu"])
def test_groups_match_single_solves(run, write, place):
    sizes = {"b": 40, "a": 1, "NA": 2, "ü": 33, "big": 700}
    names = np.random.default_rng(1).permutation(np.repeat(list(sizes), list(sizes.values())))
    points = cloud(len(names), 3)
    rows = (f"{name},{row}" for name, row in zip(names, as_text(points).splitlines(), strict=True))
    name = write("site,x,y,z\n" + "\n".join(rows))
    found = run("ball", name, "--group-by", "site", "--json", "--device", place).json
    assert found["groups"] == list(dict.fromkeys(names))
    for index, group in enumerate(found["groups"]):
        members = np.flatnonzero(names == group)
        ball = meb_xp.enclosing_ball(points[members])
        assert found["radius"][index] == pytest.approx(ball.radius, rel=1e-9)
        assert found["support"][index] == members[ball.support].tolist()
        assert np.array(found["weights"])[members] == pytest.approx(ball.weights, abs=1e-7)


def test_unequal_groups_are_not_padded_to_the_largest(run, write):
    groups = np.concatenate([np.zeros(20_000), np.arange(1, 1001)])
    np.save("points.npy", np.column_stack([groups, cloud(len(groups), 2)]))
    tracemalloc.start()
    try:
        found = run("ball", "points.npy", "--group-by", 1, "--json").json
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found["radius"][1:] == [0] * 1000
    assert peak < 1001 * 20_000 * 2 * 8 / 10


def test_group_summary_spells_out_control_characters(run, write):
    outcome = run("ball", write("g,x\n\x1b[2Ja,0\nb,7\n\x1b[2Ja,4\n"), "--group-by", "g")
    assert "\x1b" not in outcome.out
    assert outcome.out.splitlines()[-2].split()[:3] == ["\\x1b[2Ja", "2", "2.000000001"]


def test_empty_label_is_refused(run, write):
    assert run("ball", write("g,x\na,0\n,7\n"), "--group-by", "g").refused("line 3", "empty")


@pytest.mark.parametrize(
    ("options", "scale"),
    [
        ([], 4),
        (["--shape", "polygon:4"], 4),
        (["--vertices", "diamond.csv"], 7),
        (["--faces", "slab.csv"], 1.5),
    ],
)
def test_polytope_shapes(run, write, options, scale):
    write("1,0\n0,1\n-1,0\n0,-1\n", "diamond.csv")
    write("1,0,2\n-1,0,2\n", "slab.csv")
    found = run("polytope", write(TRIANGLE), "--json", *options).json
    assert found["scale"] == pytest.approx(scale)


def test_simplex_on_a_line_is_an_interval(run, write):
    found = run("polytope", write("1\n7\n"), "--shape", "simplex", "--json").json
    assert (found["center"], found["scale"]) == (pytest.approx([4]), pytest.approx(3))


def test_distance_to_the_origin_and_to_another_file(run, write):
    first = write("x,y\n-1,2\n4,2\n")
    assert run("distance", first, "--json").json["distance"] == pytest.approx(2)
    found = run("distance", first, "--json", write("y,x\n-1,1\n-5,0\n", "other.csv")).json
    assert found["distance"] == pytest.approx(3)
    assert found["other_point"] == pytest.approx([1, -1])
    assert run("distance", first, "other.csv").field("other support") == "line 2"
    assert "matched by position" in run("distance", first, write("a,b\n9,9\n", "b.csv")).err
    assert run("distance", first, write("1,2,3\n", "c.csv")).refused("2 columns", "has 3")


def test_margin_takes_the_last_column_by_default(run, write):
    found = run("margin", write(CLASSES), "--json").json
    assert found["classes"] == ["no", "yes"]
    assert [*found["normal"], found["intercept"], found["margin"]] == pytest.approx([1, 0, -2, 2])
    assert run("margin", "points.csv").field("classes").endswith("yes is positive")


def test_margin_orders_numeric_labels_by_value(run, write):
    name = write("c,x\n10,3\n9,-1\n10.0,4\n")
    found = run("margin", name, "--labels", "c", "--no-intercept", "--json").json
    assert (found["classes"], found["normal"]) == ([9, 10], [1])
    assert found["margin"] == pytest.approx(1)


def test_margin_faults(run, write):
    assert run("margin", write(CLASSES + "9,9,Yes\n")).refused("two classes", "'Yes' (line 6)")
    outcome = run("margin", write("0,a\n1,b\n2,a\n"))
    assert (outcome.code, outcome.out) == (4, "")
    assert "no hyperplane" in outcome.err


def test_svdd_lists_the_outlying_rows(run, write):
    points = cloud(100, 2)
    points[[17, 60]] = [[30, 0], [0, -40]]
    arguments = "svdd", write(as_text(points)), "--kernel", "linear", "--nu", 0.045
    outliers = run(*arguments, "--json").json["outliers"]
    assert {17, 60} <= set(outliers)
    assert len(outliers) <= 4
    listed = run(*arguments).out.partition("\n\n")[2].splitlines()[1:]
    assert [int(line.split()[1]) for line in listed][:2] == [61, 18]
    assert len(listed) == len(outliers)


@pytest.mark.parametrize("command", ["ball", "polytope", "distance", "margin", "svdd"])
def test_method_device_and_plot_reach_every_command(run, write, command):
    name = write("x,y,c\n1,1,0\n1,2,0\n5,1,1\n6,4,1\n")
    key = {"polytope": "scale", "ball": "radius", "svdd": "objective"}.get(command, command)
    expected = run(command, name, "--json", "--columns", "x,y").json[key]
    options = "--method excessive-gap --rtol 1e-3 --device torch:cpu --plot out.svg --columns x,y"
    assert run(command, name, "--json", *options.split()).json[key] == pytest.approx(expected, 2e-3)
    assert "upper bound" in Path("out.svg").read_text()


@pytest.mark.parametrize("grouped", [False, True])
def test_no_convergence_has_its_own_exit_code(run, write, grouped):
    points = cloud()
    name = write("".join(f"a,{row}\n" for row in as_text(points).splitlines()))
    options = ["--method", "excessive-gap", "--max-iter", 2] + ["--group-by", 1] * grouped
    outcome = run("ball", name, "--json", *options)
    found = json.loads(outcome.out)
    assert outcome.code == 3
    assert outcome.err.count("warning") == 1
    assert "--max-iter" in outcome.err
    assert not np.any(found["converged"])
    assert np.linalg.norm(points - found["center"], axis=1).max() <= np.max(found["radius"])
    assert "NOT converged" in run("ball", name, *options).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "COMMAND"),
        ("ball", "FILE"),
        ("ball gone.csv", "gone.csv: No such file"),
        ("ball .", "directory"),
        ("ball points.csv --rtol -1", "--rtol"),
        ("ball points.csv --rtol nan", "--rtol"),
        ("ball points.csv --max-iter 0", "--max-iter"),
        ("ball points.csv --method fast", "--method"),
        ("ball points.csv --device abacus", "cuda[:N]"),
        ("ball points.csv --device torch:abacus", "not available"),
        ("ball points.csv --device torch:meta", "not available"),
        ("ball points.csv --device cuda:99", "not available"),
        ("ball points.csv --plot points.csv", ".png"),
        ("ball points.csv --plot gone/out.png", "no folder"),
        ("polytope points.csv --shape polygon:2", "--shape"),
        ("polytope points.csv --shape polygon:5 --columns x", "2 columns"),
        ("distance - -", "only one"),
        ("svdd points.csv --nu 2", "nu"),
        ("svdd points.csv --memory-limit 0.000001", "memory"),
    ],
)
def test_mistakes_get_a_message(run, write, arguments, words):
    write(TRIANGLE)
    assert run(*arguments.split()).refused(words)


def test_version(run):
    assert run("--version") == run("ball", "--version") == (0, f"meb-xp {meb_xp.__version__}\n", "")


def test_group_labels_are_plotted_as_plain_text(run, write):
    name = write("g,$\\bad{$,y\n_a,0,0\n$\\frac$,1,1\n東京,3,1\n_a,2,0\n")
    assert run("ball", name, "--group-by", "g", "--plot", "OUT.PNG").code == 0
    assert Path("OUT.PNG").read_bytes().startswith(b"\x89PNG")
