"""A TOML document that knows the line of each key, so that errors can name it."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from firgen.disk import read_text
from firgen.errors import FirgenError, Invalid
from firgen.spec.values import show

MAX_BYTES = 1 << 20
KeyPath = tuple[str | int, ...]
T = TypeVar("T", bound=BaseModel)

_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\\n])*"|\'[^\'\n]*\'|#[^\n]*', re.S
)
_EXPECTED = {
    "bool_type": "true or false",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "list_type": "a list, as made by [[double brackets]]",
    "tuple_type": "a list",
    "dict_type": "a table",
    "model_type": "a table, as made by [single brackets]",
}


@dataclass(frozen=True)
class Document:
    label: str  # the path as the user gave it
    data: Mapping[str, Any]
    lines: Mapping[KeyPath, int] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)  # its own, and those that it is found to name

    def place(self, *path: str | int) -> str:
        """Such as `firgen.toml:14: stage 2 (rc)`, for the key or the nearest table around it."""
        known = (path[:end] for end in range(len(path), 0, -1) if path[:end] in self.lines)
        nearest = next(known, None)
        place = f"{self.label}:{self.lines[nearest]}" if nearest else self.label
        if len(path) > 1 and path[0] == "stage" and isinstance(path[1], int):
            stage = self.data["stage"][path[1]]
            kind = stage.get("kind") if isinstance(stage, dict) else None
            named = f" ({kind})" if isinstance(kind, str) and kind.isidentifier() else ""
            return f"{place}: stage {path[1] + 1}{named}"
        return f"{place}: [{path[0]}]" if len(path) > 1 else place

    def error(self, problem: Invalid, *path: str | int) -> FirgenError:
        full = (*path, problem.key) if problem.key else path
        return FirgenError(self.place(*full), problem.cause, problem.remedy)

    def validate(self, model: type[T], data: object, *path: str | int) -> T:
        """The table at `path` as a model, or the error for its first fault."""
        try:
            return model.model_validate(data)
        except ValidationError as failure:
            first = failure.errors()[0]
        where = (*path, *first["loc"])
        key = next((part for part in reversed(where) if isinstance(part, str)), "")
        problem = first.get("ctx", {}).get("error")
        if isinstance(problem, Invalid):
            if not isinstance(first["input"], dict):
                problem = Invalid(f"{key}: {problem.cause}", problem.remedy)
        elif first["type"] == "missing":
            header = {"stage": "a [[stage]] table", "input": "an [input] table"}.get(key, "it")
            problem = Invalid(f"{key} is missing.", f"Add {header}.")
        else:
            expected = _EXPECTED.get(first["type"])
            remedy = f"It must be {expected}." if expected else f"{first['msg']}."
            problem = Invalid(f"{key} cannot be {show(first['input'])}.", remedy)
        raise self.error(problem, *where)


def read_document(path: Path) -> Document:
    text = read_text(path, MAX_BYTES)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        detail = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        found = re.fullmatch(r"(.*) \(at line (\d+), (column \d+)\)", detail, re.S)
        raise FirgenError(
            f"{path}:{found[2]}" if found else str(path),
            f"this is not valid TOML: {f'{found[1]} at {found[3]}' if found else detail}.",
            'Write key = value, once for each key, with text and units in plain quotes: "120 s".',
        ) from None
    return Document(str(path), data, _key_lines(text), [path])


def _key_lines(text: str) -> dict[KeyPath, int]:
    """Where each table and key of a valid TOML text starts. tomllib keeps no positions."""

    def blank(found: re.Match[str]) -> str:
        return "" if found[0][0] == "#" else re.sub(r"[^\w\n]", "", found[0])

    lines: dict[KeyPath, int] = {}
    repeats: dict[KeyPath, int] = {}
    table: KeyPath = ()
    depth = 0
    for number, line in enumerate(_STRING_OR_COMMENT.sub(blank, text).split("\n"), 1):
        line = "".join(line.split())
        if depth == 0 and line.startswith("["):
            table = tuple(line.strip("[]").split("."))
            lines.setdefault(table, number)
            if line.startswith("[["):
                repeats[table] = repeats.get(table, -1) + 1
                table = (*table, repeats[table])
                lines[table] = number
        elif depth == 0 and "=" in line:
            lines[(*table, *line.split("=")[0].split("."))] = number
        depth += sum(map(line.count, "[{")) - sum(map(line.count, "]}"))
    return lines
