"""The keys of [require]: what `verify` holds a filter to."""

from collections.abc import Callable
from fractions import Fraction
from typing import Annotated, Self

from pydantic import PlainValidator, model_validator

from firgen.errors import Invalid
from firgen.spec import values
from firgen.spec.fields import Seconds, SignedHertz, Table, decibels

COSTS = ("cycles", "step_cycles", "flash", "ram", "stack")
Limit = Fraction | dict[str, Fraction]  # for every target, or for each by its name


def _limit(parse: Callable[[object], Fraction]) -> PlainValidator:
    def validate(value: object) -> Limit:
        if isinstance(value, dict) and value:
            return {str(name).lower(): parse(each) for name, each in value.items()}
        return parse(value)

    return PlainValidator(validate)


Cycles = Annotated[Limit, _limit(values.positive_number)]
Bytes = Annotated[Limit, _limit(values.size)]
Level = Annotated[Fraction, decibels(-400, 400)]


class Gain(Table):
    at: SignedHertz
    min_db: Level | None = None
    max_db: Level | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.given("min_db", "max_db"):
            raise Invalid("min_db or max_db is missing.", "Add one, or both.")
        if self.min_db is not None and self.max_db is not None and self.min_db > self.max_db:
            raise Invalid("min_db is above max_db.", "Are they swapped?", "min_db")
        return self


class RequireTable(Table):
    cycles: Cycles | None = None
    step_cycles: Cycles | None = None
    flash: Bytes | None = None
    ram: Bytes | None = None
    stack: Bytes | None = None
    delay: Seconds | None = None
    gain: list[Gain] = []  # noqa: RUF012 (pydantic copies it)
