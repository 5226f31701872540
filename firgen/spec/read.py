"""Turn a document into a checked spec."""

import os
from fractions import Fraction
from pathlib import Path

from firgen.errors import FirgenError, Invalid
from firgen.spec import stages, wishes
from firgen.spec.document import Document, read_document
from firgen.spec.instruments.files import read_epochs
from firgen.spec.instruments.model import choose
from firgen.spec.instruments.stages import Correction, Response, WoodAnderson
from firgen.spec.model import Spec, TopTable, check_name
from firgen.spec.stages import MAX_ORDER, AnalogStage, Stage
from firgen.spec.tap_file import read_taps
from firgen.spec.values import choice, show

KINDS: dict[str, type[Stage]] = {
    "rc": stages.RC,
    "seismometer": stages.Seismometer,
    "polar_motion": stages.PolarMotion,
    "ode": stages.ODE,
    "poles_zeros": stages.PolesZeros,
    "one_pole": stages.OnePole,
    "coefficients": stages.Coefficients,
    **dict.fromkeys(
        ("butterworth", "chebyshev1", "chebyshev2", "elliptic", "bessel"), wishes.Classical
    ),
    "notch": wishes.Notch,
    "fir": wishes.Fir,
    "differentiator": wishes.Differentiator,
    "hilbert": wishes.Hilbert,
    "regression": wishes.Regression,
    "decimate": wishes.Decimate,
    "response": Response,
    "wood_anderson": WoodAnderson,
    "correction": Correction,
}


def read_spec(path: Path) -> Spec:
    return parse_spec(read_document(path), path.stem)


def read_name(path: Path) -> str:
    """Without opening the files that the spec names."""
    return _top(read_document(path), path.stem)[1]


def _top(document: Document, default_name: str) -> tuple[TopTable, str]:
    top = document.validate(TopTable, document.data)
    name = default_name if top.name is None else top.name
    try:
        check_name(name)
    except Invalid as problem:
        raise document.error(problem, "name") from None
    return top, name


def parse_spec(document: Document, default_name: str) -> Spec:
    top, name = _top(document, default_name)
    if not 1 <= len(top.stage) <= MAX_ORDER:
        raise FirgenError(
            document.place("stage"),
            f"there are {len(top.stage)} stages.",
            f"Give 1 to {MAX_ORDER} [[stage]] tables.",
        )
    interval = top.sample_interval or 1 / (top.sample_rate or Fraction(1))
    for gain in top.require.gain:
        if abs(gain.at) * interval > Fraction(1, 2):
            cause = f"{float(gain.at):g} Hz is above the Nyquist frequency, {0.5 / interval:g} Hz."
            raise document.error(Invalid(cause, "Require a lower one."), "require", "gain")
    typed = tuple(_stage(document, table, "stage", index) for index, table in enumerate(top.stage))
    return Spec(
        name, interval, top.input, top.output, top.output_word, typed, top.require, document
    )


def _stage(document: Document, table: dict[str, object], *where: str | int) -> Stage:
    if "kind" not in table:
        raise document.error(
            Invalid("kind is missing.", f"Add one of: {', '.join(KINDS)}."), *where
        )
    try:
        kind = choice(table["kind"], list(KINDS))
    except Invalid as problem:
        raise document.error(
            Invalid(f"kind: {problem.cause}", problem.remedy), *where, "kind"
        ) from None
    if kind == "coefficients" and isinstance(name := table.get("taps"), str | Path):
        table = {**table, "taps": read_taps(_beside(document, name, *where, "taps"))}
    if isinstance(name := table.get("file"), Path):
        table = {**table, "file": str(name)}
    stage = document.validate(KINDS[kind], {**table, "kind": kind}, *where)
    if isinstance(stage, Response):
        epochs = read_epochs(_beside(document, stage.file, *where, "file"))
        try:
            stage._epoch = choose(epochs, stage.channel, stage.time)
        except Invalid as problem:
            raise document.error(problem, *where) from None
    if isinstance(stage, Correction):
        stage._ends = (
            _end(document, stage.source, *where, "from"),
            _end(document, stage.to, *where, "to"),
        )
    return stage


def _end(document: Document, table: dict[str, object], *where: str | int) -> AnalogStage:
    """One of the two instruments of a correction."""
    nested = str(table.get("kind")).lower() == "correction"
    stage = None if nested else _stage(document, table, *where)
    digital = getattr(stage, "plane", "") == "z" or getattr(stage, "part", "") == "digital"
    if digital or not isinstance(stage, AnalogStage):
        remedy = "Give one such as seismometer, poles_zeros, response or wood_anderson."
        raise document.error(Invalid(f"{where[-1]} is no analog stage.", remedy), *where)
    for key in sorted({"method", "prewarp"} & stage.model_fields_set):
        problem = Invalid(f"{key} belongs to the whole correction.", f"Move it out of {where[-1]}.")
        raise document.error(problem, *where)
    return stage


def _beside(document: Document, name: str | Path, *where: str | int) -> Path:
    path = Path(document.label).parent / name
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a long name)
        cause = f"{where[-1]}: there is no file {show(str(path))}."
        raise document.error(Invalid(cause, "Give a path relative to the spec."), *where)
    document.files.append(path)
    return path
