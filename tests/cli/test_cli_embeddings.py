"""Embeddings, sparse matrices and workbooks, and the formats that are refused by name."""

import datetime
import io
import json
import pickle
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

from meb_xp.cli._read import Request, read_table

POINTS = [[0.5, 0.0, 1.0], [6.5, -8.0, 1.0], [3.0, 0.25, 0.0]]
FRAME = pd.DataFrame({"text": ["a, b", "c\nd", "7"], "tokens": [12, 480, 77], "vector": POINTS})


def saved(save, *arguments, **options):
    save(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def safetensors(**tensors):
    header, body = {}, b""
    for name, (kind, array) in tensors.items():
        span = [len(body), len(body) + array.nbytes]
        header[name] = {"dtype": kind, "shape": array.shape, "data_offsets": span}
        body += array.tobytes()
    text = json.dumps(header).encode()
    return struct.pack("<Q", len(text)) + text + body


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def archive(*names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as file:
        for name in names:
            file.writestr(name, pickle.dumps(POINTS))
    return buffer.getvalue()


def words(*tokens):
    return "".join(f"{w} {' '.join(map(str, p))} \n" for w, p in zip(tokens, POINTS, strict=True))


def cells(spell, **options):
    return FRAME.assign(vector=[spell(point) for point in POINTS]).to_csv(index=False, **options)


SINGLE = np.array(POINTS, "<f4")
LIBSVM = "+1 1:0.5 3:1\n-1 1:6.5 2:-8 3:1 # odd\n+1 1:3 2:2.5e-1\n"
MARKET = "%%MatrixMarket matrix coordinate real general\n% note\n3 3 7\n" + "".join(
    f"{i + 1} {j + 1} {value}\n" for (i, j), value in np.ndenumerate(POINTS) if value
)
DAY = datetime.date(2024, 1, 31)
FILES = {
    "lists": cells(list),
    "lists, tabs": cells(list, sep="\t"),
    "lists, no quotes": "tokens,vector\n" + "".join(f"12,{point}\n" for point in POINTS),
    "lists alone": FRAME[["vector"]].to_csv(index=False),
    "lists and text": FRAME[["text", "vector"]].to_csv(),
    "printed arrays": cells(lambda point: str(np.array(point)).replace(" ", "\n ", 1)),
    "NumPy scalars": cells(lambda point: list(np.array(point))),
    "braces": cells(lambda point: "{" + ",".join(map(str, point)) + "}"),
    "no brackets": cells(lambda point: " ".join(map(str, point))),
    "parquet": FRAME.assign(ids=[[1], [2, 3], []]).to_parquet(),
    "parquet, text": FRAME.assign(vector=list(map(str, POINTS))).to_parquet(),
    "JSON Lines, text": "".join(f'{{"n": 1, "vector": "{point}"}}\n' for point in POINTS),
    "JSON Lines, pairs": "".join(f'["word", {point}]\n' for point in POINTS),
    "JSON Lines, pasted": f"```json\n# a note\n{FRAME.to_json(orient='records', lines=True)}```",
    "word2vec, tabs": ("3 3\n" + words("7", '"', "2")).replace(" ", "\t"),
    "records": saved(np.save, np.array([(9, p) for p in POINTS], [("n", "i4"), ("v", "f4", 3)])),
    "JSON Lines": FRAME.to_json(orient="records", lines=True),
    "JSON Lines, nested": "".join(
        json.dumps({"ok": True, "at": dict(zip("xyz", p, strict=True))}) + "\n\n" for p in POINTS
    ),
    "JSON Lines, lists": "".join(f"{point}\n" for point in POINTS),
    "GloVe": words('"', "the", '"'),
    "GloVe, markup": words("<unk>", ",", "of"),
    "word2vec": "3 3\n" + words("</s>", "#", "total"),
    "word2vec, numbered": "3 3\n" + words("1", "34", "2"),
    "word2vec, spaces": "3 3\n" + words("%", ". . .", "a\xa0b"),
    "libsvm": LIBSVM,
    "Matrix Market": MARKET,
    "Matrix Market, dense": "%%MatrixMarket matrix array real general\n3 3\n"
    + "".join(f"{value}\n" for value in SINGLE.T.flat),
    "sparse npz": saved(sparse.save_npz, sparse.csc_array(POINTS)),
    "safetensors": safetensors(bias=("F32", SINGLE[0]), weight=("F16", SINGLE.astype("<f2"))),
    "bfloat16": safetensors(weight=("BF16", SINGLE.view("<u2")[:, 1::2].copy())),
    "workbook": workbook(
        a=[["Survey"], [], [None, "day", *"uvw"], *([None, DAY, *p] for p in POINTS)]
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_points_are_found_by_content(write, kind):
    shares = []
    table = read_table(write(FILES[kind], "points"), Request(progress=shares.append))
    assert table.points.tolist() == POINTS
    assert [text for text in table.remarks.warnings if "as text" not in text] == []
    assert shares[-1] == 1


@pytest.mark.parametrize(
    "kind", ["JSON Lines", "libsvm", "Matrix Market", "safetensors", "workbook"]
)
def test_size_limit_covers_every_format(run, write, kind):
    assert run("ball", write(FILES[kind], "points"), "--max-size", 4e-5).refused("--max-size")


def test_size_limit_covers_what_a_small_file_spans(run, write):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    market = "%%MatrixMarket matrix coordinate real general\n9 99999999999 1\n1 1 1\n"
    for content in (saved(book.save), market, "1 1:1 2000000000:1\n"):
        assert run("ball", write(content, "points")).refused("--max-size")


@pytest.mark.parametrize("width", [2, 12])
def test_words_that_look_like_comments_keep_their_rows(write, width):
    tokens = ["the", "#", "%", "//", '"', "```", "1990", "nan", ";", 'a"b', "(", "of"] * 20
    text = "".join(f"{word}{f' {i}.5' * width}\n" for i, word in enumerate(tokens))
    table = read_table(write(text), Request(identify=True))
    assert table.points[:, -1].tolist() == [i + 0.5 for i in range(len(tokens))]
    assert table.identifiers[0].cells == tokens


def test_long_vectors_broken_over_lines(write):
    points = np.random.default_rng(0).standard_normal((4, 900)).round(6)
    text = pd.DataFrame({"n": range(4), "vector": list(points)}).to_csv(index=False)
    np.testing.assert_array_equal(read_table(write(text), Request()).points, points)


SAVERS = {
    "csv": lambda frame: frame.to_csv(index=False),
    "parquet": lambda frame: frame.to_parquet(),
    "jsonl": lambda frame: frame.to_json(orient="records", lines=True),
}


@pytest.mark.parametrize("save", SAVERS.values(), ids=SAVERS)
def test_choice_among_vectors_and_scalars(run, write, save):
    frame = pd.DataFrame({"label": [0, 1, 0], "a": [[0.0, 0.0], [6.0, 8.0], [3.0, 3.0]]})
    name = write(save(frame))
    assert "the points are the vectors in column a" in run("ball", name).out
    assert run("margin", name, "--json").json["margin"] == pytest.approx(34**0.5 / 2)
    assert run("ball", name, "--columns", "label", "--json").json["radius"] == pytest.approx(0.5)
    assert read_table(name, Request(columns="a,label")).points[1].tolist() == [6, 8, 1]

    name = write(save(frame.assign(b=POINTS)))
    assert "columns a, b hold vectors, and none of them is used" in run("ball", name).err
    assert run("margin", name).refused("choose one with --columns")
    assert read_table(name, Request(columns="b")).points.tolist() == POINTS

    name = write(save(frame.assign(a=[[1, 2], [3, 4, 5], [6, 7]])))
    assert read_table(name, Request()).columns == ["label"]
    name = write(save(frame.assign(a=[[1.5, 2], [3, 4, 5.5], [6.5, 7]])))
    assert run("ball", name).refused("column a")


def test_libsvm_has_labels(run, write):
    found = run("margin", write(LIBSVM), "--json").json
    assert found["classes"] == [-1, 1]
    assert (np.array(POINTS) @ found["normal"] + found["intercept"] > 0).tolist() == [1, 0, 1]
    for timed in ("5 12:30\n7 13:45\n", "5 1:05\n7 1:45\n", "n at\n5 1:15\n7 1:45\n"):
        assert read_table(write(timed), Request()).points.tolist() == [[5], [7]]


def test_wide_sparse_matrix_stays_sparse(run, write):
    text = "".join(f"1 {1 + 100 * i}:3\n" for i in range(100)) + "1 1:-3 10000:0\n"
    found = run("ball", write(text), "--max-size", 1, "--json").json
    assert found["radius"] == pytest.approx(3)
    assert run("polytope", "points.csv", "--max-size", 1).refused("--max-size")


def test_sheets_are_chosen(run, write):
    name = write(workbook(About=[["Notes"]], North=POINTS, South=[["x"], [1], [8]]), "a.xlsx")
    outcome = run("ball", name)
    assert "3 rows, 3 columns" in outcome.out
    assert "only sheet 'North' is read; --sheet" in outcome.err
    for sheet in ("south", 3):
        outcome = run("ball", name, "--sheet", sheet)
        assert (outcome.field("center"), outcome.field("support"), outcome.err) == (
            "4.5",
            "lines 2, 3",
            "",
        )
    assert run("ball", name, "--sheet", "West").refused("About, North, South")


def test_number_cells_keep_their_value_beside_decimal_commas(run, write):
    name = write(workbook(a=[["x"], ["0,5"], ["1,5"], [1.234]]), "a.xlsx")
    assert run("ball", name).refused("line 4", "--decimal")
    assert read_table(name, Request(decimal=",")).points.tolist() == [[0.5], [1.5], [1.234]]


ATOM = "ATOM      1  N   MET A   1      27.340  24.430   2.614  1.00  9.67           N\n"
FEATURE = '{"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}\n'
REFUSED = {
    "PDB": (ATOM * 3, "PDB", "obabel"),
    "SDF": (
        "water\n\n\n  1  0  0  0  0  0  0  0  0  0999 V2000\n 0.0 0.0 0.0 O\n",
        "SDF",
        "obabel",
    ),
    "HDF5": (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5", "h5py"),
    "MATLAB": (b"MATLAB 5.0 MAT-file" + bytes(99), "MATLAB", "writematrix"),
    "pt": (archive("model/data.pkl", "model/version"), "PyTorch", "weights_only"),
    "zip": (archive("points.csv"), "zip", "unpack"),
    "GeoJSON": ('{\n"type": "FeatureCollection",\n"features": []}', "GeoJSON", "ogr2ogr"),
    "GeoJSON lines": (FEATURE * 2, "GeoJSON", "ogr2ogr"),
    "JSON": ('{"n": 2, "points": [[1, 2], [3, 4]]}', "JSON", "jq"),
    "binary word2vec": (b"1 3\nthe " + SINGLE.tobytes(), "word2vec", "gensim"),
    "abbreviated": ('n,v\n1,"[0.1 0.2 ... 0.3]"\n', "line 2, column v", "abbreviated"),
    "short word2vec": ("4 3\n" + words(*"abc"), "counts 4 rows", "truncated"),
    "matrix below a title": ("Survey\n" + MARKET, "line 1", "Matrix Market"),
    "libsvm": (LIBSVM + "1 2:oops\n", "line 4", "oops"),
    "short matrix": (MARKET[:-10], "Matrix Market", "truncated"),
    "comma in a matrix": (MARKET.replace("6.5", "6,5"), "line 6", "','"),
    "complex": ("%%MatrixMarket matrix array complex general\n1 1\n1 2\n", "real", "complex"),
    "cut safetensors": (FILES["safetensors"][:-2], "safetensors", "truncated"),
    "two matrices": (safetensors(a=("F32", SINGLE), b=("F32", SINGLE)), "--array", "a, b"),
    "cut JSON": (FILES["JSON Lines"][:-9], "line 3", "JSON object"),
    "text for a number": ('{"x": 1}\n{"x": 2}\n{"x": "3"}\n', "line 3, column x", "not a number"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refusal_names_the_format_and_the_remedy(run, write, kind):
    content, *expected = REFUSED[kind]
    assert run("ball", write(content, "points")).refused(*expected)


@pytest.mark.parametrize(
    ("kind", "module", "package"),
    [
        ("safetensors", "safetensors", "safetensors"),
        ("workbook", "python_calamine", "python-calamine"),
        ("libsvm", "sklearn.datasets", "scikit-learn"),
        ("Matrix Market", "scipy.io", "scipy"),
    ],
)
def test_missing_extra_names_its_install_command(run, write, monkeypatch, kind, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    assert run("ball", write(FILES[kind], "points")).refused(f"pip install {package}")
