"""Rows on their way through: incomplete ones, exact integers, and the file of `--rows`."""

import csv
import io
import os
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from meb_xp.cli import main
from meb_xp.cli._read import Request, read_table

NAN = float("nan")
GAPS = pd.DataFrame({"x": [0, NAN, 6, 90, 3], "y": [0, 70, 8, NAN, 3]})
VECTORS = pd.DataFrame({"n": 1, "v": [[0.0, 0.0], None, [6.0, 8.0], [90.0, None], [3.0, 3.0]]})


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def written(name="rows.csv"):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return [row[name] for row in rows]


INCOMPLETE = {
    "empty cells": GAPS.to_csv(index=False),
    "nan": GAPS.to_csv(index=False, na_rep="nan"),
    "words": "x;y\n0;0\nN/A;70\n6,0;8\n90;-inf\n3;3\n",
    "npy": npy(GAPS.to_numpy()),
    "parquet": GAPS.astype("Int64").to_parquet(),
    "JSON Lines": GAPS.to_json(orient="records", lines=True).replace('"x":null,', ""),
    "vectors": VECTORS.to_csv(index=False),
    "vectors, parquet": VECTORS.to_parquet(),
    "vectors, JSON Lines": VECTORS.to_json(orient="records", lines=True),
    "libsvm": "1\n1 1:nan 2:70\n1 1:6 2:8\n1 1:90 2:nan\n1 1:3 2:3\n",
}


@pytest.mark.parametrize("kind", INCOMPLETE)
def test_incomplete_rows_are_counted_or_dropped(run, write, kind):
    name = write(INCOMPLETE[kind], "points")
    assert run("ball", name).refused("2 of 5 rows are incomplete", "--drop-incomplete")
    outcome = run("ball", name, "--drop-incomplete", "--json", "--rows", "rows.csv")
    assert "left out 2 incomplete rows of 5" in outcome.err
    found = outcome.json
    assert (found["support"], found["dropped"]) == ([0, 2], [1, 3])
    assert [found["radius"], *found["weights"]] == pytest.approx([5, 0.5, 0, 0.5, 0, 0])
    assert column(written(), "inside") == ["true", "", "true", "", "true"]


def test_missing_labels_and_short_rows_are_incomplete(run, write):
    name = write("g,x,y\na,0,0\n,50,50\nb,,1\na,70\na,6,8\n")
    outcome = run("ball", name, "--group-by", "g", "--drop-incomplete", "--json")
    assert (outcome.json["groups"], outcome.json["support"]) == (["a"], [[0, 4]])
    assert "no complete row has the label b" in outcome.err


@pytest.mark.parametrize(
    ("text", "words"),
    [("x,y\n1,2\n3,4\n5,6o\n", "not a number"), ("1,2\nnan,1\n3,1e999\n", "too large")],
)
def test_unreadable_cells_are_never_dropped(run, write, text, words):
    assert run("ball", write(text), "--drop-incomplete").refused(words)


def test_nothing_to_keep_is_no_reason_to_drop(run, write):
    outcome = run("ball", write("x,y\n1,\n,2\n"))
    assert outcome.refused("no row is complete")
    assert "--drop-incomplete" not in outcome.err
    assert run("ball", "points.csv", "--drop-incomplete").refused("no row is complete")


@pytest.mark.parametrize("base", [1_700_000_000_000_000_001, -(2**63), 2**63 - 1101, 2**64 - 1101])
def test_large_integers_reach_the_solver_as_given(run, write, base):
    values = [[base, 5], [base + 1100, 5]]
    frame = pd.DataFrame(values, columns=["t", "k"])
    for content in (
        frame.to_csv(index=False),
        f't,k\n"{base:,}",5.0\n{base + 1100},5\n,\n7,\n',
        frame.to_parquet(),
        "".join(f'{{"t": {t}, "k": {k}}}\n' for t, k in values),
    ):
        table = read_table(write(content, "points"), Request(drop_incomplete=True))
        assert (table.points.tolist(), table.remarks.warnings) == (values, [])
    found = run("ball", "points", "--json").json
    assert found["lower_bound"] <= 550
    assert max(abs(t - Fraction(found["center"][0])) for t, _ in values) <= found["radius"]


