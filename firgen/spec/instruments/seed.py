"""StationXML, RESP and dataless SEED, through ObsPy."""

import io
import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from firgen.errors import FirgenError, Invalid, import_obspy
from firgen.spec.instruments.model import SI_UNITS, Epoch, Sensor, Step, ground_motion, rates_differ

MAX_ROOTS = 1000  # of one channel; finding or pairing many more would take minutes
_NOTABLE = 0.01  # a disagreement in gain that is worth a warning
_UNSCALED = 0.02  # taps that are further than this from their stated gain are scaled to it
_REFUSED = {
    "PolynomialResponseStage": "a polynomial",
    "ResponseListResponseStage": "a response list",
}


def read_seed(path: Path, data: bytes, format: str) -> list[Epoch]:
    obspy = import_obspy(str(path))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            inventory = obspy.read_inventory(io.BytesIO(data), format=format)
        except Exception as error:  # ObsPy raises a bare Exception, among others, for a bad file
            detail = str(error).strip().split("\n")[0][:200] or type(error).__name__
            raise FirgenError(
                str(path), f"ObsPy cannot read it as {format}: {detail}", "Check that it is whole."
            ) from None
    return [
        Epoch(
            f"{network.code}.{station.code}.{channel.location_code.strip('?-')}.{channel.code}",
            channel.start_date and channel.start_date.datetime,
            channel.end_date and channel.end_date.datetime,
            (cascade := _Cascade(channel.response)).sensor,
            cascade.steps,
        )
        for network in inventory
        for station in network
        for channel in station
        if channel.response and channel.response.response_stages
    ]


def _form(stage: Any) -> str:
    pz, cf = (getattr(stage, f"{kind}_transfer_function_type", "") for kind in ("pz", "cf"))
    return str(pz or cf).upper()


def _is_digital(stage: Any) -> bool:
    if _form(stage):
        return "DIGITAL" in _form(stage)
    counts = str(stage.output_units).lower().startswith("count")
    return counts or type(stage).__name__ == "FIRResponseStage"


def _check_kind(stage: Any) -> None:
    if what := _REFUSED.get(type(stage).__name__):
        raise Invalid(
            f"stage {stage.stage_sequence_number} of the file is {what}, which is no linear filter "
            "of poles, zeros or taps.",
            "Describe the instrument with a poles_zeros stage instead.",
            "file",
        )


def _check_roots(stages: list[Any], *keys: str) -> None:
    count = sum(len(getattr(stage, key, None) or ()) for stage in stages for key in keys)
    if count > MAX_ROOTS:
        cause = f"the response has {count:,} poles and zeros, and the limit is {MAX_ROOTS:,}."
        raise Invalid(cause, "Correct the file.", "file")


def _gain(stage: Any) -> float:
    return 1.0 if stage.stage_gain is None else float(stage.stage_gain)


def _ratio(zeros: list[complex], poles: list[complex], point: complex) -> float:
    below = abs(math.prod((point - pole for pole in poles), start=1 + 0j))
    return abs(math.prod((point - zero for zero in zeros), start=1 + 0j)) / below if below else 0.0


def _magnitude(step: Step, hertz: float) -> float:
    delay = np.exp(-2j * np.pi * hertz / (step.rate or math.inf))
    with np.errstate(all="ignore"):
        return float(abs(np.polyval(step.b[::-1], delay) / np.polyval(step.a[::-1], delay)))


