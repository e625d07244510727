"""The parts of `--help` that are more than one option's line."""

import inspect
import textwrap
from collections.abc import Sequence

from .. import kernel_ball

_FILES = """\
files:
  A file holds one point a row, and its content decides the format.
  tables         CSV and other delimited text, JSON Lines, Parquet, workbooks
  arrays         .npy, .npz, safetensors, Matrix Market, libsvm, word2vec, GloVe
  point clouds   XYZ, PTS, PCD, LAS, LAZ
  meshes         PLY, OBJ, STL, OFF, glTF

exit codes:
  0 solved, 2 bad input, 3 not converged, 4 not separable"""
EXAMPLES = {
    "ball": (
        "scan.ply --plot ball.png",
        "cities.csv --geo --group-by country",
        "vectors.parquet --nu 0.05 --rows rows.csv",
        "survey.xlsx --sheet 2 --columns x,y --drop-incomplete --json",
    ),
    "ellipsoid": ("scan.las", "cells.csv --group-by cell --json"),
    "cap": ("embeddings.safetensors", "mesh.ply --columns nx,ny,nz"),
    "polytope": ("wells.csv --shape polygon:6", "scan.xyz --vertices crate.obj"),
    "distance": ("left.stl right.stl", "points.npy --json"),
    "margin": ("samples.csv --labels species", "train.libsvm --rows rows.csv"),
    "svdd": ("readings.csv --nu 0.01", "readings.csv --gamma 2 --plot outliers.png"),
}


def epilog(examples: Sequence[str]) -> str:
    lines = "".join(f"meb-xp {example}\n" for example in examples)
    return f"examples:\n{textwrap.indent(lines, '  ')}\n{_FILES}"


def default_rtol(command: str) -> str:
    usual = {"ellipsoid": "1e-8; 1e-4 for float32", "svdd": "1e-6"}.get(
        command, "1e-10; 1e-5 for float32"
    )
    soft = "; 1e-6 for float64 with --nu" * (command == "ball")
    return usual + soft + "; 1e-4 for excessive-gap" * has_methods(command)


def default_max_iter(command: str) -> str:
    return "1000" + "; 50000 for excessive-gap" * has_methods(command)


def default_memory_limit() -> str:
    return f"{inspect.signature(kernel_ball).parameters['memory_limit'].default / 1e6:.0f}"


def has_methods(command: str) -> bool:
    return command not in ("ellipsoid", "cap")
