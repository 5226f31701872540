"""Open the files that will ship, and compare them with those that were proved."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from firgen import resources
from firgen.disk import read_text
from firgen.emit.stale import MAX_BYTES
from firgen.emit.tokens import first_change, numbers, tokens
from firgen.errors import FirgenError
from firgen.verify.result import Finding

_AGAIN = "Emit the files again."
_NO_CLAIMS = ("generator", "spec", "description", "estimated_cycles")


@dataclass(frozen=True)
class Shipped:
    stem: Path  # the folder and NAME
    sources: Mapping[str, str]  # NAME.h and NAME.c
    record: Mapping[str, Any]  # NAME.json; empty if that does not ship

    @property
    def target(self) -> str:
        name = str(self.record.get("target"))
        if name in resources.toml_files("targets"):
            return name
        cause = f"its target, {name!r:.40}, is not built in." if self.record else "it is missing."
        remedy = "Give the --target that the files were emitted for."
        raise FirgenError(f"{self.stem}.json", cause, remedy)

    def compare(self, proved: Mapping[str, str]) -> list[Finding]:
        """No test can see every change: a coefficient's last bit may move one output in 2^32."""
        fresh = json.loads(proved[f"{self.stem.name}.json"])
        generator = self.record.get("generator", fresh["generator"])
        origin = "" if generator == fresh["generator"] else f"{generator!s:.40}"
        findings = [self._code(name, proved[name], origin) for name in self.sources]
        if self.record:
            wrong = [
                difference
                for key, value in fresh.items()
                if key not in _NO_CLAIMS and (key in self.record or not origin)
                for difference in islice(_differences(key, self.record.get(key), value), 1)
            ]
            text = f"{'; '.join(wrong)}. {_AGAIN}" if wrong else "the figures that were proved"
            findings.append(Finding(f"{self.stem.name}.json", not wrong, text))
        return findings

    def _code(self, name: str, proved: str, origin: str) -> Finding:
        """`origin` names the release, if it is another: that may spell the same code otherwise."""
        held = self.sources[name]
        change = first_change(tokens(held), tokens(proved))
        if not change:
            return Finding(name, True, "the code that was proved")
        if origin and not (change := first_change(numbers(held), numbers(proved))):
            return Finding(name, True, f"from {origin}, so only its numbers and bits are compared")
        line, token, wanted = change
        cause = f"{self.stem.parent / name}:{line} has {token}, where the proved code has {wanted}."
        return Finding(name, False, cause + f" It is from {origin}." * bool(origin) + f" {_AGAIN}")


def _differences(place: str, held: Any, wanted: Any) -> Iterator[str]:
    """Of JSON values, but for the last digits that another processor may round otherwise."""
    if isinstance(held, dict) and isinstance(wanted, dict):
        for key, value in wanted.items():
            yield from _differences(f"{place}.{key}", held.get(key), value)
    elif isinstance(held, list) and isinstance(wanted, list):
        if len(held) != len(wanted):
            yield f"{place} has {len(held)} entries, not {len(wanted)}"
        for index, pair in enumerate(zip(held, wanted, strict=False)):
            yield from _differences(f"{place}[{index}]", *pair)
    elif held != wanted and not (
        isinstance(held, float)
        and isinstance(wanted, float)
        and math.isclose(held, wanted, rel_tol=1e-9, abs_tol=1e-12)
    ):
        yield f"{place} is {held!r:.40}, not {wanted!r:.40}"


def read_shipped(directory: Path, name: str) -> Shipped:
    """An Arduino library has the files in src."""
    if not os.path.isfile(directory / f"{name}.c") and os.path.isdir(directory / "src"):  # noqa: PTH112, PTH113 (they never raise)
        directory /= "src"
    texts = {
        file: read_text(directory / file, MAX_BYTES, any_code_page=True)
        for file in (f"{name}.h", f"{name}.c", f"{name}.json")
        if os.path.lexists(directory / file)
    }
    for file in sorted({f"{name}.h", f"{name}.c"} - set(texts)):
        remedy = "Give the folder that `firgen emit -o` wrote for this spec."
        raise FirgenError(str(directory), f"it has no {file}.", remedy)
    try:
        record = json.loads(texts.pop(f"{name}.json", "{}"))
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise FirgenError(str(directory / f"{name}.json"), "it is not firgen's JSON.", _AGAIN)
    return Shipped(directory / name, texts, record)
