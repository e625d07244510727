"""Formats that are not read, each with a way to convert it."""

import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

from .._errors import InputError

# Signatures and telling lines lie within this many bytes or characters.
_HEAD = 2**16


class _Format(NamedTuple):
    pattern: str
    name: str
    advice: str


def _save(array: str) -> str:
    return f'in Python, numpy.save("points.npy", {array})'


_TORCH = _Format(
    r"\x80\x02\x8a\x0a",
    "a PyTorch file (.pt), which is a pickle and is never loaded",
    _save("torch.load(FILE, weights_only=True).float().numpy()") + ", or save it as safetensors",
)
_OGR = (
    "convert its point features with GDAL: ogr2ogr -f CSV points.csv FILE -lco GEOMETRY=AS_XY; "
    "then pass --columns X,Y, and --geo if they are degrees"
)
_BABEL = "convert it with Open Babel: obabel FILE -O atoms.xyz"
_MESHIO = "convert it with meshio: meshio convert FILE points.ply"
_PDAL = "convert it with PDAL: pdal translate FILE points.las"
_EXPORT = "export it as glTF or PLY, for example from Blender"
_UNPACK = "unpack it, and pass the file inside"

# The first that matches counts. A MATLAB 7.3 file is HDF5 after a header of its own.
_BINARY = (
    _TORCH,
    _Format(r"\x80[\x02-\x05]", "a pickle, which is never loaded", "save the points as .npy"),
    _Format(r"MATLAB \d\.\d MAT", "a MATLAB file", 'in MATLAB, writematrix(X, "points.csv")'),
    _Format(r"\x89HDF", "an HDF5 file", _save("h5py.File(FILE)[NAME][:]")),
    _Format(r"CDF[\x01\x02\x05]", "a NetCDF file", _save("xarray.open_dataset(FILE)[NAME].values")),
    _Format(
        r"ARROW1|FEA1.{0,200}\x00",
        "a Feather file",
        'in Python, pandas.read_feather(FILE).to_parquet("points.parquet")',
    ),
    _Format(
        r"\xff\xff\xff\xff..\x00\x00",
        "an Arrow stream",
        'in Python, pyarrow.ipc.open_stream(FILE).read_pandas().to_parquet("points.parquet")',
    ),
    _Format(
        r"SQLite format 3\x00",
        "an SQLite database or a GeoPackage",
        'export a table: sqlite3 -csv -header FILE "select * from TABLE" > points.csv',
    ),
    _Format(r"\x00\x00\x27\x0a\x00\x00", "a shapefile", _OGR),
    _Format(r"ASTM-E57", "an E57 scan", _PDAL),
    _Format(r"DRACO[\x01\x02]", "a Draco mesh", "decode it: draco_decoder -i FILE -o points.ply"),
    _Format(r"Kaydara FBX|PXR-USDC|BLENDER[-_][vV]\d{3}", "an FBX, USD or Blender scene", _EXPORT),
    _Format(r"# vtk DataFile", "a VTK file", _MESHIO),
    _Format(r"SIMPLE  = ", "a FITS file", _save("astropy.io.fits.getdata(FILE)")),
    _Format(r"GGUF.\x00", "a GGUF model", "use its safetensors release, with --array"),
    _Format(r"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]", "an R data file", "in R, use write.csv"),
    _Format(
        r"\d+ \d+\n[^ \n]+ (?:[^\x00-\x08\x0e-\x19]{0,200}[\x00-\x08\x0e-\x19]){3}",
        "a binary word2vec file",
        _save("gensim.models.KeyedVectors.load_word2vec_format(FILE, binary=True).vectors"),
    ),
    _Format(r"\x28\xb5\x2f\xfd", "Zstandard data", "unpack it: zstd -dc FILE | meb-xp COMMAND -"),
    _Format(r"7z\xbc\xaf|Rar!\x1a|.{257}ustar(  )?\x00", "a 7z, RAR or tar archive", _UNPACK),
    _Format(
        r"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*",
        "an image",
        "for the places of its nonzero pixels: " + _save("numpy.argwhere(image)"),
    ),
    _Format(r"%PDF", "a PDF document", "copy its table into a CSV file"),
)
_BY_SUFFIX = {
    ".fvecs": _Format(
        "",
        "an fvecs file",
        "for vectors of length D: " + _save('numpy.fromfile(FILE, "f4").reshape(-1, D + 1)[:, 1:]'),
    )
}
_STRUCTURED = (
    _Format(
        r'\A\s*\{.*?"type"\s*:\s*"(Feature|Topology|(Multi)?(Point|LineString|Polygon)"\s*,\s*"c)',
        "GeoJSON",
        _OGR,
    ),
    _Format(r"\A\s*<.*?<(kml|gpx)[\s>]|\A\s*<(kml|gpx)[\s>]", "a KML or GPX file", _OGR),
    _Format(r"\A\s*(<\?xml[^>]*>\s*)?<VTKFile", "a VTK file", _MESHIO),
    _Format(r"\A\s*<.*?<COLLADA[\s>]", "a COLLADA scene", _EXPORT),
    _Format(
        r'\A\s*(\{\s*"|\[\s*[\[{])',
        "one JSON document, not JSON Lines",
        "write one point a line; for a list of points: jq -c '.[]' FILE > points.jsonl",
    ),
    _Format(r"\A\s*<(?!\w+> [-+.\d])[?!a-zA-Z]+[\s>]", "markup, not a table", "save it as CSV"),
)
# Their rows can pass for a table's, in which serial numbers would count as coordinates.
_COLUMNAR = (
    _Format(r"^_atom_site[._]", "a CIF structure", _BABEL),
    _Format(
        r"^(ATOM  |HETATM)[ \d]{4}\d [^\n]{18}( *-?\d+\.\d{3}){3}|\AHEADER {4}[^\n]{40}\d\d-\w{3}-",
        "a PDB structure",
        _BABEL,
    ),
    _Format(r"^[ \d]{6}[^\n]* V[23]000 *$|^@<TRIPOS>", "an SDF, MOL or MOL2 file", _BABEL),
    _Format(r"\A[^\n]*\n *\d+ *\n[ \d]{4}\d[A-Z][^\n]{9}[ \d]{4}\d +-?\d+\.", "a GRO file", _BABEL),
    _Format(r"\A\$MeshFormat", "a Gmsh mesh", _MESHIO),
    _Format(
        r"\A(\d+ *\n){2}(\S+ \S+ \S+ *\n){4}(\S+ \S+ \S+ [01][.0]* *\n){4}", "a PTX scan", _PDAL
    ),
)


def _refuse(found: _Format) -> NoReturn:
    raise InputError(f"this is {found.name}; {found.advice}")


def refuse_binary(data: bytes, suffix: str) -> None:
    for known in _BINARY:
        if re.match(known.pattern.encode(), data[:_HEAD], re.DOTALL):
            _refuse(known)
    if suffix in _BY_SUFFIX:
        _refuse(_BY_SUFFIX[suffix])


def refuse_archive(names: Sequence[str]) -> None:
    """Refuse a zip archive that holds no NumPy arrays."""
    if any(name.endswith("/data.pkl") for name in names):
        _refuse(_TORCH)
    if not any(name.endswith(".npy") for name in names):
        _refuse(_Format("", "a zip archive with no arrays", _UNPACK))


def refuse_text(text: str, *, columns_given: bool) -> None:
    """A user who names the columns has seen the rows, and may read them as a table."""
    for known in _STRUCTURED + (() if columns_given else _COLUMNAR):
        if re.search(known.pattern, text[:_HEAD], re.DOTALL | re.MULTILINE):
            _refuse(known)
