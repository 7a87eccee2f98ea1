"""Opens a text file as rows of cells: its encoding, its separator, or Modelica's table format."""

import codecs
import csv
import re
import statistics
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from cosim.decoding import marked_encoding, with_plain_line_ends
from cosim.errors import InputError
from cosim.input_sizes import MAX_LINE_LENGTH, MAX_TABLE_ROWS
from cosim.tables.cells import Row, is_data, tidy
from cosim.tables.labview import SIGNATURE, labview_rows
from cosim.tables.options import ReadOptions
from fmus.naming import suggest

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950"]
_SNIFFED_LINES = 300
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
# Between spaces, a date keeps its clock and a name keeps its unit.
_WORD = re.compile(
    r'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*(?: - \S+ \d\d?:\d\d\S*)?)?(?: [AP]M\b)?(?: (?:[(\[]|in )[^\d\s]\S*)?)'
)
# A spreadsheet may have quoted the declaration, or split it into cells.
_DECLARATION = re.compile(
    r'^[ \t"]*(?:double|float)[\s,;"]+(\w+)\s*\(\s*(\d{1,9})[ "]*[,;\t][\s"]*(\d{1,9})\s*\)', re.M
)


@dataclass(frozen=True)
class Source:
    rows: Callable[[], Iterator[Row]]  # anew at each call, so that only the chosen columns are kept
    separator: str = ""
    implied: ReadOptions = ReadOptions()  # what the format itself settles


def text_source(raw: bytes, options: ReadOptions, notes: list[str]) -> Source:
    text = _decode(raw, options.encoding, notes).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("it is neither text nor a workbook: save it as CSV or xlsx")
    text = with_plain_line_ends(text)
    check_rows(text.count("\n"))
    if _DECLARATION.search(text, 0, 100_000):
        return _modelica_source(text, options.sheet)
    if (labview := SIGNATURE.match(text)) and "X_Value" in text:
        mark = labview[1] or ("," if "\nSeparator,Comma" in text else "\t")
        comma = re.search(r'\nDecimal_Separator."?([.,])', text)
        implied = ReadOptions(decimal=None if comma is None else "comma" if comma[1] == "," else "point")
        return Source(lambda: labview_rows(lambda: _split(_lines(text), mark)), mark, implied)
    if hint := re.match(r'"?sep=(.)"?\n', text):
        separator, text = hint[1], text[hint.end() - 1 :]
    else:
        lines = [line[:2000] for line in islice(filter(str.strip, _lines(text)), _SNIFFED_LINES)]
        separator = _separator(lines)
    return Source(lambda: _split(_lines(text), separator), separator)


def check_rows(count: int) -> None:
    if count > MAX_TABLE_ROWS:
        raise InputError(f"it has {count:,} rows, and {MAX_TABLE_ROWS:,} are allowed: cut it or average it")


def _decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or marked_encoding(raw)
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"encoding={encoding} is not known: use a name such as cp1252") from error
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(f"it is not {encoding} text: save it as CSV in UTF-8, or as xlsx") from error

    from charset_normalizer import from_bytes

    # Digits and separators are the same in all of these, so a wrong guess can only garble names.
    foreign = b"\n".join(islice((line for line in raw[:1_000_000].splitlines() if not line.isascii()), 100))
    fitting = [match.encoding for match in from_bytes(foreign, cp_isolation=_CODE_PAGES)]
    western = not fitting or not re.search(rb"[\x80-\xff]{3}", foreign)
    encoding = "cp1252" if western else fitting[0]
    notes.append(f"it is not UTF-8, and was read as {encoding} (--read encoding=NAME changes that)")
    return raw.decode(encoding, "replace").removeprefix(codecs.BOM_UTF8.decode(encoding, "replace"))


def _lines(text: str) -> Iterator[str]:
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.end() - match.start() > MAX_LINE_LENGTH:
            raise InputError(f"line {number} is longer than the {MAX_LINE_LENGTH:,} characters allowed")
        yield match[0]


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            yield Row(number, [inner or word for inner, word in _WORD.findall(line)])
        return
    # A quote in a comment opens nothing.
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(_holds_rows(cell, separator) for cell in cells):
                raise InputError(f"line {number}: a quote is opened and not closed")
            yield Row(number, cells)  # type: ignore[arg-type]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number}: a quote is not closed, or a cell is far too long") from error


def _holds_rows(cell: str, separator: str) -> bool:
    return any(separator in line and is_data(line.split(separator)[0]) for line in cell.split("\n")[1:])


def _separator(lines: list[str]) -> str:
    """A comma or a space may be part of a number or a date, so they come last."""
    scores = {separator: _fitting_lines(lines, separator) for separator in "\t;|, "}
    clear = [separator for separator in "\t;|" if scores[separator] > 0.6 * max(scores.values())]
    return max(clear or ", ", key=scores.__getitem__)


def _fitting_lines(lines: list[str], separator: str) -> float:
    """How many lines split into a time and a value. A header as wide as they are breaks a tie."""
    lines = [line for line in lines if separator != " " or ", " not in line]
    rows = [row.cells for line in lines for row in _split([line], separator)]
    widths = [len(cells) for cells in rows if len(list(islice(filter(is_data, map(tidy, cells)), 2))) == 2]
    if not widths:
        return 0.0
    usual = statistics.mode(widths)
    return len(widths) + sum(len(cells) == usual for cells in rows) / (len(rows) + 1)


def _modelica_source(text: str, name: str | None) -> Source:
    """A CombiTimeTable file: `double name(rows, columns)`, then the numbers."""
    tables = {match[1]: match for match in _DECLARATION.finditer(text)}
    table = tables[choose_sheet(list(tables), name)]
    following = _DECLARATION.search(text, table.end())
    body = text[table.end() : following.start() if following else None]
    first_line, height, width = text.count("\n", 0, table.end()) + 1, int(table[2]), int(table[3])
    numbers = re.sub("#.*", "", body[:100_000])
    commas = "." not in numbers and all(re.search(rf"\d{mark}-?\d", numbers) for mark in ",;")
    number_pattern = re.compile(r'[^\s;"]+' if commas else r'[^\s,;"]+')

    def rows() -> Iterator[Row]:
        count, cells = 0, []
        for number, line in enumerate(_lines(body), first_line):
            cells += number_pattern.findall(line.partition("#")[0])
            if len(cells) > width:
                raise InputError(f"line {number}: the row has more than the {width} columns declared")
            if len(cells) == width:  # a row may go on over several lines
                yield Row(number, cells)
                count, cells = count + 1, []
        if count != height or cells:
            raise InputError(f"the table '{table[1]}' declares {height} rows, but has {count} whole ones")

    return Source(rows, implied=ReadOptions(decimal="comma" if commas else "point", time_unit="s"))


def choose_sheet(names: list[str], name: str | None) -> str:
    if name is None and len(names) > 1:
        raise InputError(f"it holds several tables: choose one with --read sheet=NAME; {suggest('', names)}")
    if name is not None and name not in names:
        raise InputError(f"there is no sheet or table '{name}': {suggest(name, names)}")
    return names[0] if name is None else name
