"""Measure one spec: firgen's code, and each of the peer's kernels with each set of flags."""

import hashlib
import json
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path

import numpy as np

import firgen
from benchmarks.download import CACHE, INCLUDES
from benchmarks.peer import Kernel, kernels
from firgen.graph import Cic, FirProgram, Graph, Sum
from firgen.target import BLOCK, Target, load_target
from firgen.verify import checks
from firgen.verify.emulated import Emulated
from firgen.verify.samples import Samples
from firgen.verify.toolchain import Build, run_tool

TARGET = "cortex-m4"
_SAMPLES = 200_000
_FLOAT_LIMIT = 2.0**-18  # of full scale
_FREE_SHIFT = 6  # of 24-bit samples, up before the peer and down after it
_PEER_BUILD = [
    "-fhosted",
    "-w",
    "-flax-vector-conversions",
    *(f"-I{folder}" for folder in INCLUDES),
]
_PEER_FLAGS = [
    " ".join(choice).split()
    for choice in product(
        ["-O2", "-O3 -ffast-math"],
        ["", "-ffp-contract=off"],
        ["", "-funroll-loops"],
        ["", "-DARM_MATH_LOOPUNROLL"],
    )
]


@dataclass(frozen=True)
class Figures:
    """Cycles are for each input sample. Flash and RAM are those of the small build."""

    name: str
    error: float
    block: float
    single: float
    flash: int
    ram: int


@dataclass(frozen=True)
class Ours:
    figures: Figures
    bound: float
    floor: float
    estimate: int
    at_os: float
    clang: tuple[float, float]  # in blocks and singly
    fast_bytes: tuple[int, int]  # flash and RAM
    small_cycles: float


@dataclass(frozen=True)
class Row:
    ours: Ours
    peer: Figures  # the kernel to beat
    fastest: Figures  # whatever its error


def signal_for(designed: firgen.Filter) -> Samples:
    given = designed._chain.spec.input
    noise = np.random.default_rng(1).uniform(-0.25, 0.25, _SAMPLES)
    shape = noise + 0.2 + 0.2 * np.sin(2 * np.pi * np.arange(_SAMPLES) / 9000)
    return np.rint(shape * given.peak).astype(given.word.name)[:, np.newaxis]


def emulate(compiled: firgen.Compiled, level: str = "-O2", clang: bool = False) -> Emulated:
    return checks.emulate(
        compiled._chain, compiled.files, compiled._realization.target, Build([level], clang)
    )


def _error(machine: Emulated, samples: Samples, ideal: Samples, shift: int = 0) -> float:
    given = (samples * 2**shift).astype(samples.dtype)
    output = machine.filter(given, blocks=[BLOCK] * (len(samples) // BLOCK))[:, 0]
    return float(np.abs((np.rint(output / 2**shift) if shift else output) - ideal).max())


def arithmetic_floor(compiled: firgen.Compiled) -> float:
    """The multiplies and additions of firgen's graph, at a cycle each; a fused pair is one."""

    def of(graph: Graph) -> int:
        total = 0
        for node in graph.nodes:
            if isinstance(node.operation, Sum) and node.operation.terms:
                scaled = [abs(term.factor) != 1 for term in node.operation.terms]
                total += len(scaled) - 1 + (sum(scaled) if node.word.is_float else scaled[0])
        return total

    floor = 0.0
    for piece, segment in zip(compiled._realization.pieces, compiled._chain.segments, strict=True):
        program = piece.program
        if not isinstance(program, FirProgram):
            floor += of(program.step) / segment.spread
            continue
        each_output = sum(
            len(run.factors) / dot.lanes * (1 + node.word.is_float + bool(run.sign))
            for node, dot in program.dots
            for run in dot.runs
        )
        each_input = sum(n.operation.order for n in program.fed if isinstance(n.operation, Cic))
        floor += (each_input + (each_output + each_input) / program.decimation) / segment.spread
    return floor


def measure_ours(designed: firgen.Filter) -> Ours:
    samples = signal_for(designed)
    fast, small = (designed.compile(TARGET, optimize=aim) for aim in ("speed", "size"))
    gcc, clang, tiny = emulate(fast), emulate(fast, clang=True), emulate(small, "-Os")
    error = _error(gcc, samples, designed.ideal(samples[:, 0]))
    speeds = gcc.cycles(samples), gcc.cycles(samples, None)
    return Ours(
        Figures(designed.name, error, *speeds, tiny.flash, tiny.state_bytes),
        fast.error_bound or 0.0,
        arithmetic_floor(fast),
        fast._realization.cycles,
        emulate(fast, "-Os").cycles(samples),
        (clang.cycles(samples), clang.cycles(samples, None)),
        (gcc.flash, gcc.state_bytes),
        tiny.cycles(samples),
    )


def _measure_kernel(designed: firgen.Filter, kernel: Kernel, target: Target) -> Figures:
    """The peer never changes, so its figures are kept for as long as nothing else does."""
    chain, here = designed._chain, Path(__file__)
    model = [here, *(Path(firgen.__file__).parent / "verify").glob("cycles.py")]
    facts = [kernel, target.cycles, target.emulator, run_tool(["arm-none-eabi-gcc", "--version"])]
    key = repr([*facts, chain.spec.input, *(path.read_text() for path in model)])
    kept = CACHE / f"{hashlib.sha256(key.encode()).hexdigest()}.json"
    if not kept.exists():

        def build(flags: list[str]) -> Emulated:
            return checks.emulate(chain, kernel.files, target, Build([*flags, *_PEER_BUILD]))

        samples, builds = signal_for(designed), [build(flags) for flags in _PEER_FLAGS]
        shift = _FREE_SHIFT * (chain.spec.input.bits == 24)
        least = chain.decimation if chain.decimation > 1 else None
        figures = Figures(
            kernel.name,
            _error(builds[0], samples, designed.ideal(samples[:, 0]), shift),
            min(machine.cycles(samples) for machine in builds),
            min(machine.cycles(samples, least) for machine in builds),
            build(["-Os"]).flash,
            kernel.ram,
        )
        kept.write_text(json.dumps(asdict(figures)))
    return Figures(**json.loads(kept.read_text()))


def choose_peer(designed: firgen.Filter, target: Target) -> tuple[Figures, Figures]:
    """The kernel to beat, and the fastest whatever its error."""
    spec = designed._chain.spec
    limit = float(spec.output.max_error or 1)
    limit = spec.input.peak * _FLOAT_LIMIT if spec.output_word.is_float else limit
    measured = (_measure_kernel(designed, kernel, target) for kernel in kernels(designed))
    peers = sorted(measured, key=lambda figures: figures.block)
    accurate = min(peers, key=lambda figures: figures.error)
    return next((figures for figures in peers if figures.error < limit), accurate), peers[0]


def measure(path: Path) -> Row:
    designed = firgen.load(path)
    return Row(measure_ours(designed), *choose_peer(designed, load_target(TARGET)))
