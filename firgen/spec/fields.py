"""The base of every TOML table that firgen reads, and the types of their keys."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, model_validator

from firgen.errors import Invalid, suggest
from firgen.spec import values


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in map(str, data):
                if key not in known:
                    cause = f"the key {values.show(key)} is not known here."
                    raise Invalid(cause, suggest(key, known), key)
        return data

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def at_most_one(self, *keys: str) -> None:
        given = self.given(*keys)
        if len(given) > 1:
            raise Invalid(f"both {' and '.join(given)} are given.", "Keep one of them.", given[-1])

    def exactly_one(self, *keys: str) -> None:
        self.at_most_one(*keys)
        if not self.given(*keys):
            raise Invalid(f"{' or '.join(keys)} is missing.", "Add one of them.")

    def needs(self, *keys: str, remedy: str) -> None:
        for key in keys:
            if not self.given(key):
                raise Invalid(f"{key} is missing.", remedy)


def whole(least: int, most: int) -> PlainValidator:
    return PlainValidator(lambda value: values.whole_number(value, least, most))


def decibels(least: float, most: float) -> PlainValidator:
    return PlainValidator(lambda value: values.decibels(value, least, most))


def one_of(*choices: str) -> BeforeValidator:
    return BeforeValidator(lambda value: values.choice(value, choices))


def _as_list(value: object) -> Sequence[object]:
    if isinstance(value, np.ndarray) and value.ndim:
        return list(value.tolist())
    if not isinstance(value, list | tuple):
        raise Invalid(f"{values.show(value)} is not a list.", "Put the values in [brackets].")
    return value


def _edges(value: object) -> tuple[Fraction, ...]:
    listed = _as_list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    return tuple(map(values.hertz, listed))


def _band(value: object) -> tuple[Fraction, ...]:
    edges = tuple(map(values.signed_hertz, _as_list(value)))
    if len(edges) != 2 or not 0 <= edges[0] < edges[1]:
        raise Invalid(f"{values.show(value)} is not a band.", "Write [low, high], from 0 or above.")
    return edges


Edges = Annotated[tuple[Fraction, ...], PlainValidator(_edges)]
Band = Annotated[tuple[Fraction, ...], PlainValidator(_band)]
Real = Annotated[Fraction, PlainValidator(values.real_number)]
Positive = Annotated[Fraction, PlainValidator(values.positive_number)]
Seconds = Annotated[Fraction, PlainValidator(values.seconds)]
Hertz = Annotated[Fraction, PlainValidator(values.hertz)]
SignedHertz = Annotated[Fraction, PlainValidator(values.signed_hertz)]
Complex = Annotated[complex, PlainValidator(values.complex_number)]
Numbers = Annotated[tuple[Complex, ...], BeforeValidator(_as_list)]
Rows = Annotated[tuple[Numbers, ...], BeforeValidator(_as_list)]
