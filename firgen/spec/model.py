"""A whole spec: its rate, its two ends and its stages."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, Self

import numpy as np
from pydantic import StrictBool, StrictInt, StrictStr, model_validator

from firgen.errors import Invalid
from firgen.spec.document import Document
from firgen.spec.fields import Hertz, Positive, Real, Seconds, Table, one_of
from firgen.spec.require import RequireTable
from firgen.spec.stages import Stage
from firgen.spec.values import show
from firgen.words import FLOAT32, FLOAT64, SAMPLE_WORDS, Word

_FULL_SCALE_DECADES = 20
# NAME.h would hide these from every file that has its folder on the include path.
_SYSTEM_HEADERS = frozenset(
    "assert complex ctype errno features fenv float inttypes iso646 limits locale math "  # noqa: SIM905
    "setjmp signal stdarg stdbool stddef stdint stdio stdlib string time wchar wctype".split()
)


class InputTable(Table):
    type: Annotated[str, one_of(*SAMPLE_WORDS)]
    bits: StrictInt | None = None
    full_scale: Positive | None = None
    complex: StrictBool | None = None
    non_finite: Annotated[str, one_of("propagate", "zero", "hold")] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        word = self.word
        for key in self.given(*(["bits"] if word.is_float else ["full_scale", "non_finite"])):
            instead = "full_scale" if word.is_float else "bits"
            raise Invalid(
                f"{key} has no meaning for {self.type}.",
                f"Remove it; {instead} gives the range of this type.",
                key,
            )
        if self.bits is not None and not 2 <= self.bits <= word.bits:
            raise Invalid(
                f"bits is {self.bits}, and {self.type} holds 2 to {word.bits}.",
                "Give the converter's width, sign included, and a type that holds it.",
                "bits",
            )
        limit = 10**_FULL_SCALE_DECADES
        if self.full_scale and not Fraction(1, limit) <= self.full_scale <= limit:
            raise Invalid(
                "full_scale is out of range.",
                f"Use 1e-{_FULL_SCALE_DECADES} to 1e{_FULL_SCALE_DECADES}.",
                "full_scale",
            )
        return self

    @property
    def word(self) -> Word:
        return SAMPLE_WORDS[self.type]

    @property
    def limits(self) -> tuple[float, float]:
        """The declared range. A float's is full_scale as that type holds it."""
        if self.word.is_float:
            scale = float(self.full_scale or 1)
            scale = float(np.float32(scale)) if self.word is FLOAT32 else scale
            return -scale, scale
        half = 1 << ((self.bits or self.word.bits) - 1)
        return -half, half - 1

    @property
    def peak(self) -> float:
        return -self.limits[0]


class OutputTable(Table):
    type: Annotated[str, one_of(*SAMPLE_WORDS)] | None = None
    gain: Real = Fraction(1)
    max_error: Positive | None = None
    allow_marginal: StrictBool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gain == 0:
            raise Invalid("gain is 0, so nothing would come out.", "Give another gain.", "gain")
        return self


class TopTable(Table):
    name: StrictStr | None = None
    sample_rate: Hertz | None = None
    sample_interval: Seconds | None = None
    input: InputTable
    output: OutputTable = OutputTable()
    require: RequireTable = RequireTable()
    stage: list[dict[str, Any]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.exactly_one("sample_rate", "sample_interval")
        if self.input.non_finite == "propagate" and not self.output_word.is_float:
            raise Invalid(
                "an integer output cannot carry a NaN.",
                'Set non_finite to "zero" or "hold".',
                "input",
            )
        return self

    @property
    def output_word(self) -> Word:
        return SAMPLE_WORDS[self.output.type or self.input.type]


@dataclass(frozen=True)
class Spec:
    name: str
    interval: Fraction  # seconds
    input: InputTable
    output: OutputTable
    output_word: Word
    stages: tuple[Stage, ...]
    require: RequireTable
    document: Document

    @property
    def float_word(self) -> Word:
        """The narrowest float that arithmetic in floats may use."""
        return FLOAT64 if FLOAT64 in (self.input.word, self.output_word) else FLOAT32

    @property
    def clamps_input(self) -> bool:
        """Float to float lets any value through; fixed-point arithmetic must keep to its range."""
        return not (self.input.word.is_float and self.output_word.is_float)

    @property
    def non_finite(self) -> str:
        default = "zero" if self.input.word.is_float and self.clamps_input else "propagate"
        return self.input.non_finite or default


def check_name(name: str) -> None:
    # Leading and doubled underscores are reserved in C and C++, and NAME_init adds one.
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) or len(name) > 50:
        raise Invalid(
            f"the name {show(name)} cannot start a C identifier.",
            'Set name to at most 50 letters, digits and single underscores: name = "my_filter".',
        )
    if name.lower() in _SYSTEM_HEADERS:
        raise Invalid(
            f"{name}.h is a standard C header.", f'Choose another, such as name = "{name}_filter".'
        )