@dataclass(frozen=True)
class _Cascade:
    response: Any

    @property
    def _halves(self) -> tuple[list[Any], list[Any]]:
        stages = self.response.response_stages
        first = next((k for k, stage in enumerate(stages) if _is_digital(stage)), len(stages))
        return stages[:first], stages[first:]

    def _analog(self, stage: Any, notes: list[str]) -> tuple[list[complex], list[complex], float]:
        """A stage has its gain at its gain frequency, whatever A0 says."""
        _check_kind(stage)
        unit = 2 * math.pi if "HERTZ" in _form(stage) else 1.0
        if hasattr(stage, "poles"):
            roots, written = (stage.zeros, stage.poles), float(stage.normalization_factor or 0)
        else:
            sides = [
                np.trim_zeros(np.array(getattr(stage, side, None) or [1], float)[::-1], "f")
                for side in ("numerator", "denominator")
            ]
            roots, written = (np.roots(sides[0]), np.roots(sides[1])), sides[0][0] / sides[1][0]
        zeros, poles = ([complex(root) * unit for root in side] for side in roots)
        written *= unit ** (len(poles) - len(zeros))
        hertz, stated = stage.stage_gain_frequency, self.response.instrument_sensitivity
        shape = 0.0 if hertz is None else _ratio(zeros, poles, 2j * math.pi * hertz)
        label = f"stage {stage.stage_sequence_number} of the file"
        if not shape and not written:
            cause = f"{label} has an A0 of 0, and no gain frequency at which to work it out."
            raise Invalid(cause, "Correct the file.", "file")
        agree = stated and hertz == stated.frequency == getattr(stage, "normalization_frequency", 0)
        off = abs(written * shape) - 1
        if shape and abs(off) > _NOTABLE and (zeros or poles):
            notes.append(
                f"with its A0, {label} is {off:+.1%} from its gain at {hertz:g} Hz; "
                "the gain is used." + " ObsPy uses A0 here." * bool(agree)
            )
        if shape and not (agree and abs(off) <= _NOTABLE):
            written = math.copysign(1 / shape, written)
        return zeros, poles, written * _gain(stage)

    def sensor(self, notes: list[str]) -> Sensor:
        analog, digital = self._halves
        for stage in () if analog else digital:
            _check_kind(stage)
        if not analog:
            raise Invalid("the response has no analog stage.", 'Use part = "digital".', "part")
        _check_roots(analog, "poles", "zeros", "numerator", "denominator")
        parts = [self._analog(stage, notes) for stage in analog]
        zeros = [zero for own, _, _ in parts for zero in own]
        poles = [pole for _, own, _ in parts for pole in own]
        gain, counts = math.prod(part[2] for part in parts), math.prod(map(_gain, digital))
        stated = self.response.instrument_sensitivity
        if stated and stated.value and stated.frequency is not None:
            found = abs(gain * counts) * _ratio(zeros, poles, 2j * math.pi * stated.frequency)
            if abs(found / abs(stated.value) - 1) > _NOTABLE:
                notes.append(
                    f"the file states a sensitivity of {stated.value:.6g} at {stated.frequency:g} "
                    f"Hz, and its stages give {found:.6g}; the stages are used."
                )
        units = str(analog[0].input_units or (stated and stated.input_units) or "unit")
        motion, metres = ground_motion(units)
        units = units if motion is None else SI_UNITS[motion]
        gives = next((str(s.output_units) for s in reversed(analog) if s.output_units), "unit")
        return Sensor(
            tuple(zeros),
            tuple(poles),
            gain / metres,
            units,
            gives,
            motion,
            counts if digital else None,
        )

    def steps(self, notes: list[str]) -> list[Step]:
        """From counts to counts, so without the gain of the converter."""
        steps: list[Step] = []
        rate = None
        _check_roots(self._halves[1], "poles", "zeros")
        for index, stage in enumerate(self._halves[1]):
            _check_kind(stage)
            label = f"stage {stage.stage_sequence_number} of the file"
            stated = float(stage.decimation_input_sample_rate or 0)
            if rate and stated and rates_differ(stated, rate):
                notes.append(
                    f"{label} states {stated:g} Hz, and the stages before give {rate:g} Hz."
                )
            step = Step(
                *_polynomials(stage), rate or stated or None, int(stage.decimation_factor or 1)
            )
            own, hertz = (
                _magnitude(step, stage.stage_gain_frequency or 0),
                stage.stage_gain_frequency,
            )
            converts = index == 0 and not str(stage.input_units).lower().startswith("count")
            scale = 1.0 if converts else _gain(stage)
            if hertz is not None and 1e-6 < own < math.inf:
                if abs(own / abs(scale or 1) - 1) < min(abs(own - 1), _UNSCALED):
                    scale = math.copysign(1, scale)  # the taps already have the gain
                elif abs(own - 1) > _UNSCALED:
                    notes.append(
                        f"{label} has a gain of {own:.6g} at {hertz:g} Hz; "
                        "it is scaled to its stated gain."
                    )
                    scale /= own
            step = Step(tuple(b * scale for b in step.b), step.a, step.rate, step.factor)
            if (step.b, step.a, step.factor) != ((1.0,), (1.0,), 1):
                steps.append(step)
            rate = step.rate and step.rate / step.factor
        if not steps:
            raise Invalid("the response has no digital filter.", 'Use part = "analog".', "part")
        return steps


def _polynomials(stage: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if "DIGITAL" not in _form(stage) and any(getattr(stage, key, []) for key in ("poles", "zeros")):
        cause = f"stage {stage.stage_sequence_number} of the file is analog, among digital ones."
        raise Invalid(cause, "Correct the file.", "file")
    if hasattr(stage, "poles"):
        b, a = (np.atleast_1d(np.poly(np.array(r, complex))) for r in (stage.zeros, stage.poles))
        if np.abs(np.concatenate([b, a]).imag).max() > 1e-6:
            cause = f"stage {stage.stage_sequence_number} of the file has a root with no conjugate."
            raise Invalid(cause, "Correct the file.", "file")
        b = np.pad(b.real, (max(0, len(a) - len(b)), 0)) * (stage.normalization_factor or 1)
        return tuple(b.tolist()), tuple(a.real.tolist())
    taps = [float(tap) for tap in getattr(stage, "coefficients", getattr(stage, "numerator", []))]
    mirrors = {"EVEN": taps[::-1], "ODD": taps[-2::-1]}
    taps += mirrors.get(str(getattr(stage, "symmetry", "")).upper(), [])
    return tuple(taps or [1.0]), tuple(map(float, getattr(stage, "denominator", None) or [1.0]))
