"""Open the files that will ship, and compare them with those that were proved."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firgen.disk import read_text
from firgen.emit.stale import MAX_BYTES, changed_code, lost_constant
from firgen.errors import FirgenError
from firgen.verify.result import Finding

_AGAIN = "Emit the files again."
_CLAIMS = ("target", "optimize", "error_bound", "state_bytes")


@dataclass(frozen=True)
class Shipped:
    stem: Path  # the folder and NAME
    sources: Mapping[str, str]  # NAME.h and NAME.c
    record: Mapping[str, Any]  # NAME.json; empty if that does not ship

    @property
    def has_self_test(self) -> bool:
        return f"{self.stem.name}_self_test" in self.sources[f"{self.stem.name}.h"]

    def compare(self, proved: Mapping[str, str]) -> list[Finding]:
        """No test can see every change: a coefficient's last bit may move one output in 2^32."""
        fresh = json.loads(proved[f"{self.stem.name}.json"])
        generator = self.record.get("generator", fresh["generator"])
        findings = []
        for name, text in self.sources.items():
            path = self.stem.parent / name
            if not (change := changed_code(text, proved[name])):
                findings.append(Finding(name, True, "the code that was proved"))
            elif generator == fresh["generator"]:
                line, held, wanted = change
                cause = f"{path}:{line} has {held}, where the proved code has {wanted}."
                findings.append(Finding(name, False, f"{cause} {_AGAIN}"))
            elif lost := lost_constant(text, proved[name]):
                cause = f"{path} is from {generator!s:.40}, and lacks the constant {lost}."
                findings.append(Finding(name, False, f"{cause} {_AGAIN}"))
            else:
                text = f"from {generator!s:.40}, so only its constants and its bits are compared"
                findings.append(Finding(name, True, text))
        if self.record:
            wrong = [
                f"{key} is {self.record.get(key)!r:.40}, not {fresh[key]!r}"
                for key in _CLAIMS
                if self.record.get(key) != fresh[key]
            ]
            text = f"{'; '.join(wrong)}. {_AGAIN}" if wrong else "the figures that were proved"
            findings.append(Finding(f"{self.stem.name}.json", not wrong, text))
        return findings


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
