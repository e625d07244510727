"""The circle on the globe, the soft ball, the ellipsoid and the cap, alone and by group."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

METRES_A_DEGREE = math.radians(6_371_008.8)
EQUATOR = "a,0,179\nb,0,-179\nc,0.5,180\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("name,lat,lon\n" + EQUATOR, []),
        ("name,decimalLatitude,Longitude (°)\n" + EQUATOR, []),
        ("name,lat,lng\n" + EQUATOR, ["--columns", "lat,lng"]),
        ("name,y,x\n" + EQUATOR, []),
        ("name,b,l\n" + EQUATOR, ["--columns", "l,b"]),
        (EQUATOR, []),
        ("people,pickup_longitude,pickup_latitude\n900,179,0\n7,181,0\n", []),
    ],
)
def test_circle_across_the_date_line(run, write, text, options):
    outcome = run("ball", write(text), "--geo", "--json", *options)
    found = outcome.json
    assert found["radius"] == pytest.approx(METRES_A_DEGREE)
    assert [abs(found["longitude"]), found["latitude"]] == pytest.approx([180, 0], abs=1e-9)
    assert "warning" not in outcome.err


def test_places_draw_a_warning_where_they_may_be_misread(run, write):
    assert "--geo" in run("ball", write("name,lat,lon\n" + EQUATOR)).err
    assert "--geo" in run("ellipsoid", "points.csv", "--columns", "lon,lat").err
    assert "--columns LONGITUDE,LATITUDE" in run("ball", write("1,2\n3,4\n"), "--geo").err


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("name,lon,lat\n" + EQUATOR, [], "line 2, column lat: the latitude 179 is beyond ±90; are"),
        ("x,y\n500000,5400000\n", [], "takes degrees"),
        ("1,2,3\n", [], "found 3 columns"),
        ("lat1,lon1,lat2,lon2\n1,2,3,4\n", [], "choose two with --columns"),
        ("lat,lon\n1,2\n", ["--nu", 0.1], "not allowed"),
        ("lat,lon\n1,2\n", ["--method", "excessive-gap"], "--method"),
    ],
)
def test_bad_places_are_named(run, write, text, options, words):
    assert run("ball", write(text), "--geo", *options).refused(words)


def test_soft_ball_leaves_out_the_far_rows(run, write):
    # With nu·n = 2.5, the two far rows take their full weight, and ±1 share the rest.
    name = write("x\n" + "-1\n1\n" * 4 + "-30\n30\n")
    found = run("ball", name, "--nu", 0.25, "--json").json
    assert [found["radius"], *found["center"]] == pytest.approx([1, 0], abs=1e-3)
    assert found["objective"] == pytest.approx(1 + 2 * 899 / 2.5, rel=1e-5)
    assert found["outliers"] == [8, 9]
    assert run("ball", name, "--nu", 0.25).field("outliers") == "2 of 10 rows"


def test_ellipsoid_of_a_rectangle(run, write):
    name = write("1,4\n1,6\n5,6\n5,4\n")
    found = run("ellipsoid", name, "--json").json
    assert [*found["center"], *found["semi_axes"]] == pytest.approx([3, 5, 8**0.5, 2**0.5], 1e-4)
    assert (found["rank"], found["volume"]) == (2, pytest.approx(4 * math.pi))
    assert float(run("ellipsoid", name).field("volume")) >= found["volume"]


def test_cap_of_two_axes(run, write):
    name = write("9,0,0\n0,0.5,0\n")
    found = run("cap", name, "--json").json
    assert [found["angle"], *found["center"]] == pytest.approx([math.pi / 4, *[0.5**0.5] * 2, 0])
    assert run("cap", name).field("angle").endswith("radians (45 degrees)")
    assert run("cap", write("1,2\n0,0\n")).refused("line 2", "no direction")


def test_directions_beyond_a_hemisphere_do_not_converge(run, write):
    name = write("g,x,y\na,1,0\na,-1,1\na,-1,-1\nb,1,0\nb,0,1\n")
    outcome = run("cap", name, "--group-by", "g", "--json")
    assert (outcome.code, json.loads(outcome.out)["converged"]) == (3, [False, True])
    assert outcome.err.count("warning") == 1
    assert "hemisphere" in outcome.err


@pytest.mark.parametrize("place", ["cpu", "torch:cpu"])
@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("ball --geo", "radius"),
        ("ball --nu 0.3", "objective"),
        ("ellipsoid", "radius"),
        ("cap", "angle"),
    ],
)
def test_each_group_gets_its_own_answer(run, write, command, key, place):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(20, 3, (26, 2)), columns=["x", "y"])
    frame["g"] = rng.permutation(np.repeat(["a", "b", "c"], [4, 7, 15]))
    options = [*command.split(), "--json", "--rows", "rows.csv", "--device", place]
    name = write(frame.to_csv(index=False))
    found = run(*options, name, "--group-by", "g").json
    rows = pd.read_csv("rows.csv")
    for index, group in enumerate(found["groups"]):
        alone = run(*options, write(frame[frame.g == group].to_csv(index=False), "one.csv")).json
        assert found[key][index] == pytest.approx(alone[key], rel=1e-5)
        ours, theirs = rows[rows.g == group], pd.read_csv("rows.csv")
        assert ours.distance.tolist() == pytest.approx(theirs.distance.tolist(), rel=1e-2)
        assert ours.weight.sum() == pytest.approx(1)
        assert ours.inside.mean() >= (0.7 if "--nu" in command else 1)
    if place == "cpu":
        table = run(*command.split(), name, "--group-by", "g", "--plot", "out.svg").out
        assert [line[0] for line in table.splitlines()[-3:]] == found["groups"]
        assert "of each group, 3 in all" in Path("out.svg").read_text()


def test_short_bracket_is_a_caption(run, write):
    assert run("ball", write("0,0\n6,8\n"), "--plot", "out.svg").code == 0
    picture = Path("out.svg").read_text()
    assert 'id="axes_2"' not in picture
    assert "lower bound 4.999999999 and the upper bound 5.000000001" in picture
