"""The Python API. The command line is a thin layer over it."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from firgen.design import response, summary
from firgen.design.balls import to_complex
from firgen.design.chain import Chain, design, retarget
from firgen.design.delay import group_delay
from firgen.design.ideal import run_ideal
from firgen.design.spectrum import Complexes
from firgen.design.system import System, cascade
from firgen.design.taps import Taps
from firgen.disk import protect, touch, write_files
from firgen.emit import datasheet
from firgen.emit.depfile import depfile as dependency_rule
from firgen.emit.stale import stale_files
from firgen.errors import FirgenError, FirgenWarning, suggest
from firgen.formats.filtering import filtered, range_warning, signals
from firgen.formats.recording import open_recording, write_recording
from firgen.formats.scipy_systems import system_stages
from firgen.formats.stationxml import DEFAULT_CHANNEL, station_xml
from firgen.realize.search import Realization, realize
from firgen.spec.document import Document
from firgen.spec.model import Spec
from firgen.spec.read import parse_spec, read_spec
from firgen.target import load_target
from firgen.verify.reference import emitted_files, run_reference
from firgen.verify.result import Verification
from firgen.verify.samples import Samples, admitted, beyond_range, from_parts, to_parts
from firgen.verify.shipped import read_shipped
from firgen.verify.signals import Signal
from firgen.verify.toolchain import Build, words

if TYPE_CHECKING:
    from firgen.verify.host import Host

StrPath = str | os.PathLike[str]


def load(path: StrPath = "firgen.toml") -> "Filter":
    """Design the filter of a spec file."""
    return _filter(read_spec(Path(path)))


def from_dict(spec: Mapping[str, Any]) -> "Filter":
    """Design a filter from the keys of a spec. Its name defaults to "filter"."""
    return _filter(parse_spec(Document("spec", dict(spec)), "filter"))


def from_scipy(
    system: Any,
    sample_rate: float | str | None = None,
    *,
    analog: bool = False,
    method: str | None = None,
    prewarp: float | str | None = None,
    name: str = "filter",
    input: Mapping[str, Any] | None = None,
    output: Mapping[str, Any] | None = None,
) -> "Filter":
    """Design a filter from an lti, a dlti, `(b, a)`, `(z, p, k)` or an sos array.

    A tuple is digital unless `analog` is set. `input` and `output` are the spec's tables; the
    default input is float64. A dlti brings its own sample rate.
    """
    stages, interval = system_stages(system, analog)
    stages[0] |= {
        key: value for key, value in (("method", method), ("prewarp", prewarp)) if value is not None
    }
    rate = (
        {"sample_rate": sample_rate} if sample_rate is not None else {"sample_interval": interval}
    )
    ends = {"input": dict(input or {"type": "float64"}), "output": dict(output or {})}
    result = from_dict({"name": name, **rate, **ends, "stage": stages})
    if interval and abs(result.sample_rate * interval - 1) > 1e-9:
        raise FirgenError(
            "from_scipy", "sample_rate disagrees with the dlti's dt.", "Leave sample_rate out."
        )
    return result


def _filter(spec: Spec) -> "Filter":
    chain = design(spec, load_target("generic"))
    for message in chain.warnings:
        _warn(message)
    return Filter(chain)


def _warn(message: str) -> None:
    warnings.warn(message, FirgenWarning, stacklevel=4)


def _cell(chain: Chain, realization: Realization | None) -> str:
    from firgen.report.page import cell

    return cell(chain, realization)


class Filter:
    """An ideal digital filter, with the analog system behind it. Made by `load` and its kin."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain

    def __repr__(self) -> str:
        return f"<Filter {self.name}: {self._chain.description}>"

    def _repr_html_(self) -> str:
        return _cell(self._chain, None)

    @property
    def name(self) -> str:
        return self._chain.spec.name

    @property
    def sample_rate(self) -> float:
        """In hertz."""
        return float(1 / self._chain.spec.interval)

    @property
    def output_rate(self) -> float:
        """In hertz."""
        return float(1 / self._chain.output_interval)

    @property
    def group_delay(self) -> float:
        """In seconds. Unless the phase is linear, it is that in the middle of the pass band."""
        return group_delay(self._chain).seconds

    @property
    def stability(self) -> str:
        """Either "stable" or "marginal"; an unstable filter is refused."""
        return self._chain.stability.value

    @property
    def zpk(self) -> tuple[Complexes, Complexes, complex]:
        """H(z) = k prod(z - zeros)/prod(z - poles), rounded to doubles."""
        responses = self._chain.responses
        if not all(isinstance(each, System) for each in responses):
            raise FirgenError("zpk", "the filter has a FIR stage.", "Use taps, or summary().")
        system = cascade(each for each in responses if isinstance(each, System))
        zeros, poles = (
            np.array([to_complex(r) for r in roots], complex)
            for roots in (system.zeros, system.poles)
        )
        gain = to_complex(system.gain)
        return zeros, poles, gain.real if system.real else gain

    @property
    def taps(self) -> Samples:
        """Of the one FIR filter, at the input's rate, that has the whole chain's response."""
        total = np.ones(1)
        for segment in self._chain.segments:
            if not isinstance(segment.response, Taps):
                raise FirgenError("taps", "the filter is recursive.", "Use zpk, or summary().")
            values = segment.response.values
            longer = np.zeros(
                len(total) + (len(values) - 1) * segment.spread, (total[0] * values).dtype
            )
            for lag, tap in enumerate(values):
                longer[lag * segment.spread :][: len(total)] += tap * total
            total = longer
        return total

    def for_target(self, target: StrPath) -> "Filter":
        """The ideal filter of `compile(target)`. A core's costs choose the steps of `decimate`."""
        return Filter(retarget(self._chain, load_target(os.fspath(target))))

    def describe(self) -> str:
        """What `firgen design` prints."""
        return summary.describe(self._chain)

    def summary(self) -> dict[str, Any]:
        """What `firgen design --json` prints."""
        return summary.summary(self._chain)

    def frequency_response(self, hertz: ArrayLike, *, analog: bool = False) -> Complexes:
        return response.frequency_response(self._chain, np.asarray(hertz, float), analog)

    def impulse_response(self, count: int, *, analog: bool = False) -> Samples:
        """The analog one is h(t) in 1/s at the sampling instants, without any Dirac at t = 0."""
        return from_parts(response.time_response(self._chain, count, step=False, analog=analog))

    def step_response(self, count: int, *, analog: bool = False) -> Samples:
        return from_parts(response.time_response(self._chain, count, step=True, analog=analog))

    def ideal(self, samples: ArrayLike, *, settle: bool = False) -> Samples:
        """The exact output as doubles, before any clipping to the output type."""
        chain = self._chain
        values = admitted(to_parts(samples, chain), chain)
        if not np.isfinite(values).all():
            raise FirgenError(
                "samples",
                "they hold a NaN or an infinity.",
                "Remove it, or set non_finite in [input].",
            )
        start = _start(values, settle and chain.has_steady_state)
        return from_parts(run_ideal(chain.responses, values, start).high)

    def compile(
        self, target: StrPath = "generic", *, optimize: str = "speed", self_test: bool = False
    ) -> "Compiled":
        """Find and prove the cheapest arithmetic for a target's name, or the path of its file."""
        if optimize not in ("speed", "size"):
            cause = f"{optimize!r} is not known."
            raise FirgenError("optimize", cause, suggest(str(optimize), ("speed", "size")))
        core = load_target(os.fspath(target))
        return Compiled(realize(retarget(self._chain, core), core, optimize == "size"), self_test)


