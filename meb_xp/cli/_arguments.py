"""The subcommands and their options. The help of each option names its default."""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

from .. import __version__
from . import _commands, _enclosures, _help
from ._read import DEFAULT_MAX_MEGABYTES, DELIMITERS

_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    firsts = [f"{name} {examples[0]}" for name, examples in _help.EXAMPLES.items()]
    style: dict[str, Any] = {
        "allow_abbrev": False,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
    }
    parser = argparse.ArgumentParser(
        prog="meb-xp",
        description="Certified smallest enclosing balls, and their relatives.\n"
        "meb-xp COMMAND --help lists a command's options and their defaults.",
        epilog=_help.epilog(firsts),
        **style,
    )
    version: dict[str, Any] = {"action": "version", "version": f"meb-xp {__version__}"}
    parser.add_argument("--version", **version)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(command: Callable[..., object], summary: str) -> Callable[..., object]:
        name = command.__name__
        sub = subparsers.add_parser(
            name,
            help=summary,
            description=f"Find {summary}.",
            epilog=_help.epilog([f"{name} {example}" for example in _help.EXAMPLES[name]]),
            usage="%(prog)s FILE" + " [OTHER]" * (name == "distance") + " [options]",
            prog=f"meb-xp {name}",
            **style,
        )
        sub.set_defaults(command=command, rows=None, method="auto")
        sub.add_argument("file", metavar="FILE", help="the points, or - for standard input")
        sub.add_argument("--version", **version)
        _add_output(sub, name)
        _add_solver(sub, name)
        _add_reading(sub)
        return sub.add_argument

    add(_enclosures.ball, "the smallest ball around the points, or their circle on the globe")
    add(_enclosures.ellipsoid, "the ellipsoid of least volume around the points")
    add(_enclosures.cap, "the narrowest cone around the points' directions")
    add(_commands.polytope, "the smallest copy of a shape around the points")
    option = add(_commands.distance, "the distance between two convex hulls")
    option("other", metavar="OTHER", nargs="?", help="the second set (default: the origin)")
    option = add(_commands.margin, "the widest margin between two classes")
    option("--labels", metavar="COLUMN", help="the classes (default: the last column)")
    option("--no-intercept", action="store_true", help="pass through the origin (default: off)")
    _add_kernel(add(_commands.svdd, "the outlying rows, by a soft ball in a kernel's space"))
    commands = subparsers.choices
    for name in ("ball", "ellipsoid", "cap"):
        commands[name].add_argument(
            "--group-by",
            metavar="COLUMN",
            help=f"one {name} for each value of this column (default: one for all)",
        )
    _add_kinds_of_ball(commands["ball"].add_mutually_exclusive_group().add_argument)
    _add_shapes(commands["polytope"].add_mutually_exclusive_group().add_argument)

    words = list(sys.argv[1:] if argv is None else argv)
    # argparse misses an optional file that follows an option, unless it may intermix them.
    if words and words[0] in commands:
        return commands[words[0]].parse_intermixed_args(words[1:])
    return parser.parse_args(words)


def _add_output(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the fields as JSON (default: a summary)")
    add("--plot", metavar="PICTURE", help="draw to a .png, .jpg, .svg or .pdf file (default: none)")
    if command != "distance":
        rest = " and weight" if command == "margin" else ", weight and whether it is inside"
        add(
            "--rows",
            metavar="FILE.csv",
            help=f"write each row's name, distance{rest} (default: none)",
        )


def _add_solver(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("solver").add_argument
    if _help.has_methods(command):
        add("--method", choices=("auto", "excessive-gap"), help="the solver (default: auto)")
    add(
        "--rtol",
        type=_number(float, 0),
        help=f"stop at this relative width of the bracket (default: {_help.default_rtol(command)})",
    )
    add("--atol", type=_number(float, 0), default=0.0, help="or at this width (default: 0)")
    add(
        "--max-iter",
        type=_number(int, 1),
        metavar="N",
        help=f"the most iterations (default: {_help.default_max_iter(command)})",
    )
    add("--device", default="cpu", help="cpu, cuda[:N], cupy[:N] or torch:DEVICE (default: cpu)")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add(
        "--columns",
        metavar="LIST",
        help="the coordinates, by name or by number from 1, as x,y or 2-4 (default: a column of "
        "vectors, or x, y and z of a point cloud, or else all columns of numbers)",
    )
    add(
        "--drop-incomplete",
        action="store_true",
        help="leave out rows with missing values (default: refuse them)",
    )
    add("--array", metavar="NAME", help="of a .npz or safetensors file (default: its only matrix)")
    add("--sheet", help="of a workbook, by name or number (default: the first with numbers)")
    marks = ", ".join(DELIMITERS)
    add("--delimiter", type=_delimiter, help=f"{marks} or one character (default: detected)")
    add("--decimal", type=_decimal, metavar="MARK", help="point or comma (default: detected)")
    add("--encoding", help="such as cp1251 (default: UTF-8, UTF-16 or Windows-1252, as detected)")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row is names (default: detected)",
    )
    add(
        "--skip-lines",
        type=_number(int, 0),
        default=0,
        metavar="N",
        help="pass over N lines (default: 0)",
    )
    add(
        "--max-size",
        type=_number(float, 0),
        default=DEFAULT_MAX_MEGABYTES,
        metavar="MB",
        help="refuse more data than this, except in .npy files (default: %(default)s)",
    )


def _add_kinds_of_ball(add: Callable[..., object]) -> None:
    add(
        "--geo",
        action="store_true",
        help="find the circle on the globe, in metres, from columns of latitude and longitude; "
        "columns with other names are longitude first (default: flat coordinates)",
    )
    add(
        "--nu",
        type=_share,
        help="find the soft ball, which leaves out at most this share of rows (default: hold all)",
    )


def _add_shapes(add: Callable[..., object]) -> None:
    add("--shape", help="cube, simplex or polygon:SIDES (default: cube)")
    add("--vertices", metavar="FILE", help="a shape's corners, one a row (default: use --shape)")
    add(
        "--faces",
        metavar="FILE",
        help="a shape's normals, one a row, each with an optional offset (default: use --shape)",
    )


def _add_kernel(add: Callable[..., object]) -> None:
    add("--nu", type=float, default=0.05, help="the largest share of outliers (default: 0.05)")
    add("--kernel", choices=("rbf", "linear", "poly"), default="rbf", help="(default: rbf)")
    add("--gamma", type=_gamma, default="scale", help="a number, scale or auto (default: scale)")
    add("--degree", type=int, default=3, help="of the poly kernel (default: 3)")
    add("--coef0", type=float, default=0.0, help="of the poly kernel (default: 0)")
    add(
        "--memory-limit",
        type=_number(float, 0),
        metavar="MB",
        help=f"for the kernel's values (default: {_help.default_memory_limit()})",
    )


def _share(text: str) -> float:
    value = _number(float, 0)(text)
    if not 0 < value <= 1:
        raise argparse.ArgumentTypeError(f"must be above 0 and at most 1, got {text!r}")
    return value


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
