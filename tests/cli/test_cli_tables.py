"""Tables as people save them give the clean file's points."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest

from meb_xp.cli._read import Request, read_table
from meb_xp.cli._read._columns import choose
from meb_xp.cli._read._delimited.sample import kinds_of
from meb_xp.cli._read._table import Remarks

POINTS = [[1.5, -2.25, 1200.5], [3.0, 4.0, 980.0], [-0.5, 7.125, 15000.25]]
BARE = "1.5,-2.25,1200.5\n3,4,980\n-0.5,7.125,15000.25\n"
CLEAN = "x,y,z\n" + BARE
NAMED = "name,x,y,z\nZoë,1.5,-2.25,1200.5\nJosé,3,4,980\nAnn Lee,-0.5,7.125,15000.25\n"
GERMAN = NAMED.replace(",", ";").replace(".", ",")


def each_line(pattern, text=CLEAN):
    return "".join(pattern.format(line) + "\n" for line in text.splitlines())


SAVED = {
    "no header": BARE,
    "header": CLEAN,
    "text column": NAMED,
    "text column, no header": NAMED.partition("\n")[2],
    "byte-order mark": BARE.encode("utf-8-sig"),
    "UTF-16": NAMED.encode("utf-16"),
    "UTF-16 big-endian, no mark": NAMED.encode("utf-16-be"),
    "UTF-16 little-endian, no mark": NAMED.encode("utf-16-le"),
    "UTF-32": NAMED.encode("utf-32"),
    "Windows-1252": NAMED.encode("cp1252"),
    "Shift JIS": NAMED.replace("Zoë", "表ポ").replace("José", "東京").encode("shift_jis"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "Ctrl-Z": CLEAN + "\x1a",
    "NUL padding": NAMED.replace("Zoë", "Zoë\0\0\0"),
    "tabs": NAMED.replace(",", "\t"),
    "tabs that align": "x\ty\tz\n1.5\t-2.25\t1200.5\n3\t\t4\t\t980\n-0.5\t7.125\t15000.25\n",
    "tabs and spaces": "1.5 -2.25\t1200.5\n3 4\t980\n-0.5 7.125\t15000.25\n",
    "spaces": CLEAN.replace(",", " "),
    "aligned spaces": each_line("  {} ", CLEAN.replace(",", "    ")),
    "spaces and quotes": NAMED.replace("Ann Lee", '"Ann Lee"').replace(",", " "),
    "spaces, names with units": "x (m) y (m) z (m)\n" + BARE.replace(",", " "),
    "spaces, decimal commas": BARE.replace(",", " ").replace(".", ","),
    "comma and space": NAMED.replace(",", ", "),
    "comma and tab": BARE.replace(",", ",\t"),
    "pipes": NAMED.replace(",", "|"),
    "Markdown": each_line("| {} |", CLEAN.replace("z\n", "z\n---,---,---\n").replace(",", " | ")),
    "code fence": f"```csv\n{CLEAN}```\n",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas, no header": BARE.replace(",", ";").replace(".", ","),
    "decimal commas, tabs": GERMAN.replace(";", "\t"),
    "decimal commas, quoted": each_line('"{}"', GERMAN.replace(";", '","')),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("15000.25", '"15,000.25"'),
    "thousands points": GERMAN.replace("1200", "1.200").replace("15000", "15.000"),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200").replace("15000", "15 000"),
    "thousands apostrophes": CLEAN.replace("1200", "1'200"),
    "typographic minus": CLEAN.replace("-", "−"),
    "accountants' minus": CLEAN.replace("-2.25", "(2.25)").replace("-0.5", "0.5-"),
    "full-width digits": CLEAN.replace("1.5,", "１．５,"),
    "exponents": CLEAN.replace("980", "9.8E+02").replace("1200.5", "1.2005D+03"),
    "all quoted": each_line('"{}"', NAMED.replace(",", '","')),
    "comma in quotes": NAMED.replace("Ann Lee", '"Lee, ""Ann"""'),
    "line break in quotes": NAMED.replace("Ann Lee", '"Ann\n\n# Lee"'),
    "inch mark": NAMED.replace("Ann Lee", '5" disk'),
    "semicolons in text": NAMED.replace("Zoë", "a;b").replace("José", "c;d"),
    "dates with spaces": each_line("31 Jan 2024,{}", BARE),
    "separator line": "sep=;\n" + GERMAN,
    "title": "Survey of 2024\n\n" + CLEAN,
    "title with commas": "Survey, north, final, checked\n" + CLEAN,
    "padded title": "Survey,,\n,,\n" + CLEAN,
    "title, no header": "Survey of the north\n" + BARE,
    "title, spaces": "Survey of 2024 in the north\n" + CLEAN.replace(",", " "),
    "export details": "Exported,2024-01-31\nRows,3\nVersion,1.2\n\n" + CLEAN,
    "units": CLEAN.replace("z\n", "z\nm,m,[ft]\n"),
    "units that are dashes": NAMED.replace("z\n", "z\n,-,-,-\n"),
    "rule of # signs": "######\n### 3 points\n" + CLEAN,
    "two header rows": "position,,depth\n" + CLEAN,
    "comments": "# made by 2 tools\n% old\n" + CLEAN.replace("3,4", "# 9,9,9\n#8,8,8\n3,4"),
    "comment in a table with text": NAMED.replace("José", "# Bob,9,9,9\nJosé"),
    "comment after a row": CLEAN.replace("980", "980  # checked"),
    "many comments": "# note\n" * 500 + CLEAN,
    "empty rows": "\n\n" + CLEAN.replace("3,4", "\n   \n,,\n3,4") + "\n,,\n,,\n",
    "trailing separator": each_line("{},"),
    "trailing separator, no header": each_line("{},", BARE),
    "trailing separator on rows only": "x,y,z\n" + each_line("{},", BARE),
    "empty column": each_line(",,{}"),
    "totals": NAMED + "Total,4,8.875,17180.75\n",
    "row names of R": '"x" "y" "z"\n"1" 1.5 -2.25 1200.5\n"2" 3 4 980\n"3" -0.5 7.125 15000.25\n',
    "frame": pd.DataFrame(POINTS, columns=list("xyz"), index=[7, 3, 90]).to_csv(),
    "frame, default names": pd.DataFrame(POINTS).to_csv(),
    "frame, default names, no index": pd.DataFrame(POINTS).to_csv(index=False),
    "frame saved twice": ",Unnamed: 0,x,y,z\n" + each_line("5,6,{}", BARE),
    "printed frame": pd.DataFrame(POINTS, columns=list("xyz")).to_string(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("kind", SAVED)
def test_saved_table_gives_the_clean_points(write, kind):
    assert read_table(write(SAVED[kind], "points.CSV"), Request()).points.tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("3,4", [[3, 4]]),
        ("x,y\n3,4", [[3, 4]]),
        ("1\n2\n4\n", [[1], [2], [4]]),
        ("Depth, metres\n1.5\n2\n4\n", [[1.5], [2], [4]]),
        ("x;y\n1,5;2\n", [[1.5, 2]]),
        ("1,200\n3,400\n", [[1, 200], [3, 400]]),
        ("0,1\n0.866,-0.5\n-0.866,-0.5\n", [[0, 1], [0.866, -0.5], [-0.866, -0.5]]),
        ("0,1,2\n3,4,5\n", [[0, 1, 2], [3, 4, 5]]),
        ("Room 101 A,1,2\nRoom 102 B,3,4\n", [[1, 2], [3, 4]]),
        ("color,x\n#ff0000,1\nred,2\n#00ff00,3\n", [[1], [2], [3]]),
        ("Rows,2\n\nx,y\n1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("na,k\n1,2\n", [[1, 2]]),
        ("x,y,note\n1,2,\n3,4,\n5,6,odd\n", [[1, 2], [3, 4], [5, 6]]),
        ("1,2,\n3,4,odd\n5,6,\n", [[1, 2], [3, 4], [5, 6]]),
    ],
)
def test_small_tables(write, text, points):
    assert read_table(write(text), Request()).points.tolist() == points


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("3,4", "3,"), ["line 3, column y", "empty"]),
        (CLEAN.replace(",980", ","), ["line 3, column z", "empty"]),
        (BARE.replace(",1200.5", ","), ["line 1, column 3", "empty"]),
        (CLEAN.replace("3,4", "3,").replace(",", "\t"), ["line 3, column y", "empty"]),
        (CLEAN.replace("3,4", "3,4o"), ["line 3, column y", "'4o' is not a number"]),
        (CLEAN.replace("3,4", "3,1_0"), ["line 3, column y", "not a number"]),
        (CLEAN.replace("3,4", "3,10²"), ["line 3, column y", "not a number"]),
        (CLEAN.replace("3,4", "3,nan"), ["line 3, column y", "missing"]),
        (CLEAN.replace("3,4", "3,1e999"), ["line 3, column y", "too large"]),
        (CLEAN.replace("3,4", "#N/A,4"), ["line 3, column x", "#N/A"]),
        (CLEAN.replace("3,4", "######,4"), ["line 3, column x", "######"]),
        (CLEAN.replace("1.5,-2.25,1200.5", "NA,NA,NA"), ["line 2, column x", "'NA'"]),
        (BARE.replace("1.5,-2.25,1200.5", "nan,nan,nan"), ["line 1, column 1", "'nan'"]),
        (NAMED.replace("1.5,-2.25,1200.5", ",,"), ["line 2, column x", "empty"]),
        (NAMED.replace("1.5,-2.25,1200.5", "-,-,-"), ["line 2, column x", "'-'"]),
        (NAMED.replace("1.5,-2.25,", "oops,oops,"), ["line 2, column x", "'oops'"]),
        (BARE.replace("1.5,", "oops,"), ["line 1, column 1", "--header"]),
        ("x,y\n1,2\n3,oops\n", ["line 3, column y", "'oops'"]),
        ("x,y\n1,2%\n3,4%\n5,6\n", ["line 2, column y", "'2%'"]),
        (CLEAN.replace(",980", ""), ["line 3 has 2 cells", "3 columns"]),
        (CLEAN.replace(",980", ",980,1"), ["line 3 has 4 cells", "3 columns"]),
        (BARE.replace(",1200.5", ""), ["line 1 has 2 cells", "--skip-lines 1"]),
        (NAMED.replace("Ann Lee", "Lee, Ann"), ["line 4 has 5 cells"]),
        (CLEAN + CLEAN, ["line 5, column x", "'x' is not a number"]),
        (NAMED.replace("José", '"José'), ["line 3", "quote"]),
        (NAMED.replace("Zoë", '"').replace("José", '"'), ["line 2", "quote"]),
        ('x,y,note\n1,2,"a\n3,4,b\n5,6,c\n', ["line 2", "quote"]),
        ("x,y\n1,5,2,5\n3,5,4,5\n", ["line 1 has 2 names", "4 cells"]),
        ("x\n1,5\n2,25\n", ["line 1 has 1 name", "--delimiter"]),
        ("x;y\n1.234;5\n2;6\n", ["line 2, column x", "ambiguous", "--decimal"]),
        ("x\ty\n1,234\t5\n2\t6\n", ["line 2, column x", "ambiguous"]),
        (GERMAN.replace("3;4", "3.5;4"), ["line 3, column x", "decimal point"]),
        ("x,y,z\n", ["no rows of numbers"]),
        ("\n \n", ["no rows"]),
        ("", ["empty"]),
        ("[[1, 2], [3, 4]]", ["JSON"]),
        (bytes(range(256)) * 4, ["binary"]),
        (CLEAN.encode("utf-16")[:-1], ["line 4", "utf-16"]),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], ["truncated"]),
    ],
)
def test_fault_is_named(run, write, text, words):
    assert run("ball", write(text)).refused("points.csv", *words)


