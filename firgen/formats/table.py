"""Split delimited text into a header and rows of cells, and join them again."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from firgen.disk import COMMENT, text_parts
from firgen.errors import FirgenError
from firgen.spec.values import GROUPED_BY_COMMA

_ONE_IN_EACH_ROW = "Give a CSV file with one sample in each row, or a recording in another format."
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.I | re.ASCII)


@dataclass(frozen=True)
class Table:
    path: Path
    preamble: list[str]  # comments and titles, kept as they are
    header: list[str] | None
    rows: list[list[str]]
    lines: list[int]  # of each row, in the file
    delimiter: str
    width: int
    decimal_comma: bool = False
    done: float = 0.0  # the share of the file up to the end of these rows

    def number(self, row: int, column: int) -> float | None:
        return _number(self.rows[row][column], self.decimal_comma)

    def place(self, row: int, column: int) -> str:
        return f"{self.path}:{self.lines[row]}: column {self.name(column)}"

    def name(self, column: int) -> str:
        name = self.header[column].strip() if self.header else ""
        return name.encode(errors="replace").decode() or str(column + 1)


def _number(cell: str, decimal_comma: bool) -> float | None:
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    text = text.replace(",", ".") if decimal_comma else text
    return float(text) if _NUMBER.fullmatch(text) else None


def read_tables(path: Path) -> Iterator[Table]:
    """The file a part at a time. The first part shows how the whole is laid out."""
    table, start = None, 1
    for text, done in text_parts(path, "Give CSV, WAV, NumPy, miniSEED or SAC."):
        lines = text.removesuffix("\n").split("\n")
        filled = [
            (number, line)
            for number, line in enumerate(lines, start)
            if line.strip(' \t,;"') and not ("#" in line and COMMENT.match(line.lstrip()))
        ]
        if table is None:
            table = _first_table(path, lines, filled)
        else:
            rows = _rows(path, filled, table.delimiter)
            table = replace(table, rows=rows, lines=[number for number, _ in filled])
        start += len(lines)
        if table.rows:
            commas = table.decimal_comma or _has_decimal_commas(path, table.rows, table.lines)
            table = replace(table, decimal_comma=commas, done=done)
            yield _checked(table)
    if table is None:
        raise FirgenError(str(path), "it holds no samples.", _ONE_IN_EACH_ROW)


def _checked(table: Table) -> Table:
    for number, row in zip(table.lines, table.rows, strict=True):
        if len(row) != table.width:
            raise FirgenError(
                f"{table.path}:{number}",
                f"this row has {len(row)} columns, and others have {table.width}.",
                "Give every row the same columns, and start other lines with #.",
            )
    return table


def _rows(path: Path, filled: list[tuple[int, str]], delimiter: str) -> list[list[str]]:
    lines = (line.strip(" ") for _, line in filled)
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        if len(rows) < len(filled):  # a stray quote has joined lines
            return [row for line in filled for row in _rows(path, [line], delimiter)]
    except csv.Error as error:
        raise FirgenError(str(path), f"this is not CSV: {error}.", "Save it as CSV.") from None
    return rows


def _first_table(path: Path, lines: list[str], filled: list[tuple[int, str]]) -> Table:
    # The last line is data, whatever stands above the header.
    last = re.sub(r'"[^"]*"', "x", filled[-1][1].strip(" ")) if filled else ""
    delimiter = next((mark for mark in "\t;," if mark in last), " " if " " in last else ",")
    rows = _rows(path, filled, delimiter)
    width = len(rows[-1]) if rows else 0
    if len(rows) > 2 and len(rows[-3]) == len(rows[-2]) > width and _number(rows[-2][-1], True):
        _checked(Table(path, [], None, rows[-1:], [filled[-1][0]], delimiter, len(rows[-2])))
    numeric = [column for column in range(width) if _number(rows[-1][column], True) is not None]
    if not numeric:
        raise FirgenError(
            f"{path}:{filled[-1][0]}" if filled else str(path),
            "the last row holds no number." if filled else "it holds no samples.",
            _ONE_IN_EACH_ROW,
        )
    first = next(
        index
        for index, row in enumerate(rows)
        if _number(row[0], True) is not None
        or (len(row) == width and any(_number(row[k], True) is not None for k in numeric))
    )
    has_header = first > 0 and len(rows[first - 1]) == width
    numbers = [number for number, _ in filled[first:]]
    if first > 0 and not has_header and re.fullmatch(r"[+-]?\d+,\d+", last):
        raise FirgenError(
            f"{path}:{filled[first - 1][0]}",
            "the rows have more columns than the header; is the comma a decimal mark?",
            "Use decimal points, or name both columns.",
        )
    return Table(
        path,
        lines[: filled[first - has_header][0] - 1],
        rows[first - 1] if has_header else None,
        rows[first:],
        numbers,
        delimiter,
        width,
    )


def _has_decimal_commas(path: Path, rows: list[list[str]], lines: list[int]) -> bool:
    found = [
        (line, cell.strip())
        for line, row in zip(lines, rows, strict=True)
        for cell in row
        if "," in cell and _number(cell, True) is not None
    ]
    if found and all(GROUPED_BY_COMMA.fullmatch(cell) for _, cell in found):
        raise FirgenError(
            f"{path}:{found[0][0]}",
            f"the comma in {found[0][1]} could mark thousands or decimals.",
            "Save the numbers with decimal points and no thousands separators.",
        )
    return bool(found)