def test_large_integers_beside_fractions_draw_a_warning(write):
    frame = pd.DataFrame({"t": [2**60 + 1, 3], "k": [0.5, 1]})
    for content in (frame.to_csv(index=False), frame.to_parquet()):
        table = read_table(write(content, "points"), Request())
        assert table.points.tolist() == [[2**60, 0.5], [3, 1]]
        assert "column t has integers beyond 2^53" in table.remarks.warnings[0]


def test_rows_have_names_distances_and_weights(run, write):
    name = write('id,name,x,y,mass\n007,Zoë,0,0,1\n8,b,6,8,2\n\n9,"c, d",3,3,4\n')
    assert run("ball", name, "--columns", "x,y", "--rows", "rows.csv").code == 0
    rows = written()
    assert list(rows[0]) == ["id", "name", "line", "distance", "weight", "inside"]
    assert [list(row.values())[:3] for row in rows[::2]] == [
        ["007", "Zoë", "2"],
        ["9", "c, d", "5"],
    ]
    assert list(map(float, column(rows, "distance"))) == pytest.approx([5, 5, 1])
    assert list(map(float, column(rows, "weight"))) == pytest.approx([0.5, 0.5, 0])
    assert run("ball", name, "--rows", "rows.csv").code == 0
    assert column(written(), "id") == ["7", "8", "9"]


@pytest.mark.parametrize(
    ("command", "distances"),
    [
        (["ball", "--group-by", "c"], [2, 1, 2, 1, 0]),
        (["polytope", "--columns", "x"], [6, 4, 2, 6, 4]),
        (["margin"], [-7, 3, -3, 5, -5]),
        (["svdd", "--columns", "x", "--kernel", "linear"], [6, 4, 2, 6, 4]),
    ],
)
def test_rows_of_other_commands(run, write, command, distances):
    name = write("x,c\n0,a\n10,b\n4,a\n12,b\n2,a\n")
    assert run(command[0], name, *command[1:], "--rows", "rows.csv").code == 0
    rows = written()
    assert column(rows, "c") == list("ababa")
    assert list(map(float, column(rows, "distance"))) == pytest.approx(distances, abs=1e-2)
    assert {row.get("inside", "true") for row in rows} == {"true"}


def test_formulas_stay_text(run, write):
    formulas = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", "  =A1", "＝A1"]
    frame = pd.DataFrame({"=head": [*formulas, "a;=A1", "-5"], "weight": "w", "x": np.arange(9.0)})
    assert run("ball", write(frame.to_parquet(), "a.parquet"), "--rows", "rows.csv").code == 0
    rows = written()
    assert list(rows[0])[:3] == ["'=head", "input weight", "row"]
    assert column(rows, "'=head") == [*("'" + text for text in formulas), "a;'=A1", "-5"]


def test_rows_never_replace_the_input(run, write, monkeypatch):
    name = write("0,0\n6,8\n")
    os.symlink(name, "soft.csv")
    os.link(name, "hard.csv")
    for target in (name, f"./{name}", "soft.csv", "hard.csv"):
        assert run("ball", name, "--rows", target).refused("never overwritten")
    other = write("1,1\n", "other.csv")
    assert run("polytope", other, "--vertices", name, "--rows", name).refused("never overwritten")
    with open(name) as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        assert main(["ball", "-", "--rows", name]) == 2
    assert Path(name).read_text() == "0,0\n6,8\n"


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_rows_are_written_whole_or_not_at_all(run, write, monkeypatch, error):
    def fail(descriptor):
        raise error

    monkeypatch.setattr(os, "fsync", fail)
    write("earlier", "rows.csv")
    assert run("ball", write("0,0\n6,8\n"), "--rows", "rows.csv").code in (2, 130)
    assert Path("rows.csv").read_text() == "earlier"
    assert sorted(os.listdir()) == ["points.csv", "rows.csv"]


def test_groups_that_differ_in_case_draw_a_warning(run, write):
    outcome = run("ball", write("x,g\n0,red\n6,Red\n3,red\n"), "--group-by", "g", "--json")
    assert outcome.json["groups"] == ["red", "Red"]
    assert "'red' and 'Red' differ only in letter case" in outcome.err
