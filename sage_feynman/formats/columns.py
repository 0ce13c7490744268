"""Find the header and the cells in a table of numbers, however a program or a person wrote it."""

import csv
import re
from typing import NamedTuple

from sage_feynman.algebra.parser import shown
from sage_feynman.formats.files import refusal

MAX_CELL = 100_000
#: The most lines of text above the first row of numbers.
MAX_TITLE = 1000

_COMMENT = ("#", "%", "//", "!")
_SPREADSHEET_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NUM!", "#REF!", "#VALUE!")
_SEPARATORS = (";", "\t", ",", "|", " ")
_REAL = r"(?:[0-9]++/[0-9]++|(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:(?:[ed]|\*\^)[+-]?[0-9]{1,5})?+)"
_PLAIN = re.compile(
    rf"[+-]?{_REAL}(?: ?[+-] ?{_REAL}\*?[ij]|\*?[ij]| ?\+/- ?{_REAL})?"
    rf"|\[[+-]?{_REAL}? ?\+/- ?{_REAL}\]"
)
_PAIR = re.compile(rf"\( *([+-]?{_REAL}) *, *([+-]?{_REAL}) *\)")
_WORD = re.compile(r'"[^"]*"|(?:\([^()]*\)|\[[^][]*\]|\S)++(?: (?:[-+±]|\+/-) \S++)*+')


class Row(NamedTuple):
    """The cells of a line."""

    line: int
    cells: list[str]


class Columns(NamedTuple):
    """A table, the number of its columns, and whether any text stands above its rows."""

    header: Row | None
    rows: list[Row]
    width: int
    titled: bool


def plain_number(cell: str) -> str | None:
    r"""
    Return a real or complex number in one spelling, with all its digits, or ``None``.

    EXAMPLES::

        sage: from sage_feynman.formats.columns import plain_number
        sage: [plain_number(cell) for cell in ("1.0D-3", "(1.5,-2.0)", "(1+2j)", "1.0-100")]
        ['1.0e-3', '1.5-2.0*I', '1+2*I', None]
    """
    text = cell.lower().replace("±", "+/-")
    if pair := _PAIR.fullmatch(text):
        text = f"{pair[1]}{'' if pair[2][0] in '+-' else '+'}{pair[2]}i"
    elif text.startswith("(") and text.endswith(("i)", "j)")):
        text = text[1:-1]
    if not _PLAIN.fullmatch(text):
        return None
    text = text.replace(" ", "").replace("d", "e").replace("*^", "e")
    return text[:-1].rstrip("*") + "*I" if text[-1] in "ij" else text


def is_formula(cell: str) -> bool:
    """Return whether a cell has Mathematica's precision marks, or is a series."""
    return bool(re.match(r"[-+( ]*\.?[0-9]", cell) and re.search(r"`|\.[0-9]*\)?[*/]ep", cell))


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    elif separator == "," and "(" in line:
        cells = re.findall(r"(?:^|,)((?:\([^()]*\)|[^,])*+)", line)
    cells = [cell.strip().removeprefix("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT) and not line.startswith(_SPREADSHEET_ERRORS)


def _is_number(cell: str) -> bool:
    return bool(plain_number(cell) or plain_number(cell.replace(",", ".")) or is_formula(cell))


def _first_row(lines: list[tuple[int, str]]) -> tuple[int, str]:
    """Return the place of the first line of numbers, or else mostly so, and what separates them."""
    for share in (1, 0.6):
        for at, (_, line) in enumerate(lines[:MAX_TITLE]):
            for separator in _SEPARATORS if not _is_comment(line) else ():
                if separator in line or separator == " ":
                    cells = [cell for cell in _cells(line, separator) if cell]
                    if cells and sum(map(_is_number, cells)) >= share * len(cells):
                        return at, separator
    raise refusal(
        lines[:MAX_TITLE][-1][0] if lines else 0,
        "no line up to here holds numbers; separate them by commas, semicolons or spaces",
    )


def _header(lines: list[tuple[int, str]], separator: str, width: int) -> Row | None:
    """Return the last of these lines that has a name for each column."""
    for number, line in reversed(lines):
        for choice in (separator, " ", ","):
            cells = _cells(line.lstrip("#%/! "), choice)
            if len(cells) == width and not any(map(_is_number, cells)):
                return Row(number, cells)
    return None


def _with_decimal_points(rows: list[Row], separator: str) -> None:
    """Replace decimal commas, unless they could separate thousands."""
    places = [
        (row, at)
        for row in rows
        for at, cell in enumerate(row.cells)
        if "," in cell and not plain_number(cell)
    ]
    if not places:
        return
    row, at = places[0]
    dotted = any("." in cell for other in rows for cell in other.cells)
    grouped = all(re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", r.cells[i]) for r, i in places)
    if dotted or (grouped and separator != ";"):
        raise refusal(
            row.line,
            f"the comma in {shown(row.cells[at])} may mark decimals or thousands; "
            "write all numbers with a decimal point and without groups",
        )
    for row, at in places:
        row.cells[at] = row.cells[at].replace(",", ".")


def parse_columns(text: str) -> Columns:
    r"""
    Return the header, if there is one, and the rows below it.

    EXAMPLES::

        sage: from sage_feynman.formats.columns import parse_columns
        sage: parse_columns("My run\nx;value\n\n0,5;1,25\n")[:2]
        (Row(line=2, cells=['x', 'value']), [Row(line=4, cells=['0.5', '1.25'])])
    """
    lines = [pair for pair in enumerate(text.split("\n"), 1) if pair[1].strip(' \t,;|"-=+:`')]
    for number, line in lines:
        if len(line) > MAX_CELL and max(map(len, re.split(r"[\s,;|]", line))) > MAX_CELL:
            raise refusal(number, f"a cell passes the limit of {MAX_CELL} characters")
    start, separator = _first_row(lines)

    def cells_of(line: str) -> list[str]:
        return _cells(line.partition(" #")[0], separator)

    width = len(cells_of(lines[start][1]))
    header = _header(lines[:start], separator, width)
    rows = []
    for at, (number, line) in enumerate(lines):
        if _is_comment(line) or (header and number <= header.line):
            continue
        cells = cells_of(line)
        # A faulty row must not pass for a title.
        is_row = header or at >= start or (len(cells) == width and any(map(_is_number, cells)))
        if is_row and not (header and cells == header.cells):
            rows.append(Row(number, cells))
    _with_decimal_points(rows, separator)
    titled = any(not _is_comment(line) or "ep" in line.lower() for _, line in lines[:start])
    return Columns(header, rows, width, titled)
