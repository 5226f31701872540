"""Read C as tokens, so that comments and layout do not count."""

import re
from collections.abc import Iterator, Mapping

Token = tuple[str, int]  # with its line

_C_TOKEN = re.compile(
    r"""/\*.*?\*/ | //[^\n]* | (?P<code> "(?:\\.|[^"\\\n])*" | \.?\d(?:[eEpP][+-]|[\w.])* | \w+
    | >>= | <<= | >> | << | \+\+ | -- | -> | && | \|\| | [-+*/%&|^<>=!]= | \S)""",
    re.S | re.X,
)


def tokens(text: str) -> Iterator[Token]:
    """The end of a directive is a token too, as it has a meaning."""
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
    if directive:
        yield "the end of the line", line
    yield "the end of the file", line


def numbers(text: str) -> Iterator[Token]:
    """The constants alone, each with the minus sign that stands before it.

    Another spelling of the same code may drop a 0 or move a loop's step. So zeros are left out, and
    single digits come last, sorted.
    """
    before, digits = "", []
    for token, line in tokens(text):
        if token.lstrip(".")[:1].isdigit() and (number := token.rstrip("uU")).strip("0.f"):
            signed = "-" * (before == "-") + number, line
            if len(number) == 1:
                digits.append(signed)
            else:
                yield signed
        before = before if token == "(" else token
    yield from sorted(digits)
    yield "the end of the file", line


def first_change(held: Iterator[Token], wanted: Iterator[Token]) -> tuple[int, str, str] | None:
    """Its line, and both forms."""
    for (token, line), (other, _) in zip(held, wanted, strict=False):
        if token != other:
            return line, token[:60], other
    return None


def has_self_test(name: str, files: Mapping[str, str]) -> bool:
    return any(token == f"{name}_self_test" for token, _ in tokens(files[f"{name}.h"]))
