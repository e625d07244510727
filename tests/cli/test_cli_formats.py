"""Arrays, Parquet and meshes."""

import gzip
import io
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import trimesh

from meb_xp.cli._read import Request, read_table

POINTS = np.array([[0.0, 0.0], [6.0, 8.0], [3.0, 3.0]])


def saved(save, *arrays, **named):
    buffer = io.BytesIO()
    save(buffer, *arrays, **named)
    return buffer.getvalue()


FRAME = pd.DataFrame({"name": list("abc"), "x": POINTS[:, 0], "y": [0, 8, 3]}, index=[9, 2, 70])
RECORDS = np.array([("a", 0, 0), ("b", 6, 8)], dtype=[("name", "U1"), ("x", "f4"), ("y", "i2")])
FILES = {
    "csv": b"0,0\n6,8\n3,3\n",
    "npy": saved(np.save, POINTS),
    "npy, column-major": saved(np.save, np.asfortranarray(POINTS)),
    "npy, big-endian": saved(np.save, POINTS.astype(">f8")),
    "npy, bytes": saved(np.save, POINTS.astype(np.uint8)),
    "npy, records": saved(np.save, RECORDS),
    "npy, gzip": gzip.compress(saved(np.save, POINTS)),
    "npz": saved(np.savez_compressed, POINTS),
    "npz, one matrix": saved(np.savez, y=np.arange(3), X=POINTS),
    "parquet": FRAME.to_parquet(),
    "parquet, lists": pd.DataFrame({"name": list("abc"), "vector": list(POINTS)}).to_parquet(),
}


@pytest.mark.parametrize("kind", FILES)
def test_format_is_known_by_its_content(run, write, kind):
    for outcome in (
        run("ball", write(FILES[kind], "points.DAT"), "--json"),
        run("ball", "-", "--json", stdin=FILES[kind]),
    ):
        assert outcome.json["center"] == pytest.approx([3, 4])
        assert outcome.json["radius"] == pytest.approx(5)


@pytest.mark.parametrize("columns", [None, "2"])
def test_npy_stays_a_memory_map_and_has_no_size_limit(write, columns):
    table = read_table(write(FILES["npy"], "a.npy"), Request(columns=columns, max_megabytes=1e-6))
    assert isinstance(table.points, np.memmap)
    assert table.points[1, -1] == 8


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, np.array([[Trap()]])),
        saved(np.savez, np.array([[Trap()]])),
        pickle.dumps(Trap()),
    ],
    ids=["npy", "npz", "pickle"],
)
def test_nothing_is_unpickled(run, write, content):
    assert run("ball", write(content, "a.npy")).refused("pickle")
    assert run("ball", "-", stdin=content).refused("pickle")
    assert not Path("unpickled").exists()


HUGE = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 3)}
BAD = {
    "cut": (FILES["npy"][:-8], "needs 48 bytes, but 40"),
    "cut header": (FILES["npy"][:30], "header is truncated"),
    "huge header": (saved(np.lib.format.write_array_header_1_0, HUGE), "truncated"),
    "two arrays": (FILES["npy"] * 2, "several arrays"),
    "no rows": (saved(np.save, np.empty((0, 2))), "empty"),
    "three axes": (saved(np.save, np.ones((2, 2, 2))), "shape (2, 2, 2)"),
    "complex": (saved(np.save, POINTS * 1j), "complex128"),
    "NaN": (saved(np.save, np.array([[0, 1], [np.nan, 1]])), "row 1"),
    "cut npz": (FILES["npz"][:-30], "truncated"),
    "two matrices": (saved(np.savez, a=POINTS, b=POINTS), "--array: a, b"),
    "cut parquet": (FILES["parquet"][:-30], "truncated"),
    "null": (pd.DataFrame({"x": [1.0, None]}).to_parquet(), "row 1, column x"),
    "ragged lists": (pd.DataFrame({"v": [[1.0, 2.0], [3.0]]}).to_parquet(), "row 1, column v"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), "Excel"),
}


