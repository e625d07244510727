"""Point clouds, molecules and meshes. The samples are written from each format's specification."""

import base64
import gzip
import io
import json
import struct
import tracemalloc

import laspy
import lzf
import numpy as np
import pytest

from meb_xp.cli._read import Request, read_table

POINTS = [[100.5, 2.0, -3.0], [106.5, 10.0, -3.0], [103.25, 5.0, -3.0]]


def rows(pattern="{}", separator=" "):
    return "".join(pattern.format(separator.join(map(str, point))) + "\n" for point in POINTS)


def pcd(encoding, body, fields="x y z rgb", size=3, height=1):
    each = len(fields.split())
    header = (
        f"# .PCD v.7\nVERSION .7\nFIELDS {fields}\nSIZE{' 4' * each}\nTYPE{' F' * each}\n"
        f"COUNT{' 1' * each}\nWIDTH {size // height}\nHEIGHT {height}\n"
        f"VIEWPOINT 0 0 0 1 0 0 0\nPOINTS {size}\nDATA {encoding}\n"
    )
    return header.encode() + (body.encode() if isinstance(body, str) else body)


def compressed(columns):
    packed = lzf.compress(columns, 2 * len(columns))
    return struct.pack("<II", len(packed), len(columns)) + packed


def las(compress=False):
    cloud = laspy.create(point_format=3)
    cloud.header.scales, cloud.header.offsets = [0.25] * 3, [100, 0, 0]
    cloud.x, cloud.y, cloud.z = np.transpose(POINTS)
    cloud.intensity, cloud.classification = [9000, 1, 70], [2, 2, 6]
    cloud.write(buffer := io.BytesIO(), do_compress=compress)
    return buffer.getvalue()


def ply(encoding, body, before=""):
    properties = "".join(f"property float {name}\n" for name in ("nz", "x", "y", "z"))
    header = f"ply\nformat {encoding} 1.0\n{before}element vertex 3\n{properties}end_header\n"
    return header.encode() + (body.encode() if isinstance(body, str) else body)


# The scene moves and doubles these onto POINTS.
LOCAL = ((np.array(POINTS) - [100, 0, 0]) / 2).astype("<f4").tobytes()
EMBEDDED = "data:application/octet-stream;base64," + base64.b64encode(LOCAL).decode()


def gltf(uri=EMBEDDED, mode=4, **changes):
    tree = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"children": [1], "translation": [100, 0, 0]}, {"mesh": 0, "scale": [2, 2, 2]}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": mode}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "buffers": [{"byteLength": 36} | ({"uri": uri} if uri else {})],
    }
    return json.dumps(tree | changes).encode()


def glb():
    text = gltf(uri=None)
    text += b" " * (-len(text) % 4)
    chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", 36, b"BIN")
    return struct.pack("<4sII", b"glTF", 2, 48 + len(chunks)) + chunks + LOCAL


