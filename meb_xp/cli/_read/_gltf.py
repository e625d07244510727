"""The vertices of a glTF scene, each where its node puts it. trimesh decodes the scene."""

import base64
import io
import json
import re
import struct
import urllib.parse
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, require
from .._wording import quote
from ._mesh import check_count, damage_of, vertex_table
from ._table import Request, Table

_ASSET = re.compile(r'"asset"\s*:\s*\{')
_GLB_HEADER, _CHUNK_HEADER = 12, 8
_POINTS_MODE = 0
_VERTEX_BYTES = 24
# trimesh would give zeros or unplaced vertices for these.
_UNREAD = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")
_INSTANCING = "EXT_mesh_gpu_instancing"
_EXPORT = "export it as plain glTF or as PLY, for example from Blender"


def is_glb(data: bytes) -> bool:
    return data.startswith(b"glTF") and data[5:8] == b"\0\0\0"


def is_gltf(text: str) -> bool:
    is_object = re.match(r'\s*\{\s*"', text)
    return bool(is_object and _ASSET.search(text) and '"accessors"' in text)


def read_glb(data: bytes, folder: Path | None, request: Request) -> Table:
    with damage_of("glTF"):
        version, size, length = struct.unpack_from("<III", data, 4)
        if version != 2:
            raise InputError(f"this is glTF {version}, and only glTF 2 is read; {_EXPORT}")
        check_count(min(len(data), size), size, "glTF", "bytes")
        start = _GLB_HEADER + _CHUNK_HEADER
        tree = json.loads(data[start : start + length])
        return _read(tree, data[start + length + _CHUNK_HEADER :], folder, request)


def read_gltf(text: str, folder: Path | None, request: Request) -> Table:
    with damage_of("glTF"):
        return _read(json.loads(text), b"", folder, request)


def _read(tree: dict[str, Any], chunk: bytes, folder: Path | None, request: Request) -> Table:
    library = require("trimesh", "glTF")
    if not str(tree["asset"].get("version")).startswith("2"):
        raise InputError(f"only glTF 2 is read; {_EXPORT}")
    for name in (*_UNREAD, _INSTANCING):
        if name in tree.get("extensionsRequired", ()) or (
            name == _INSTANCING and name in tree.get("extensionsUsed", ())
        ):
            raise InputError(f"the glTF file uses {name}, which is not read; {_EXPORT}")
    plain = _positions_only(tree, request)
    buffers: dict[str, bytes] = {}
    for view in plain["bufferViews"]:
        if (key := str(view["buffer"])) not in buffers:
            uri = tree["buffers"][view["buffer"]].get("uri")
            buffers[key] = chunk if uri is None else _fetch(uri, folder, request)
            request.check_size(sum(map(len, buffers.values())))
    plain["buffers"] = [{"uri": str(i)} for i in range(len(tree.get("buffers", ())))]
    # A mapping as the resolver keeps the library from opening any file or address itself.
    resolver = {buffer["uri"]: buffers.get(buffer["uri"], b"") for buffer in plain["buffers"]}
    content = io.BytesIO(json.dumps(plain).encode())
    loaded = library.exchange.gltf.load_gltf(content, resolver=resolver)
    graph = library.scene.transforms.SceneGraph(loaded["base_frame"], repair_rigid=None)
    for edge in loaded["graph"]:
        graph.update(**edge)
    parts = [np.empty((0, 3))]
    for done, node in enumerate(graph.nodes_geometry):
        matrix, name = graph[node]
        parts.append(loaded["geometry"][name]["vertices"] @ matrix[:3, :3].T + matrix[:3, 3])
        request.progress(done / len(graph.nodes_geometry))
    table = vertex_table(np.concatenate(parts), "glTF", request)
    primitives = (part for mesh in tree["meshes"] for part in mesh["primitives"])
    if tree.get("skins") or tree.get("animations") or any("targets" in p for p in primitives):
        table.remarks.warnings.append("its skins, morph targets and animations are not applied")
    return table


def _positions_only(tree: dict[str, Any], request: Request) -> dict[str, Any]:
    """The same scene as bare points, since trimesh passes over fans, line strips and cameras."""
    accessors: list[dict[str, Any]] = []
    meshes: list[dict[str, Any]] = []
    views, sizes = [], []
    for mesh in tree.get("meshes", ()):
        first = len(accessors)
        for primitive in mesh["primitives"]:
            if "POSITION" not in primitive["attributes"]:
                continue
            accessor = tree["accessors"][primitive["attributes"]["POSITION"]]
            if "sparse" in accessor or accessor.get("normalized") or "bufferView" not in accessor:
                raise InputError(f"its positions are sparse, quantized or compressed; {_EXPORT}")
            views.append(tree["bufferViews"][accessor["bufferView"]])
            accessors.append(accessor | {"bufferView": len(accessors)})
        own = range(first, len(accessors))
        parts = [{"attributes": {"POSITION": i}, "mode": _POINTS_MODE} for i in own]
        meshes.append({"name": f"mesh {len(meshes)}", "primitives": parts})
        sizes.append(sum(accessors[i]["count"] for i in own))
    if not accessors:
        raise InputError("the glTF file has no vertices")
    kept = ("children", "mesh", "matrix", "translation", "rotation", "scale")
    nodes = [{key: node[key] for key in kept if key in node} for node in tree.get("nodes", ())]
    nodes = nodes or [{"mesh": index} for index in range(len(meshes))]
    placed = sum(sizes[node["mesh"]] for node in nodes if "mesh" in node)
    request.check_size(_VERTEX_BYTES * max(placed, sum(sizes)))
    children = {child for node in nodes for child in node.get("children", ())}
    roots = {"nodes": [index for index in range(len(nodes)) if index not in children]}
    scene = tree["scenes"][tree.get("scene", 0)] if tree.get("scenes") else roots
    # Primitives often share one view, which the library would copy for each of them.
    distinct = {id(view): view for view in views}
    numbers = {key: number for number, key in enumerate(distinct)}
    for accessor, view in zip(accessors, views, strict=True):
        accessor["bufferView"] = numbers[id(view)]
    return {
        "asset": {"version": "2.0"},
        "accessors": accessors,
        "bufferViews": list(distinct.values()),
        "meshes": meshes,
        "nodes": nodes,
        "scenes": [{"nodes": scene.get("nodes", [])}],
    }


def _fetch(uri: str, folder: Path | None, request: Request) -> bytes:
    """A buffer that the file holds itself, or that lies in its folder."""
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    if folder is None:
        raise InputError(f"it needs the file {quote(uri)} beside it; pass the glTF file by name")
    relative = Path(urllib.parse.unquote(uri))
    if urllib.parse.urlsplit(uri).scheme or relative.is_absolute() or ".." in relative.parts:
        raise InputError(f"its buffer {quote(uri)} lies outside its folder, and is not opened")
    path = folder / relative
    if not path.is_file():
        raise InputError(f"its buffer {quote(uri)} is missing")
    request.check_size(path.stat().st_size)
    return path.read_bytes()
