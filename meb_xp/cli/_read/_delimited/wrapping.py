"""Rows as programs print them: `(1, 2, 3)`, `[1, 2, 3],` and MATLAB's `1 2 3;`."""

import re
from collections.abc import Iterable

from ..._errors import InputError
from ..._wording import quote
from .._numbers import is_number
from .._table import Remarks, Request
from .records import looks_like_comment

_SEMICOLON = re.compile(r";[ \t]*$", re.MULTILINE)
# A lone (2) is an accountant's negative.
_ROUND = re.compile(r"^[ \t]*\((?=[^()\n]*[, \t])([^()\n]*)\)[ \t,]*$", re.MULTILINE)
# A matrix opens on its first row, perhaps after a name, and closes on its last.
_SQUARE = re.compile(
    r"^(?=.*[\[\]])(?:[ \t]*(?:\w+ *= *)?\[)?([^\[\];\n]*)(?:\][ \t,]*)?$", re.MULTILINE
)
_OPENING = re.compile(r"(\w+ *= *)?\[[-+\d.,eE \t]*;?")


def unwrap(text: str, head: Iterable[str], request: Request, remarks: Remarks) -> str:
    """The text without the punctuation around its rows, if the lines of `head` have any."""
    if request.delimiter == ";":
        return text
    lines = [line.strip() for line in head if line.strip() and not looks_like_comment(line)]
    rows = [line for line in lines if any(map(str.isdigit, line))]
    if not rows or "sep=;" in lines[0].lower():
        return text
    ended = 2 * sum(row.endswith(";") for row in rows) >= len(rows)
    if ended and not any(";" in line[:-1] for line in lines):
        rows = [row.removesuffix(";") for row in rows]
        if request.delimiter is None and all(map(is_number, rows)):
            pair = next((row for row in rows if "," in row), None)
            if (
                pair is None
                or request.decimal == ","
                or (lines[0].endswith(";") and _is_name(lines[0]))
            ):
                return text
            if not any("," in line and line.removesuffix(";") not in rows for line in lines):
                raise InputError(
                    f"rows like {quote(pair + ';')} are ambiguous, as they may hold one number "
                    "or two; pass --delimiter semicolon or --delimiter comma"
                )
        text = _SEMICOLON.sub("", text)
        remarks.notes.append("ignored the semicolons that end the rows")
    # A matrix may also have its brackets on lines of their own, or no closing one in the head.
    opened = any(map(_OPENING.fullmatch, lines))
    square = opened or 2 * sum(bool(_SQUARE.match(row)) for row in rows) > len(rows)
    if square or 2 * sum(bool(_ROUND.match(row)) for row in rows) > len(rows):
        text = (_SQUARE if square else _ROUND).sub(r"\1", text)
        remarks.notes.append("ignored the brackets around the rows")
    return text


def _is_name(line: str) -> bool:
    return "," not in line and line[0].isalpha()
