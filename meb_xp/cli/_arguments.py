"""The subcommands and their options."""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

from .. import __version__
from . import _commands
from ._read import DEFAULT_MAX_MEGABYTES, DELIMITERS

_FILES = (
    "Files hold one point a row: delimited text, .npy, .npz, Parquet, PLY, OBJ or STL. "
    "Exit codes: 0 solved, 2 bad input, 3 not converged, 4 not separable."
)
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="meb-xp",
        description="Certified smallest enclosing balls, and their relatives.",
        epilog=_FILES,
        allow_abbrev=False,
    )
    version: dict[str, Any] = {"action": "version", "version": f"meb-xp {__version__}"}
    parser.add_argument("--version", **version)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(command: Callable[..., object], summary: str) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(
            command.__name__,
            help=summary,
            description=f"Find {summary}.",
            epilog=_FILES,
            usage="%(prog)s FILE" + " [OTHER]" * (command is _commands.distance) + " [options]",
            prog=f"meb-xp {command.__name__}",
            allow_abbrev=False,
        )
        sub.set_defaults(command=command)
        sub.add_argument("file", metavar="FILE", help="the points, or - for standard input")
        sub.add_argument("--version", **version)
        _add_shared(sub)
        return sub

    ball = add(_commands.ball, "the smallest ball around the points")
    ball.add_argument("--group-by", metavar="COLUMN", help="one ball for each value of this column")

    polytope = add(_commands.polytope, "the smallest copy of a shape around the points")
    shape = polytope.add_mutually_exclusive_group()
    shape.add_argument("--shape", help="cube (the default), simplex or polygon:SIDES")
    shape.add_argument("--vertices", metavar="FILE", help="the shape's corners, one a row")
    shape.add_argument("--faces", metavar="FILE", help="a normal a row, then an optional offset")

    distance = add(_commands.distance, "the distance between two convex hulls")
    distance.add_argument("other", metavar="OTHER", nargs="?", help="default: the origin")

    margin = add(_commands.margin, "the widest margin between two classes")
    margin.add_argument("--labels", metavar="COLUMN", help="the classes (default: the last column)")
    margin.add_argument("--no-intercept", action="store_true", help="pass through the origin")

    _add_kernel(add(_commands.svdd, "the outlying rows, by a soft ball in a kernel's space"))

    words = list(sys.argv[1:] if argv is None else argv)
    # argparse misses an optional file that follows an option, unless it may intermix them.
    if words and words[0] in subparsers.choices:
        return subparsers.choices[words[0]].parse_intermixed_args(words[1:])
    return parser.parse_args(words)


def _add_shared(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result's fields as JSON")
    add("--plot", metavar="PICTURE", help="also draw the result, to a .png, .svg or .pdf file")

    add = parser.add_argument_group("solver").add_argument
    add("--method", choices=("auto", "excessive-gap"), default="auto", help="default: auto")
    add("--rtol", type=_number(float, 0), help="the bracket's relative width at which to stop")
    add("--atol", type=_number(float, 0), default=0.0, help="its absolute width at which to stop")
    add("--max-iter", type=_number(int, 1), metavar="N", help="the most iterations")
    add("--device", default="cpu", help="cpu (the default), cuda[:N], cupy[:N] or torch:DEVICE")

    add = parser.add_argument_group("reading").add_argument
    add(
        "--columns", metavar="LIST", help="the coordinates: names, or numbers from 1, as x,y or 2-4"
    )
    add("--array", metavar="NAME", help="the array of a .npz file")
    add("--delimiter", type=_delimiter, help=f"{', '.join(DELIMITERS)} or one character")
    add("--decimal", type=_decimal, metavar="MARK", help="point or comma")
    add("--encoding", help="such as cp1251 or shift_jis")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is names")
    add("--skip-lines", type=_number(int, 0), default=0, metavar="N", help="pass over N lines")
    add(
        "--max-size",
        type=_number(float, 0),
        default=DEFAULT_MAX_MEGABYTES,
        metavar="MB",
        help=f"refuse more data than this, except in .npy files (default: {DEFAULT_MAX_MEGABYTES})",
    )


def _add_kernel(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--nu", type=float, default=0.05, help="the largest share of outliers (default: 0.05)")
    add("--kernel", choices=("rbf", "linear", "poly"), default="rbf", help="default: rbf")
    add("--gamma", type=_gamma, default="scale", help="a number, scale (the default) or auto")
    add("--degree", type=int, default=3, help="of the poly kernel (default: 3)")
    add("--coef0", type=float, default=0.0, help="of the poly kernel (default: 0)")
    add("--memory-limit", type=_number(float, 0), metavar="MB", help="for the kernel's values")


def _number(kind: type[float] | type[int], least: int) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        # The upper limit keeps a size in bytes finite.
        if not least <= value < 1e300:
            noun = "a whole number" if kind is int else "a finite number"
            raise argparse.ArgumentTypeError(f"must be {noun} of at least {least}, got {text!r}")
        return value

    return convert


def _gamma(text: str) -> str | float:
    return text if text in ("scale", "auto") else _number(float, 0)(text)


def _delimiter(text: str) -> str:
    mark = DELIMITERS.get(text, "\t" if text == "\\t" else text)
    if len(mark) != 1 or mark.isalnum() or mark in '".+-\r\n\0':
        raise argparse.ArgumentTypeError(
            f"must be {', '.join(DELIMITERS)} or one character that no number holds, got {text!r}"
        )
    return mark


def _decimal(text: str) -> str:
    if text not in _DECIMALS:
        raise argparse.ArgumentTypeError(f"must be point or comma, got {text!r}")
    return _DECIMALS[text]
