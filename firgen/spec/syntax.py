"""Say what is wrong with a line that is not valid TOML, for the slips that people make."""

import re
import unicodedata

from firgen.errors import FirgenError

_LOOKED_AT = 500  # characters of a line, which bounds the work of the patterns
_STRING_OR_COMMENT = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|#.*""")
_VALUE = r"[=\[,]\s*"
_END = r"(?=\s*(?:[,\]}]|$))"
# Each is looked for outside strings and comments. What it captures fills the braces.
_SLIPS = (
    (r"[\u2018-\u201f\u00ab\u00bb]", 'These are typographic quotes; type plain ones, as in "1 s".'),
    (r"^\s*```", "Remove the lines of backticks, which are Markdown's."),
    (r"^\s*(;|//|%)", "Start a comment with #, not {0}."),
    (r"^\s*([\w-]+)\s*:", "Write {0} = value, with no colon."),
    (r"^\s*(\w+) +(\w+)\s*=", "A key has no spaces. Did you mean {0}_{1}?"),
    (r"=\s*(-?\d+),(\d+)\s*$", "Write {0}.{1} if the comma marks decimals, or else {0}{1}."),
    (_VALUE + r"([+-]?)(\.\d+)" + _END, "Put a digit before the point: {0}0{1}."),
    (_VALUE + r"([+-]?\d+)\.([eE][+-]?\d+|)" + _END, "Put a digit after the point: {0}.0{1}."),
    (_VALUE + r"(?:True|TRUE|False|FALSE)" + _END, "Write true or false in lower case."),
    (r"=\s*([^\s\"\[{][^\"\[\]{}=]*?)\s*$", 'Put text and units in quotes: "{0}".'),
)
_OTHERWISE = 'Write key = value, once for each key, with text and units in plain quotes: "120 s".'


def syntax_error(label: str, text: str, error: ValueError) -> FirgenError:
    lines = text.rstrip("\n").split("\n")
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column (\d+)|end of .*)\)", str(error), re.S)
    what, row, column = found.groups() if found else (str(error), None, None)
    number = min(int(row or len(lines)), len(lines))
    where = f"column {column}" if column else "the end of the file"
    return FirgenError(
        f"{label}:{number}",
        f"this is not valid TOML: {what[:200]} at {where}.",
        _remedy(lines[number - 1][:_LOOKED_AT], what),
    )


def _remedy(line: str, complaint: str) -> str:
    code = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else '""', line)
    if odd := next((c for c in code if c == "\N{MINUS SIGN}" or _is_invisible(c)), None):
        name = unicodedata.name(odd, "control character").lower()
        return f"The line holds a {name} (U+{ord(odd):04X}); type it again in plain characters."
    if re.fullmatch(r"\s*\[+\s*stage\s*\]+\s*", code) and complaint.startswith("Cannot"):
        return "Start every stage with [[stage]], in double brackets."
    if complaint.startswith(("Cannot", "Duplicate")):
        return "This key or table is given twice. Keep one, or add the [[stage]] line between them."
    if re.search(r"Unescaped|hex value|Escaped", complaint):
        return "In a path, write / for each backslash."
    for pattern, remedy in _SLIPS:
        if found := re.search(pattern, code):
            return remedy.format(*found.groups())
    return _OTHERWISE


def _is_invisible(character: str) -> bool:
    return character != "\t" and not character.isprintable()