@pytest.mark.parametrize(
    ("text", "options", "center"),
    [
        ("x;y\n1.234;5\n", ["--decimal", "comma"], [1234, 5]),
        ("x;y\n1.234;5\n", ["--decimal", "point"], [1.234, 5]),
        ("x\n1,5\n2,5\n", ["--delimiter", "semicolon"], [2]),
        ("1:2\n3:4\n", ["--delimiter", ":"], [2, 3]),
        ("town,2019,2020\nA,1,2\n", ["--header"], [1, 2]),
        ("0,1,2\n2.0,3.0,4.0\n", ["--no-header"], [1, 2, 3]),
        ("2\nwater\nO 0 0 0\nH 2 2 2\n", ["--skip-lines", "2"], [1, 1, 1]),
        ("a,b,c,d\n1,2,3,bad\n", ["--columns", "C, a"], [3, 1]),
        ("a,b,c,d\n1,2,3,4\n", ["--columns", "4,1-2"], [4, 1, 2]),
        ("a,b\n1,2\n", ["--columns", "b,a"], [2, 1]),
        ("# x y\n1 2\n", ["--columns", "y"], [2]),
        ("x,y\nm,m\n1,2\n", ["--columns", "y"], [2]),
        ("x,ширина\n1,2\n".encode("cp1251"), ["--encoding", "cp1251", "--columns", "ширина"], [2]),
    ],
)
def test_options_settle_the_reading(run, write, text, options, center):
    assert run("ball", write(text), "--json", *options).json["center"] == pytest.approx(center)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--columns", "w"], ["no column 'w'", "name, x, y, z"]),
        (["--columns", "x,2"], ["twice"]),
        (["--columns", "2-9"], ["1 to 4"]),
        (["--columns", "name"], ["line 2, column name", "not a number"]),
        (["--columns", "x,y", "--group-by", "x"], ["holds the labels"]),
        (["--encoding", "klingon"], ["klingon"]),
        (["--skip-lines", "999999999999"], ["no rows"]),
        (["--max-size", "0.00001"], ["limit", "--max-size"]),
    ],
)
def test_bad_reading_options(run, write, options, words):
    assert run("ball", write(NAMED), *options).refused(*words)


