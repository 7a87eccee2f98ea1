"""Opens a workbook's sheet as rows of cells. Formulas are not run: their saved results are read."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from cosim.errors import InputError
from cosim.input_sizes import MAX_SHEET_CELLS, MAX_TABLE_BYTES
from cosim.tables.cells import Cell, Row, is_data, tidy
from cosim.tables.options import ReadOptions
from cosim.tables.sources import Source, check_rows, choose_sheet

_DAY_ZERO = datetime(1899, 12, 31)


def workbook_source(raw: bytes, options: ReadOptions, notes: list[str]) -> Source:
    try:
        _check_size(raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = book.sheet_names
        if options.sheet is None:
            shown = [
                sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible
            ]
            names = [name for name in shown if len(shown) == 1 or _has_data(book.get_sheet_by_name(name))]
        if not names:
            raise InputError("none of its sheets has rows with a time and a value")
        sheet = book.get_sheet_by_name(choose_sheet(names, options.sheet))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"it is not a workbook that can be read ({error}): save it as CSV or xlsx"
        ) from error
    if len(book.sheet_names) > 1 and options.sheet is None:
        notes.append(f"the sheet '{sheet.name}' was read (--read sheet=NAME changes that)")
    check_rows(sheet.height)
    return Source(lambda: _rows(sheet))


def _check_size(raw: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away would take all memory."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
            raise InputError(f"it unpacks to more than the {MAX_TABLE_BYTES // 10**6} MB allowed")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("it is an archive, but no xlsx workbook: unpack it, or save it as CSV or xlsx")
        for name in archive.namelist():
            letters, height = set(), 0
            for cell in re.finditer(
                rb"""\br=["']([A-Z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""", archive.read(name)
            ):
                letters.add(cell[1])
                height = max(height, int(cell[2]))
            widths = (
                sum((code - 64) * 26**place for place, code in enumerate(text[::-1])) for text in letters
            )
            if (cells := height * max(widths, default=0)) > MAX_SHEET_CELLS:
                raise InputError(f"a sheet spans {cells:,} cells, and {MAX_SHEET_CELLS:,} are allowed")


def _has_data(sheet: CalamineSheet) -> bool:
    return sum(sum(is_data(tidy(cell)) for cell in row.cells) > 1 for row in islice(_rows(sheet), 300)) > 1


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    if sheet.start is not None:
        for number, cells in enumerate(sheet.iter_rows(), 1):
            yield Row(number, [_cell(value) for value in cells])


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, date) and value.year <= 1900:  # a clock that ran past 24:00
        value = datetime.fromisoformat(value.isoformat()) - _DAY_ZERO
    return value.isoformat() if isinstance(value, date | time) else _text(value)


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value.days} days {timedelta(seconds=value.seconds, microseconds=value.microseconds)}"
    return str(value)
