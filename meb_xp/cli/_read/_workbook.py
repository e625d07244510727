"""Excel and OpenDocument workbooks, through python-calamine.

A sheet is written out as delimited text, one line for each of its rows, so that titles, headers,
units and totals are found as in any other table.
"""

import csv
import dataclasses
import io
import re
import zipfile
from typing import IO, Any

from .._errors import InputError, require
from .._wording import listing, quote
from ._delimited import read_delimited
from ._mesh import damage_of
from ._table import Request, Table, tidy
from ._typed import EXACT_INTEGERS

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MARKERS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')
# The library's size of a cell. It holds the whole rectangle that the cells span.
_CELL_BYTES = 32
_PIECE = 2**22
# Rows written between two reports of progress.
_ROWS = 2**12


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name in _MARKERS for name in archive.namelist())


def check_size(archive: zipfile.ZipFile, request: Request) -> None:
    """Apply the limit before the library unpacks anything. One stray cell can span gigabytes."""
    members = [member for member in archive.infolist() if "/media/" not in member.filename]
    request.check_size(sum(member.file_size for member in members))
    for member in members:
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
            continue
        height = width = 0
        with archive.open(member) as file:
            while piece := file.read(_PIECE):
                if cells := _FILLED_CELL.findall(piece):
                    height = max(height, int(cells[-1][1]))
                    width = max(width, *map(_column_number, {letters for letters, _ in cells}))
        request.check_size(_CELL_BYTES * height * width)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))


def read_workbook(file: IO[bytes], request: Request) -> Table:
    library = require("python_calamine", "an Excel or OpenDocument workbook")
    file.seek(0)
    with damage_of("Excel or OpenDocument"):
        book = library.CalamineWorkbook.from_filelike(file)
        sheets = [s for s in book.sheets_metadata if s.typ == library.SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets]
        if request.sheet is not None:
            candidates = [_find_sheet(names, request.sheet)]
        else:
            visible = [s.name for s in sheets if s.visible == library.SheetVisibleEnum.Visible]
            candidates = visible or names
        filled = (
            (name, sheet)
            for name in candidates
            if (sheet := book.get_sheet_by_name(name)).height
            and (len(candidates) == 1 or _has_number(sheet))
        )
        name, sheet = next(filled, ("", None))
        if sheet is None:
            raise InputError(f"there are no rows of numbers in sheet {listing(candidates)}")
        request.check_size(_CELL_BYTES * sheet.height * sheet.width)
        text = _as_text(sheet, request)
    try:
        options = dataclasses.replace(
            request, delimiter=",", progress=lambda done: request.progress(0.5 + done / 2)
        )
        table = read_delimited(text, options)
    except InputError as error:
        others = f"; --sheet chooses among {listing(names)}" * (len(candidates) > 1)
        raise InputError(f"sheet {quote(name)}: {error}{others}") from None
    table.remarks.notes.insert(0, f"sheet {quote(name)}, whose rows are called lines here")
    if len(candidates) > 1:
        table.remarks.warnings.append(
            f"only sheet {quote(name)} is read; --sheet chooses among {listing(names)}"
        )
    return table


def _find_sheet(names: list[str], wanted: str) -> str:
    """A sheet by its name, in any letter case, or else by its number from 1."""
    for name in names:
        if tidy(name).casefold() == tidy(wanted).casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"there is no sheet {quote(wanted)}; the sheets are {listing(names, 30)}")


def _has_number(sheet: Any) -> bool:
    return any(type(cell) in (int, float) for row in sheet.iter_rows() for cell in row)


def _as_text(sheet: Any, request: Request) -> str:
    text, mark = io.StringIO(), request.decimal or "."
    writer = csv.writer(text, lineterminator="\n")
    # The empty rows and columns before the table stay, so that both keep their numbers.
    rows = sheet.to_python(skip_empty_area=False)
    for start in range(0, len(rows), _ROWS):
        writer.writerows(
            [_spell(cell, mark) for cell in row] for row in rows[start : start + _ROWS]
        )
        request.check_size(text.tell())
        request.progress(start / len(rows) / 2)
    return text.getvalue()


def _spell(cell: Any, mark: str) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) <= EXACT_INTEGERS:
            return str(int(cell))
        # Among text cells with decimal commas, 1.234 would pass for a thousand and more.
        digits = repr(cell)
        return (digits + "0" * (digits[-4:-3] == "." and "e" not in digits)).replace(".", mark)
    return str(cell).replace("\r", " ").replace("\n", " ")
