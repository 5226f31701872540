"""firgen: a filter compiler for data loggers. Only `plots` and `__all__` are public."""

import importlib
from typing import TYPE_CHECKING

from firgen.errors import FirgenError, FirgenWarning
from firgen.version import __version__

if TYPE_CHECKING:
    from firgen.api import Filter, from_dict, from_scipy, load
    from firgen.compiled import Compiled

__all__ = [
    "Compiled",
    "Filter",
    "FirgenError",
    "FirgenWarning",
    "__version__",
    "from_dict",
    "from_scipy",
    "load",
]


def __getattr__(name: str) -> object:
    """The API is imported on first use, so that `firgen --help` starts at once."""
    if name == "plots":
        return importlib.import_module("firgen.plots")
    if name not in __all__:
        raise AttributeError(f"module 'firgen' has no attribute {name!r}")
    from firgen import api

    return getattr(api, name)