def _start(parts: Samples, settle: bool) -> Samples | None:
    return parts[0] if settle and len(parts) else None


class Compiled:
    """A filter in proved arithmetic for one target. Made by `Filter.compile`.

    With `settle=True`, a method starts as if the first sample had always been the input.
    """

    def __init__(self, realization: Realization, self_test: bool = False) -> None:
        self._self_test = self_test
        self._realization = realization
        self._chain = realization.chain

    def __repr__(self) -> str:
        return f"<Compiled {self._chain.spec.name} for {self._realization.target.name}>"

    def _repr_html_(self) -> str:
        return _cell(self._chain, self._realization)

    @property
    def error_bound(self) -> float | None:
        """Proved, in output units. None for a marginal filter."""
        proof = self._realization.proof
        return proof.error_bound if proof else None

    @property
    def state_bytes(self) -> int:
        return self._realization.state_bytes

    @property
    def files(self) -> dict[str, str]:
        """The text of NAME.h, NAME.c and NAME.json, by file name."""
        return emitted_files(self._realization, self._self_test)

    def describe(self) -> str:
        """The figures at the top of NAME.h."""
        return "\n".join(f"{label:<8} {text}" for label, text in datasheet.rows(self._realization))

    def write(
        self,
        directory: StrPath = ".",
        *,
        arduino: bool = False,
        depfile: StrPath | None = None,
        stamp: StrPath | None = None,
    ) -> list[Path]:
        """Write the files that are missing or differ, and return their paths."""
        contents = {
            path: text.encode() for path, text in self._laid_out(directory, arduino).items()
        }
        rule, mark = (None if path is None else Path(path) for path in (depfile, stamp))
        protect(self._inputs, [*contents, rule, mark])
        if rule:
            contents[rule] = dependency_rule([mark] if mark else list(contents), self._inputs)
        changed = write_files(contents)
        if mark:
            touch(mark)
        return changed

    def check(self, directory: StrPath = ".", *, arduino: bool = False) -> list[str]:
        """What differs between the files there and those that `write` gives. Empty if nothing."""
        return stale_files(self._laid_out(directory, arduino))

    def _laid_out(self, directory: StrPath, arduino: bool) -> dict[Path, str]:
        files = self.files
        if arduino:
            from firgen.emit.arduino import library

            files = library(self._realization, files)
        return {Path(directory, name): text for name, text in files.items()}

    @property
    def _inputs(self) -> list[Path]:
        return [*self._chain.spec.document.files, self._realization.target.path]

    def export(
        self,
        path: StrPath,
        format: str = "stationxml",
        *,
        channel: str | None = None,
        kernel: str | None = None,
    ) -> str | None:
        """Write the C's response for a data centre, or tables for CMSIS-DSP with their error."""
        options = {"stationxml": ("kernel", kernel), "cmsis": ("channel", channel)}
        if format not in options:
            raise FirgenError("format", f"{format!r} is not known.", suggest(format, options))
        if (foreign := options[format])[1] is not None:
            raise FirgenError(foreign[0], f"it has no meaning for {format}.", "Leave it out.")
        protect(self._inputs, [Path(path)])
        if format == "stationxml":
            code = DEFAULT_CHANNEL if channel is None else channel
            write_files({Path(path): station_xml(self._realization, code)})
            return None
        from firgen.formats.cmsis import cmsis_tables

        header, errors = cmsis_tables(self._realization, kernel)
        write_files({Path(path): header.encode()})
        return errors

    def reference(self, samples: ArrayLike, *, settle: bool = False) -> Samples:
        """The bits that the C gives, computed in Python with no compiler."""
        parts = to_parts(samples, self._chain)
        return from_parts(run_reference(self._realization, parts, _start(parts, settle)))

    def run(self, samples: ArrayLike, *, settle: bool = False) -> Samples:
        """Filter through the C, compiled for this computer."""
        parts = to_parts(samples, self._chain)
        return from_parts(self._host.advance(self._host.start(_start(parts, settle)), parts))

    def run_file(
        self,
        recording: StrPath,
        output: StrPath,
        *,
        channels: Sequence[str] = (),
        settle: bool = False,
        progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        """Filter a recording through the C. `progress` is told the share that is done."""
        source = open_recording(Path(recording), self._chain, channels)
        results = filtered(source, self._host, settle, _warn, progress)
        write_recording(Path(output), source, self._chain, results, _warn)

    def verify(
        self,
        recording: StrPath | ArrayLike | None = None,
        *,
        channels: Sequence[str] = (),
        emitted: StrPath | None = None,
        cc: str | None = None,
        cflags: str | None = None,
    ) -> Verification:
        """Test the C on the host, and on the target if it has an emulator.

        `emitted` is a folder whose files are tested instead. `cc` and `cflags` are for the target.
        """
        from firgen.verify.checks import verify, verify_shipped

        realization, given = self._realization, self._signals(recording, channels)
        flags = Build.flags if cflags is None else words(cflags, "--cflags")
        build = Build(flags, compiler=words(cc or "", "--cc"))
        if emitted is None:
            return verify(realization, self.files, given, build)
        shipped = read_shipped(Path(emitted), self._chain.spec.name)
        proved = emitted_files(realization, shipped.has_self_test)
        return verify_shipped(realization, shipped, proved, given, build)

    def report(
        self,
        path: StrPath,
        recording: StrPath | ArrayLike | None = None,
        *,
        channels: Sequence[str] = (),
    ) -> None:
        """Verify the C, and write the verdict and the plots as one HTML page."""
        from firgen.report.page import page

        named = [Path(os.fsdecode(recording))] if isinstance(recording, str | os.PathLike) else []
        protect([*self._inputs, *named], [Path(path)])
        text = page(self._realization, self.files, self._signals(recording, channels), _warn)
        write_files({Path(path): text.encode()})

    def _signals(
        self, recording: StrPath | ArrayLike | None, channels: Sequence[str]
    ) -> list[Signal]:
        chain = self._chain
        if isinstance(recording, str | os.PathLike):
            source = open_recording(Path(os.fsdecode(recording)), chain, channels)
            return signals(source, chain, _warn)
        if recording is None or not len(parts := to_parts(recording, chain, "recording")):
            return []
        if beyond := beyond_range(np.asarray(recording), chain):
            _warn(range_warning("recording", beyond, chain))
        return [Signal("recording", parts)]

    @cached_property
    def _host(self) -> "Host":
        from firgen.verify.host import Host

        return Host(self._chain, self.files)
