"""A table that can be misread is read rightly, or draws a warning or an error."""

import numpy as np
import pandas as pd
import pytest

from meb_xp.cli._read import Request, read_table


@pytest.fixture
def read(write):
    return lambda text, **options: read_table(write(text), Request(**options))


def warned(table):
    return "\n".join(table.remarks.warnings)


@pytest.mark.parametrize("width", [2, 3, 12])
@pytest.mark.parametrize("kind", ["integers", "%g", "mixed", "text"])
def test_default_names_of_a_frame_are_no_point(read, kind, width):
    points = np.random.default_rng(0).integers(100, 110, (1000, width))
    points = points / 4 if kind == "%g" else points
    frame = pd.DataFrame(points)
    if kind == "mixed":
        frame[0] = frame[0].astype(float)
    if kind == "text":
        frame[width] = "a"
    table = read(frame.to_csv(index=False, float_format="%g" if kind == "%g" else None))
    np.testing.assert_array_equal(table.points, points)
    assert ["--no-header" in warning for warning in table.remarks.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("0,1,2\n3,4,5\n", [0, 1, 2]),
        ("0,1\n" + "0,3\n2,0\n" * 20, [0, 1]),
        ("0\n" + "100\n105\n" * 20, [0]),
        ("sample,400,500\na,0.1,0.2\n", [400, 500]),
        ("sample;400;500\na;0,1;0,2\nb;0,3;0,1\n", [400, 500]),
        ("sample,400.5,500.5\na,1,2\nb,3,1\n", [400.5, 500.5]),
    ],
)
def test_numbers_that_may_be_names_are_used_with_a_warning(read, text, first):
    table = read(text)
    assert table.points[0].tolist() == first
    assert "pass --header" in warned(table)
    assert warned(read(text, header=False)) == ""


@pytest.mark.parametrize("text", ["0,0\n1.5,2.5\n", "1,2\n3,4\n5,6\n", "0\n1\n2\n", "1\n2.5\n"])
def test_ordinary_first_row_draws_no_warning(read, text):
    assert warned(read(text)) == ""


@pytest.mark.parametrize("row", ["% fat,100,100", "# 1,100,100", "//srv/a,100,100", "%fat,100,100"])
@pytest.mark.parametrize("above", ["", "name,x,y\n", "name,x,y\na,5,6\n"])
def test_comment_that_fits_the_table_draws_a_warning(read, above, row):
    table = read(f"{above}{row}\nb,1,2\nc,3,4\n")
    line = above.count("\n") + 1
    assert table.points[-2:].tolist() == [[1, 2], [3, 4]]
    assert f"line {line}: skipped as a comment, but fits" in warned(table)
    quoted = '"' + row.replace(",", '",', 1)
    assert [100, 100] in read(f"{above}{quoted}\nb,1,2\nc,3,4\n").points.tolist()


def test_comments_above_the_data_are_reported(read):
    table = read("# made in 2024\n# x y\n1 2\n3 4\n")
    assert table.remarks.notes == [
        "header in the comment on line 2",
        "skipped 1 comment above the data (line 1)",
    ]
    assert warned(table) == ""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,x,y\na,error,error\nb,1,2\nc,3,4\n", ["line 2 ('a,error,error')", "on line 1"]),
        ("height\n1.8m\n1.7\n1.6", ["line 2 ('1.8m')"]),
        ("body height\n1.8m\n1.7\n1.6", ["line 2 ('1.8m')"]),
        ("x,y\n10m,20m\n3,4\n5,6", ["line 2 ('10m,20m')", "--skip-lines 1"]),
        ("x,y\n\n10m,20m\n3,4\n5,6", ["line 3 ('10m,20m')"]),
        ("x,y\nerr,2\nfoo,bar\n3,4\n5,6\n7,8", ["line 2 ('err,2')"]),
        ("x,y\nm,m\nfoo,bar\n3,4\n", ["line 3 ('foo,bar')"]),
        (",x,y\na,err,bad\nb,1,2\nc,3,4\n", ["line 2 ('a,err,bad')"]),
        ("x,y\nerr,err\nm,m\n1,2\n", ["line 2 ('err,err')"]),
        ("x,y,z\n1,2\n3\n", ["line 2 has 2 cells", "3 columns"]),
        ("x,y\n1,2\n3", ["line 3 has 1 cell", "2 columns"]),
        ("x1,x2\n1,2\n3\n4\n5\n", ["line 3 has 1 cell"]),
        ("x;y\n1;2\n3", ["line 3 has 1 cell"]),
        ("1,5;\n2,5;\n", ["ambiguous", "--delimiter"]),
        ("(1, 2)\n(3, 4)\n(5, oops)\n", ["line 3", "'oops'"]),
        ("x,y\n1,5.00\n2,($5.00)\n3,($6.00)\n", ["line 3", "'($5.00)'"]),
    ],
)
def test_fault_is_named(run, write, text, words):
    assert run("ball", write(text)).refused(*words)


