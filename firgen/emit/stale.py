"""How files on the disk differ from those that would be emitted now."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

from firgen.disk import read_text

MAX_BYTES = 64 << 20
_SHOWN_LINES = 12
_C_TOKEN = re.compile(
    r"""/\*.*?\*/ | //[^\n]* | (?P<code> "(?:\\.|[^"\\\n])*" | \.?\d(?:[eEpP][+-]|[\w.])* | \w+
    | >>= | <<= | >> | << | \+\+ | -- | -> | && | \|\| | [-+*/%&|^<>=!]= | \S)""",
    re.S | re.X,
)


def stale_files(files: Mapping[Path, str]) -> list[str]:
    """A paragraph for each that is missing or differs. Git may have changed the line ends."""
    found = []
    for path, wanted in files.items():
        if not os.path.isfile(path):  # noqa: PTH113 (never raises)
            found.append(f"{path} is missing.")
        elif (held := read_text(path, MAX_BYTES, any_code_page=True)) != wanted:
            lines = difflib.unified_diff(held.split("\n"), wanted.split("\n"), n=0, lineterm="")
            shown = [f"  {line:.160}" for line in islice(lines, 2, _SHOWN_LINES + 3)]
            shown[_SHOWN_LINES:] = ["  ..."] * (len(shown) > _SHOWN_LINES)
            found.append("\n".join([f"{path} is stale (- on disk, + from the spec):", *shown]))
    return found


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    """With the line of each. The end of a directive is one too, as it has a meaning."""
    line, start, directive = 1, 0, False
    spliced = text.replace("\\\n", "\r")
    for found in _C_TOKEN.finditer(spliced):
        gap = spliced[start : found.start()]
        if directive and "\n" in gap:
            yield "the end of the line", line
            directive = False
        line += gap.count("\n") + gap.count("\r")
        if found["code"]:
            directive = directive or found[0] == "#"
            yield found[0], line
        line += found[0].count("\n") + found[0].count("\r")
        start = found.end()
    yield "the end of the file", line


def changed_code(held: str, wanted: str) -> tuple[int, str, str] | None:
    """The first token that differs: its line, and both forms. Comments and layout do not count."""
    for (token, line), (other, _) in zip(_tokens(held), _tokens(wanted), strict=False):
        if token != other:
            return line, token[:60], other
    return None


def lost_constant(held: str, wanted: str) -> str | None:
    """One that stands less often than it should. Small ones are indices, which may be respelt."""

    def constants(text: str) -> Counter[str]:
        numerals = (token.rstrip("uU") for token, _ in _tokens(text) if token[0].isdigit())
        return Counter(numeral for numeral in numerals if len(numeral) > 2)

    return next(iter(constants(wanted) - constants(held)), None)