@pytest.mark.parametrize("kind", BAD)
def test_bad_binary_file_is_refused(run, write, kind):
    content, words = BAD[kind]
    assert run("ball", write(content, "points")).refused(words)
    assert run("ball", "-", stdin=content).refused("standard input", words)


def test_size_limit_is_on_the_unpacked_data(run, write):
    zeros = np.zeros((100_000, 2))
    for content in (
        saved(np.savez_compressed, zeros),
        gzip.compress(b"0,0\n" * 400_000),
        pd.DataFrame(zeros, columns=["x", "y"]).to_parquet(),
    ):
        assert len(content) < 100_000
        assert run("ball", write(content, "points"), "--max-size", 1).refused("limit of 1 MB")
    assert run("ball", "-", "--max-size", 1, stdin=b"0,0\n" * 400_000).refused("limit of 1 MB")


def test_npz_arrays_are_chosen_by_name(run, write):
    name = write(saved(np.savez, X=POINTS, Z=2 * POINTS, y=[1, 5, 1]), "a.npz")
    assert run("ball", name, "--array", "Z", "--json").json["radius"] == pytest.approx(10)
    found = run("margin", name, "--array", "X", "--labels", "y", "--json").json
    assert found["classes"] == [1, 5]
    assert found["margin"] == pytest.approx(34**0.5 / 2)


def test_parquet_says_what_it_leaves_out(run, write):
    outcome = run("ball", write(FRAME.assign(z=["1", "2", "3"]).to_parquet(), "a.parquet"))
    assert "name (text), z (text), __index_level_0__ (index)" in outcome.out
    assert "column z is left out: its numbers are saved as text" in outcome.err


def exported(kind, **options):
    content = trimesh.creation.box((2, 4, 4)).export(file_type=kind, **options)
    return content.encode() if isinstance(content, str) else content


MESHES = {
    "binary.ply": exported("ply"),
    "text.ply": exported("ply", encoding="ascii"),
    "cloud.ply": trimesh.PointCloud([[1, 2, 2], [-1, -2, -2]]).export(file_type="ply"),
    "binary.stl": exported("stl"),
    "text.stl": exported("stl_ascii"),
    "box.obj": exported("obj"),
}


@pytest.mark.parametrize("name", MESHES)
def test_mesh_vertices(run, write, name):
    for outcome in (
        run("ball", write(MESHES[name], name.upper()), "--json"),
        run("ball", "-", "--json", stdin=MESHES[name]),
    ):
        assert outcome.json["radius"] == pytest.approx(3)
        assert outcome.json["center"] == pytest.approx([0, 0, 0], abs=1e-9)


def test_obj_keeps_every_vertex_in_order(write):
    text = "mtllib gone.mtl\nv 0 0 0\nv 9 9 9 1 0 0\nvn 0 0 1\nv 1 0 0\nv 0 1 0\nf 4 3 1\n"
    points = read_table(write(text, "a.obj"), Request()).points
    assert points.tolist() == [[0, 0, 0], [9, 9, 9], [1, 0, 0], [0, 1, 0]]


@pytest.mark.parametrize("name", [name for name in MESHES if not name.endswith("obj")])
def test_truncated_mesh_is_refused(run, write, name):
    content = MESHES[name]
    start = content.find(b"end_header") + len("end_header")
    assert run("ball", write(content[: start + (len(content) - start) // 4], name)).refused(
        "truncated"
    )


def test_bad_obj_vertex_names_its_line(run, write):
    assert run("ball", write("v 0 0 0\nv 1 2\n", "a.obj")).refused("line 2")


@pytest.mark.parametrize(
    ("package", "content", "options"),
    [
        ("pyarrow", FILES["parquet"], []),
        ("trimesh", MESHES["binary.ply"], []),
        ("matplotlib", FILES["csv"], ["--plot", "out.png"]),
        ("torch", FILES["csv"], ["--device", "torch:cpu"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_missing_extra_names_its_install_command(
    run, write, monkeypatch, package, content, options
):
    for name in [package, *(name for name in sys.modules if name.startswith(package + "."))]:
        monkeypatch.setitem(sys.modules, name, None)
    assert run("ball", write(content, "points"), *options).refused(f"pip install {package}")