def test_header_of_numbers_with_units_draws_a_warning(read):
    assert "line 1 ('10m,20m') is taken as the header" in warned(read("10m,20m\n3,4\n5,6\n"))


@pytest.mark.parametrize(
    "text",
    [
        "1,2,3;\n4,5,6;",
        "1 2 3;\n4 5 6;\n",
        "1 2 3;\n4 5 6\n",
        "x,y,z;\n1,2,3;\n4,5,6;\n",
        "A = [1 2 3;\n     4 5 6];\n",
        "A = [\n1, 2, 3;\n4, 5, 6;\n];\n",
        "(1, 2, 3)\n(4, 5, 6)\n",
        "x (m), y (m), z (m)\n(1, 2, 3),\n(4, 5, 6)\n",
        "[1, 2, 3]\n[4, 5, 6]\n",
        "[1 2 3],\n[4 5 6],\n",
        "['a', 1, 2, 3]\n['b', 4, 5, 6]\n",
    ],
)
def test_punctuation_around_rows_is_ignored(read, text):
    table = read(text)
    assert table.points.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert table.remarks.notes[0].startswith("ignored the")


@pytest.mark.parametrize(
    ("text", "options", "points"),
    [
        ("(1)\n(2)\n", {}, [[-1], [-2]]),
        ("(1),(2)\n(3),(4)\n", {}, [[-1, -2], [-3, -4]]),
        ("x;\n1,5;\n2,5;\n", {}, [[1.5], [2.5]]),
        ("x,y;\n1,5;\n2,5;\n", {}, [[1, 5], [2, 5]]),
        ("1,5;\n2,5;\n", {"delimiter": ";"}, [[1.5], [2.5]]),
        ("1,5;\n2,5;\n", {"delimiter": ","}, [[1, 5], [2, 5]]),
        ("[1]\nx,y\n1,2\n", {}, [[1, 2]]),
        ("depth\n1,5\n2\n3\n", {}, [[1.5], [2], [3]]),
    ],
)
def test_punctuation_keeps_its_other_meanings(read, text, options, points):
    assert read(text, **options).points.tolist() == points


@pytest.mark.parametrize("cell", ["1 200,50 €", "($5.00)", "USD 5", "20 °C", "3 m/s", "[3]", "3*"])
def test_column_of_decorated_numbers_draws_a_warning(read, cell):
    table = read(f"x\tcost\n1\t{cell}\n5\t{cell}\n")
    assert "column cost is left out as text" in warned(table)


@pytest.mark.parametrize(
    ("column", "is_id"),
    [
        (np.delete(np.arange(1001, 1101), 40), True),
        (np.arange(100)[::-1], True),
        (np.r_[1:50, 900:950], True),
        (np.random.default_rng(0).permutation(100), True),
        (np.random.default_rng(0).permutation(5000), True),
        (np.random.default_rng(0).integers(0, 100, 100), False),
        (np.random.default_rng(0).integers(0, 10**9, 100), False),
    ],
)
def test_ids_with_gaps_or_out_of_order(read, column, is_id):
    table = read("n,x\n" + "".join(f"{value},0.5\n" for value in column))
    assert ("column n looks like an id" in warned(table)) == is_id


@pytest.mark.parametrize("names", [["x", "y"], [0, 1], ["x"], [0]])
@pytest.mark.parametrize("levels", [2, 3])
def test_every_level_of_an_unnamed_index_is_left_out(read, names, levels):
    points = np.array([[1.5, 2.5], [3.5, 4.5], [5.5, 7.5]])[:, : len(names)]
    index = pd.MultiIndex.from_arrays([[7, 7, 8]] * levels)
    table = read(pd.DataFrame(points, index=index, columns=names).to_csv())
    np.testing.assert_array_equal(table.points, points)
    assert "1 (index), 2 (index)" in table.remarks.notes[-1]


@pytest.mark.parametrize("faces", [0, 1])
def test_ply_with_more_lines_than_declared_is_refused(run, write, faces):
    text = (
        "ply\nformat ascii 1.0\nelement vertex {}\n"
        "property float x\nproperty float y\nproperty float z\n"
        + "element face 1\nproperty list uchar int vertex_indices\n" * faces
        + "end_header\n0 0 0\n1 0 0\n0 1 0\n8 0 0\n"
        + "3 0 1 2\n" * faces
        + "\n"
    )
    assert run("ball", write(text.format(3))).refused(f"{4 + faces} lines of data", "vertex 3")
    assert run("ball", write(text.format(4)), "--json").json["radius"] >= 4