WITH_COLOR = np.column_stack([POINTS, [4e6, 0, 9e5]]).astype("<f4")
CLOUDS = {
    "colours.csv": "x,y,z,red,green,blue\n" + rows("{},255,0,9", ","),
    "normals first.csv": "nx,ny,nz,X [m],Y [m],Z [m]\n" + rows("0,0,1,{}", ","),
    "paraview.csv": '"Intensity","Points:0","Points:1","Points:2"\n' + rows("700,{}", ","),
    "colour cell.csv": "x,y,z,color\n" + rows('{},"(255, 0, 9)"', ","),
    "commented.txt": "//X Y Z R G B\n3\n" + rows("{} 255 0 9"),
    "counted.txt": "3\n" + rows(),
    "shape.txt": "3 3\n" + rows(),
    "scan.pts": "3\n" + rows("{} -1500 255 0 9"),
    "two scans.pts": "2\n" + rows("{} -15 255 0 9").replace("\n103", "\n1\n103"),
    "molecule.xyz": "3\nwater, 3 atoms\n" + rows("H {}"),
    "no comment.xyz": "3\n\n" + rows("Cl {} -0.4") + "\n",
    "atomic numbers.xyz": "3\n-76.4\n" + rows("8 {}"),
    "extended.xyz": "3\nProperties=id:I:1:species:S:1:pos:R:3:forces:R:3\n" + rows("7 C {} 9 9 9"),
    "text.pcd": pcd("ascii", rows("{}\t4.2e+06 ")),
    "old.pcd": "COLUMNS x y z\nPOINTS 3\nDATA ascii\n" + rows(),
    "organised.pcd": pcd("ascii", "nan nan nan 0\n" + rows("{} 7"), size=4, height=2),
    "binary.pcd": pcd("binary", WITH_COLOR.tobytes()),
    "compressed.pcd": pcd("binary_compressed", compressed(WITH_COLOR.T.tobytes())),
    "mesh.off": "OFF\n# a triangle\n3 1 3\n" + rows() + "3 0 1 2\n",
    "modelnet.off": "OFF3 0 0\n" + rows(),
    "colours.off": "COFF\n3 0 0\n" + rows("{} 255 0 0 255"),
    "homogeneous.off": "4nOFF\n3\n3 0 0\n201 4 -6 2\n106.5 10 -3 1\n103.25 5 -3 1\n",
    "text.ply": ply("ascii", "9\n" + rows("1 {}"), "element camera 1\nproperty float f\n"),
    "binary.ply": ply("binary_big_endian", np.roll(WITH_COLOR, 1, axis=1).astype(">f4").tobytes()),
    "scan.las": las(),
    "scan.laz": las(compress=True),
    "scene.gltf": gltf(),
    "fan.gltf": gltf(mode=6),
    "scene.glb": glb(),
}


@pytest.mark.parametrize("name", CLOUDS)
def test_coordinates_are_found_by_name_and_by_content(write, name):
    for saved in (name.upper(), "no suffix"):
        table = read_table(write(CLOUDS[name], saved), Request())
        assert table.points.tolist() == POINTS
        assert table.remarks.notes
        assert table.remarks.warnings == []


