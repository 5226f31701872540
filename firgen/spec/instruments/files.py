"""Open a response file in whichever format its content has."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from firgen.disk import check_size, read_bytes, text_parts
from firgen.errors import FirgenError
from firgen.spec.instruments.model import Epoch
from firgen.spec.instruments.sac import KEYWORD, read_sac
from firgen.spec.instruments.seed import read_seed

MAX_BYTES = 256 << 20
MAX_LINES = 10_000_000
MAX_BLOCKS = 250_000  # of a SAC file; so many, with the usual headers, would pass MAX_BYTES
_FORMATS = "Give StationXML, RESP, dataless SEED or a SAC pole-zero file."


def read_epochs(path: Path) -> list[Epoch]:
    start = read_bytes(path, 4096)
    check_size(path, path.stat().st_size, MAX_BYTES)
    if re.match(rb"\d{6}V", start):
        return read_seed(path, read_bytes(path), "SEED")
    if b"FDSNStationXML" in start.replace(b"\0", b""):
        return read_seed(path, read_bytes(path), "STATIONXML")
    if _is_resp(path):
        data = b"".join(text.encode("ascii", "replace") for text in _parts(path))
        return read_seed(path, data, "RESP")
    lines = (line for text in _parts(path) for line in text.removesuffix("\n").split("\n"))
    return read_sac(path, lines)


def _parts(path: Path) -> Iterator[str]:
    """Bytes of an unknown code page are replaced, since codes and units get printed."""
    for text, _ in text_parts(path, _FORMATS):
        yield text.encode(errors="surrogateescape").decode(errors="replace")


def _is_resp(path: Path) -> bool:
    """Or else it is SAC. A quick pass that keeps nothing, so that a refusal costs little."""
    lines, resp, keywords = 0, False, Counter[str]()
    for text in _parts(path):
        lines += text.count("\n")
        resp = resp or bool(re.search(r"\nB05[02]F\d\d", f"\n{text}"))
        keywords.update(map(str.upper, KEYWORD.findall(f"\n{text}")))
        for count, limit, what in (
            (lines, MAX_LINES, "lines"),
            (max(keywords.values(), default=0), MAX_BLOCKS, "blocks"),
        ):
            if count > limit:
                cause = f"it has over {limit:,} {what}, which is the limit."
                raise FirgenError(str(path), cause, "Give a file of one station.")
    if not (resp or keywords):
        raise FirgenError(str(path), "this is not a response file that firgen knows.", _FORMATS)
    return resp