@pytest.mark.parametrize(
    ("kind", "remark"),
    [
        ("text column", "left out column name (text)"),
        ("frame", "left out column 1 (index)"),
        ("title", "skipped line 1 ('Survey of 2024')"),
        ("units", "skipped line 2"),
        ("comments", "skipped 2 comments among the rows (line 5, 6)"),
        ("empty rows", "skipped 3 empty rows"),
        ("decimal commas", "decimal commas"),
        ("thousands points", "read '1.200,5' as 1200.5"),
        ("Windows-1252", "read as Windows-1252"),
        ("totals", "warning: points.csv: left out line 5"),
        ("frame, default names, no index", "--no-header"),
    ],
)
def test_what_is_left_out_is_said(run, write, kind, remark):
    summary, data = (run("ball", write(SAVED[kind]), *more) for more in ([], ["--json"]))
    assert remark in summary.out + summary.err
    assert remark in data.err


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("user_id,x\n70,1\n31,5\n", "column user_id looks like an id"),
        ("1,9\n2,3\n3,7\n4,1\n5,8\n", "column 1 looks like an id"),
        ("x,seen\n1.5,45292\n2.5,45330\n", "column seen looks like dates"),
        ("x,code\n1,a\n5,b\n3,17\n", "column code is left out as text"),
        ("x,share\n1,5%\n5,7%\n", "column share is left out as text"),
        ("town,2019,2020\nA,1,2\nB,5,1\n", "pass --header"),
    ],
)
def test_ambiguous_columns_draw_a_warning(run, write, text, warning):
    outcome = run("ball", write(text))
    assert outcome.code == 0
    assert warning in outcome.err


