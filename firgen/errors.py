"""The one error and the one warning that users see."""

import difflib
import importlib
import warnings
from collections.abc import Iterable
from typing import Any

_LISTED = 40


class FirgenError(Exception):
    """Bad input or a refusal, saying where, why and what to do."""

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place = place
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}\n  {self.remedy}"


class FirgenWarning(UserWarning):
    """Something was mended, clamped or restarted, and the work went on."""


class Invalid(ValueError):
    """A cause and a remedy from code that cannot know the place; its caller adds that."""

    def __init__(self, cause: str, remedy: str, key: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.key = key


def warn(message: str) -> None:
    warnings.warn(message, FirgenWarning, stacklevel=4)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a word is a slip for, or a part of, in any letter case."""
    names, word = {name.lower(): name for name in choices}, word.strip().lower()[:100]
    close = difflib.get_close_matches(word, names, n=1)
    close += [name for name in names if word in name.split("_")]
    return names[close[0]] if close else None


def listing(names: Iterable[str]) -> str:
    every = list(names)
    more = len(every) - _LISTED
    return ", ".join(every[:_LISTED]) + f" and {more:,} more" * (more > 0)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for a word that is not one of the choices."""
    names = list(choices)
    close = closest(word, names)
    return f"Did you mean {close}? " * bool(close) + f"Choose from: {listing(names)}."


def import_obspy(task: str, module: str = "obspy") -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise missing_extra(task, "seismic", error.name) from None


def missing_extra(task: str, extra: str, module: str | None) -> FirgenError:
    return FirgenError(
        task,
        f"this needs the `{extra}` extra, and {module} is not installed.",
        f'Install it from firgen\'s source folder: pip install ".[{extra}]"',
    )
