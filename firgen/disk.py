"""Read users' files, and write results whole or not at all."""

import codecs
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from firgen.errors import FirgenError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# A spreadsheet's error value, such as #DIV/0!, starts no comment.
COMMENT = re.compile(r"#(?!N/A|[A-Z/0]{3,12}[!?]).*")


def read_bytes(path: Path, count: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise FirgenError(
            str(path), f"cannot read it: {error.strerror}.", "Check the path and its permissions."
        ) from None


def encoding_of(start: bytes) -> str:
    """From a byte-order mark, or from the zero bytes that UTF-16 puts beside ASCII."""
    if marked := next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), None):
        return marked
    even, odd = (start[k:256:2].count(0) for k in (0, 1))
    if len(start) >= 4 and not min(even, odd) and max(even, odd) > 0.45 * len(start[:256]):
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, limit: int | None = None, any_code_page: bool = False) -> str:
    """With Unix line ends. Where only numbers matter, a code page need not be known."""
    data = read_bytes(path, -1 if limit is None else limit + 1)
    if limit is not None and len(data) > limit:
        raise FirgenError(
            str(path), f"it is larger than {limit:,} bytes.", "Check that this is the right file."
        )
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding, "replace" if any_code_page else "strict")
    except UnicodeDecodeError as error:
        name = encoding.removesuffix("-sig").upper()
        line = data.count(b"\n", 0, error.start) + 1
        raise FirgenError(
            f"{path}:{line}",
            f"byte 0x{error.object[error.start]:02x} is not {name} text.",
            "Save the file as UTF-8.",
        ) from None
    if "\0" in text:
        raise FirgenError(
            str(path),
            "it holds zero bytes, so it is not text.",
            "Save the file as UTF-8 text.",
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only if all goes well."""
    real = Path(os.path.realpath(path))
    temporary = real.parent / f".{real.name[:200]}.{os.getpid()}.tmp"
    try:
        if real.exists() and not real.is_file():
            raise FirgenError(str(path), "it is not a regular file.", "Choose another name.")
        real.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        if real.exists():
            shutil.copymode(real, temporary)
        temporary.replace(real)
    except OSError as error:
        raise FirgenError(
            str(path),
            f"cannot write it: {error.strerror}.",
            "Choose a folder that you can write to and that has space.",
        ) from None
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def write_files(contents: Mapping[Path, bytes]) -> list[Path]:
    """Write the files that differ and return them. None is replaced until all are on the disk."""
    changed = [
        path
        for path, data in contents.items()
        if not (os.path.isfile(path) and read_bytes(path) == data)  # noqa: PTH113 (never raises)
    ]
    with ExitStack() as stack:
        for path in changed:
            stack.enter_context(replacing(path)).write_bytes(contents[path])
    return changed


def touch(path: Path) -> None:
    with replacing(path) as temporary:
        temporary.touch()


def protect(inputs: Iterable[Path], outputs: Iterable[Path | None]) -> None:
    """Refuse an output that would take the place of an input, or of another output."""
    taken = dict.fromkeys(map(os.path.realpath, inputs), "one of the inputs")
    for path in filter(None, outputs):
        if what := taken.get(real := os.path.realpath(path)):
            raise FirgenError(str(path), f"it would overwrite {what}.", "Choose another name.")
        taken[real] = "another output"