def test_ordinary_and_chosen_columns_draw_no_warning(run, write):
    assert run("ball", write("width,humid,valid\n1,5,2\n7,2,9\n")).err == ""
    assert run("ball", write("id,x\n70,1\n31,5\n"), "--columns", "id,x").err == ""


@pytest.fixture(scope="module")
def long_table():
    points = np.random.default_rng(0).standard_normal((9000, 2))
    return points, [f"site {i % 3}.a,{x!r},{y!r}" for i, (x, y) in enumerate(points.tolist())]


@pytest.mark.parametrize("commas", [False, True])
def test_rows_and_lines_hold_across_blocks(write, long_table, commas):
    points, rows = long_table
    rows = [row.replace(",", ";").replace(".", ",") for row in rows] if commas else list(rows)
    rows[3000] = "\n" + rows[3000]
    rows[8000] = "# a note\n" + rows[8000]
    table = read_table(write("\n".join(rows)), Request(labels="1"))
    index = np.arange(len(points))
    np.testing.assert_array_equal(table.points, points)
    np.testing.assert_array_equal(table.lines, index + 1 + (index >= 3000) + (index >= 8000))
    np.testing.assert_array_equal(table.labels.codes, index % 3)
    assert table.labels.names[1] == ("site 1,a" if commas else "site 1.a")