@pytest.mark.parametrize("name", ["molecule.xyz", "scan.pts", "text.pcd", "mesh.off", "text.ply"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_formats_as_windows_saves_them(write, name, encoding):
    text = CLOUDS[name] if isinstance(CLOUDS[name], str) else CLOUDS[name].decode()
    saved = write(text.replace("\n", "\r\n").encode(encoding), name)
    assert read_table(saved, Request()).points.tolist() == POINTS


@pytest.mark.parametrize("more", ["255 0 9", "0.6 0 0.8"])
def test_bare_columns_are_a_cloud_only_by_their_suffix(write, more):
    text = rows("{} " + more)
    for name in (write(text, "a.xyz"), write(gzip.compress(text.encode()), "a.xyz.gz")):
        assert read_table(name, Request()).points.tolist() == POINTS
    assert read_table("a.xyz", Request(columns="1-6")).points.shape == (3, 6)
    table = read_table(write(text, "a.txt"), Request())
    assert table.points.shape == (3, 6)
    assert "--columns 1,2,3" in table.remarks.warnings[0]


@pytest.mark.parametrize(
    ("header", "used", "warning"),
    [
        ("x,y,z,w", "x,y,z,w", None),
        ("x,y,z,heat", "x,y,z,heat", "--columns x,y,z"),
        ("x,y,r,g,b", "x,y,r,g,b", "--columns x,y"),
        ("x,y,z,intensity,heat", "x,y,z", "column heat is left out"),
        ("x,y,z,intensity,ring", "x,y,z", None),
        ("red,green,blue,alpha", "red,green,blue,alpha", None),
    ],
)
def test_ambiguous_clouds_draw_a_warning(write, header, used, warning):
    row = ",".join(["1.5"] * len(header.split(",")))
    table = read_table(write(f"{header}\n{row}\n"), Request())
    assert ",".join(table.columns) == used
    assert [warning in text for text in table.remarks.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("name", "column", "values"),
    [
        ("scan.las", "intensity", [9000, 1, 70]),
        ("binary.ply", "nz", [4e6, 0, 9e5]),
        ("text.ply", "nz", [1, 1, 1]),
        ("compressed.pcd", "rgb", [4e6, 0, 9e5]),
    ],
)
def test_other_properties_can_be_chosen(write, name, column, values):
    saved = write(CLOUDS[name], name)
    assert read_table(saved, Request(columns=column)).points[:, 0].tolist() == values
    table = read_table(saved, Request(labels=column))
    assert (table.points.tolist(), list(map(float, table.labels.cells()))) == (POINTS, values)


def test_face_landmarks(write):
    name = write("version: 1\nn_points:  2\n{\n1.5 2\n3 4\n}\n", "face.pts")
    assert read_table(name, Request()).points.tolist() == [[1.5, 2], [3, 4]]


def test_frames_of_a_trajectory(write):
    name = write(CLOUDS["molecule.xyz"] + "1\n2\nO 1 2 3*^-1\n", "a.xyz")
    assert "--group-by frame" in read_table(name, Request()).remarks.warnings[0]
    table = read_table(name, Request(labels="frame"))
    assert (table.labels.codes.tolist(), table.lines.tolist()) == ([0, 0, 0, 1], [3, 4, 5, 8])
    assert table.points[-1].tolist() == [1, 2, 0.3]


@pytest.mark.parametrize(("size", "first"), [(12, [0.5, 0]), (3, [3, 2])])
def test_count_as_wide_as_the_rows_draws_a_warning(write, size, first):
    table = read_table(write(f"{size} 2\n" + "0.5 0\n" * size), Request())
    assert table.points[0].tolist() == first
    assert "count" in table.remarks.warnings[0]


DRACO = ["KHR_draco_mesh_compression"]
BAD = {
    "short.pts": ("4\n" + rows(), "counts 4 rows, but 3 follow; the file is truncated"),
    "short.xyz": ("4\n\n" + rows("H {}"), "declares 4 atoms, but 3"),
    "long.xyz": ("2\n\n" + rows("H {}"), "line 5 is an atom beyond"),
    "commas.xyz": ("3\n\n" + rows("H {}").replace(".", ","), "line 3"),
    "short.off": ("OFF\n4 1 0\n" + rows() + "3 0 1 2\n", "declares 1 face"),
    "long.off": ("OFF\n2 0 0\n" + rows(), "1 line after"),
    "short.pcd": (pcd("ascii", rows("{} 0"), size=4), "declares 4 points, but 3"),
    "gap.pcd": (pcd("ascii", rows()), "line 12"),
    "cut.pcd": (CLOUDS["binary.pcd"][:-16], "truncated"),
    "features.pcd": (pcd("ascii", rows(), fields="a b c"), "--columns"),
    "cut.las": (las()[:-34], "truncated"),
    "cut.glb": (glb()[:-4], "truncated"),
    "titled.off": ("A triangle\nOFF\n3 0 0\n" + rows(), "must begin with its keyword"),
    "draco.gltf": (gltf(extensionsRequired=DRACO), "draco"),
    "alone.gltf": (gltf("gone.bin"), "missing"),
    "outside.gltf": (gltf("../mesh.bin"), "outside its folder"),
    "huge.pcd": (pcd("binary", b"", size=10**12), "--max-size"),
}


@pytest.mark.parametrize("name", BAD)
def test_fault_is_named(run, write, name):
    content, words = BAD[name]
    outcome = run("ball", write(content, name))
    assert outcome.refused(words)
    assert "--skip-lines" not in outcome.err


def test_gltf_reads_a_buffer_beside_it_once_for_each_node(write):
    write(LOCAL, "the mesh.bin")
    nodes = [{"mesh": 0, "camera": 0}, {"mesh": 0, "rotation": [0, 0, 1, 0]}, {"mesh": 0}]
    name = write(gltf("the%20mesh.bin", nodes=nodes, scenes=[{"nodes": [0, 1]}]), "a.gltf")
    local = np.frombuffer(LOCAL, "<f4").reshape(3, 3)
    expected = np.vstack([local, local * [-1, -1, 1]])
    assert sorted(read_table(name, Request()).points.round(9).tolist()) == sorted(expected.tolist())


def test_text_ply_is_read_in_little_memory(write):
    size = 50_000
    content = ply("ascii", "0.123456 -1.234567 2.345678 0.345678\n" * size)
    name = write(content.replace(b"vertex 3", b"vertex %d" % size), "a.ply")
    tracemalloc.start()
    try:
        assert read_table(name, Request()).points.shape == (size, 3)
        assert tracemalloc.get_traced_memory()[1] < 5 * len(content)
    finally:
        tracemalloc.stop()
