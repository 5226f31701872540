"""Read the taps of a FIR filter from a text file."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from firgen.disk import COMMENT, read_text
from firgen.errors import FirgenError, Invalid
from firgen.spec.document import MAX_BYTES
from firgen.spec.stages import MAX_TAPS
from firgen.spec.values import complex_number, show

_COMMENT = re.compile(rf"{COMMENT.pattern}|(%|//).*|/\*.*?\*/")
_STARTS_A_NUMBER = re.compile(r'[\s",;]*+[(+\-\N{MINUS SIGN}]*([.,]?\d|(nan|inf)\b)', re.I)
_MISTYPED_TAP = re.compile(r"#\S*|\S{0,2}[.,]\d\S*|[+\-\u2010-\u2015]\s?[\d.]+")
_OPEN_LIST = re.compile(r"[=(]\s*\[([^\[\]]*)$")  # the first line of h = [0.25, 0.5,
_WITH_COMMA = re.compile(r"[+\-\N{MINUS SIGN}]?(\d+)(,\d+)?(e[+-]?\d+)?", re.I)


def read_taps(path: Path) -> list[complex]:
    """Numbers in reading order. Titles above them, comments and a column of indices are skipped."""
    lines = list(islice(_below_the_title(path), MAX_TAPS + 1))
    if len(lines) > MAX_TAPS:
        raise _too_many(path)
    if not lines:
        raise FirgenError(str(path), "it holds no taps.", "Write one number on each line.")
    trimmed = [(number, text.strip(",; \t}")) for number, text in lines]
    decimal_comma = _has_decimal_commas(path, trimmed)
    rows, room = [], 2 * MAX_TAPS  # each tap may have an index
    for number, text in trimmed:
        text = text.replace(",", ".") if decimal_comma else text
        try:
            cells = re.split(r"\s*[,;]\s*|\s+", text.replace('"', "").strip())
            room -= len(cells)
            if room < 0:
                raise _too_many(path)
            rows.append([_tap(cell) for cell in cells])
        except Invalid as problem:
            raise FirgenError(f"{path}:{number}", problem.cause, problem.remedy) from None
    counts = all(row[0] == rows[0][0] + k for k, row in enumerate(rows)) and rows[0][0] in (0, 1)
    if len(rows) > 2 and counts and any(re.search(r"[,;\s]", text) for _, text in lines):
        for (number, _), row in zip(lines, rows, strict=True):
            if len(row) != 2:
                raise FirgenError(
                    f"{path}:{number}",
                    "the first column counts the rows, and this row has not one tap beside it.",
                    "Fill it in, or write the taps alone, one on each line.",
                )
        return [row[1] for row in rows]
    if len(rows) > 1 and sum(len(row) == 2 for row in rows) * 2 > len(rows):
        raise FirgenError(
            str(path),
            "it has two columns, and the first does not count three or more taps.",
            "Write one tap on each line; a complex one as 0.5+0.25j.",
        )
    return [value for row in rows for value in row]


def _below_the_title(path: Path) -> Iterator[tuple[int, str]]:
    started = False
    for number, line in enumerate(read_text(path, MAX_BYTES, any_code_page=True).split("\n"), 1):
        # Searching on from each /* that is never closed would take quadratic time.
        head, close, tail = line.rpartition("*/")
        text = _COMMENT.sub("", head + close + tail.replace("/*", "/ *"))
        if (opened := _OPEN_LIST.search(text)) and _STARTS_A_NUMBER.match(opened[1]):
            text = opened[1]
        text = re.sub(r"\][);\s]*$", "", text.rpartition("{")[2]).strip(" []}")
        if not text.strip(",; \t}"):
            continue
        started = started or bool(_STARTS_A_NUMBER.match(text))
        if started:
            yield number, text
        elif _MISTYPED_TAP.fullmatch(text):
            raise FirgenError(f"{path}:{number}", f"{show(text)} is not a number.", "Correct it.")


def _too_many(path: Path) -> FirgenError:
    cause = f"it holds over {MAX_TAPS:,} taps, which is the limit."
    return FirgenError(str(path), cause, "Decimate first, so that a shorter filter will do.")


def _tap(cell: str) -> complex:
    value = complex_number(re.sub(r"(?<=[\d.])[fF]$", "", cell))
    if cell.startswith("(") and "j" not in cell:
        raise Invalid(f"{show(cell)} could be a negative number.", "Write it without brackets.")
    return value


def _has_decimal_commas(path: Path, lines: list[tuple[int, str]]) -> bool:
    cells = [
        (number, _WITH_COMMA.fullmatch(cell))
        for number, text in lines
        for cell in re.split(r'","|[;\s"]+', text)
        if cell
    ]
    commas = [(number, found) for number, found in cells if found and found[2]]
    if not commas or not all(found for _, found in cells):
        return False
    marked = any(re.search('[;\t"]', text) for _, text in lines)
    if marked or sum(found[1] == "0" for _, found in commas) > 1:
        return True
    raise FirgenError(
        f"{path}:{commas[0][0]}",
        f"{commas[0][1][0]} could be one number or two.",
        "Use decimal points, and put one tap on each line.",
    )