def test_quoted_line_breaks_hold_across_blocks(write, long_table):
    points, rows = long_table
    rows = [row.replace("site ", '"site\n').replace(".a", '"') for row in rows]
    table = read_table(write("\n".join(rows)), Request())
    np.testing.assert_array_equal(table.points, points)
    assert table.remarks.notes == ["left out column 1 (text)"]
    np.testing.assert_array_equal(table.lines, 2 * np.arange(len(points)) + 1)


@pytest.mark.parametrize(
    ("row", "words"),
    [("a,1,x", "column 3"), ("a,1,inf", "column 3"), ("a,1", "2 cells"), ("a,1,2,3", "4 cells")],
)
def test_one_late_fault_is_found(run, write, long_table, row, words):
    rows = list(long_table[1])
    rows[7776] = row
    assert run("ball", write("\n".join(rows))).refused("line 7777", words)


def test_column_that_is_empty_in_the_sample_is_still_checked(run, write, long_table):
    rows = ["site,x,y,z"] + [row + "," for row in long_table[1]]
    rows[7776] += "5"
    assert run("ball", write("\n".join(rows))).refused("line 7777, column z", "empty in most rows")


@pytest.mark.parametrize("cell", ["word, " * 25_000, "line, 1\n" * 20_000], ids=["line", "lines"])
def test_very_long_quoted_cell(write, cell):
    table = read_table(write(f'note,x,y\n"{cell}",0,0\nb,6,8\n'), Request())
    assert table.points.tolist() == [[0, 0], [6, 8]]


def test_header_over_two_lines(write):
    table = read_table(write('"x\n(m)","y\n(m)"\n0,1\n6,8\n'), Request(columns="y (m)"))
    assert (table.points.tolist(), table.remarks.notes) == ([[1], [8]], ["header on line 1"])


def test_work_on_a_wide_table_is_linear(write):
    class Names(list):
        """Counts the names that are looked at."""

        seen = 0

        def __iter__(self):
            self.seen += len(self)
            return super().__iter__()

        def __getitem__(self, index):
            self.seen += len(range(len(self))[index]) if isinstance(index, slice) else 1
            return super().__getitem__(index)

    names = Names([""] * 2000)
    kinds = kinds_of(names, [["1"], ["a"]] * 1000)
    assert choose(names, kinds, Request(), Remarks()).coordinates == list(range(0, 2000, 2))
    assert names.seen < 20 * len(names)


def test_rows_that_grow_shorter_are_all_kept(write):
    text = "".join(f"{'long name ' * 40 if i < 500 else 'a'},{i % 7},{i}\n" for i in range(30_000))
    assert read_table(write(text), Request()).points.tolist() == [[i % 7, i] for i in range(30_000)]
