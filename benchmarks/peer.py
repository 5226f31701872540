"""CMSIS-DSP's kernels for a filter, with the tables of the export, behind firgen's C API."""

from dataclasses import dataclass
from pathlib import Path

import jinja2

import firgen
from firgen.design.spectrum import Floats
from firgen.design.system import System
from firgen.formats import cmsis_scaling
from firgen.formats.cmsis_kernels import KERNELS, Table
from firgen.target import BLOCK

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)


@dataclass(frozen=True)
class Kernel:
    name: str
    files: dict[str, str]
    ram: int  # its history alone, without the instance that points to it


def kernels(designed: firgen.Filter) -> list[Kernel]:
    """Without the export's shifts of the samples, which would cost the peer cycles."""
    chain = designed._chain
    values = _sections(designed) if chain.poles else designed.taps
    return [
        _kernel(cmsis_scaling.table(kernel, values, chain.decimation))
        for kernel in KERNELS
        if kernel.word is chain.spec.input.word and kernel.recursive == bool(chain.poles)
    ]


def _sections(designed: firgen.Filter) -> Floats:
    (system,) = designed._chain.responses
    assert isinstance(system, System)
    return cmsis_scaling.sections(system)


def _kernel(table: Table) -> Kernel:
    kernel, word = table.kernel, table.kernel.word
    wide = kernel.form == "df1_32x64"
    length = table.history_length + (0 if kernel.recursive else BLOCK)
    context = {
        "type": word.c_type,
        "sources": [name.replace("_cas_", "_cascade_") for name in (table.run, table.init)],
        "run": table.run,
        "init": table.init,
        "arguments": table.init_arguments("table", "state->history", str(BLOCK)),
        "instance": table.instance,
        "history": ("q63_t" if wide else word.c_type, length),
        "table": [f"{value:.9e}f" if word.is_float else value for value in table.values],
        "decimation": table.decimation,
    }
    files = {
        f"bench.{suffix}": _TEMPLATES.get_template(f"peer.{suffix}.jinja").render(context)
        for suffix in "hc"
    }
    return Kernel(kernel.name, files, (8 if wide else word.bits // 8) * length)
