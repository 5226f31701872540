"""Split a rate change into the cheapest row of filters, and design them to one mask.

An early filter has only to remove what would alias below the final stop band, so it is short, and
its pass band may sag. The last one makes the sharp edge, and undoes the sag of all the others.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np

from firgen.design.approximate import Goal, constant, equiripple
from firgen.design.context import Context
from firgen.design.lengths import Trial, centred, shortest, shortest_of_any
from firgen.design.masks import Mask, band_mask
from firgen.design.selective import check_reach, design_mask, estimate_length, minimum_phase
from firgen.design.spectrum import Complexes, Floats, Spectrum
from firgen.design.taps import Taps, boxcars, real_taps
from firgen.errors import Invalid
from firgen.spec.stages import MAX_TAPS
from firgen.target import BLOCK

_SAG = 0.04  # allowed in the pass band of each early filter
_MARGINS = (0.97, 0.85, 0.6, 0.3)  # of the mask, tried in turn; the rest is left to quantizing
_EARLY_LEAK = 0.8  # because the last filter's gain is above 1
_MAX_CIC_ORDER = 8
_MAX_SPAN = 1_500_000  # input samples under the whole chain; its spectrum must fit in memory
# Instructions for each input, each output and each call, beside the products.
_ADMIT, _FINISH, _CALL = 5, 30, 110


@dataclass(frozen=True)
class _Step:
    kind: str  # cic, half-band, early, last; or flat, in a chain of half-bands alone
    spread: int  # the decimation before it
    factor: int
    size: float  # a CIC's order; else about how many taps are not zero


def checked_plan(mask: Mask, factor: int, minimum: bool, context: Context) -> tuple[_Step, ...]:
    steps = _plan(mask, factor, minimum, context)
    check_reach(max(step.size for step in steps), "Widen the transition band")
    if steps[-1].size * steps[-1].spread > _MAX_SPAN:
        raise Invalid(
            f"each output would depend on over {_MAX_SPAN:,} samples, which is the limit.",
            "Split it into two decimate stages.",
            "factor",
        )
    return steps


def design_decimator(mask: Mask, factor: int, minimum: bool, context: Context) -> tuple[Taps, ...]:
    steps = checked_plan(mask, factor, minimum, context)
    for margin in _MARGINS:
        inner = replace(mask, deviation=mask.deviation * margin, leak=mask.leak * margin)
        filters: list[Taps] = []
        for step in steps:
            filters.append(_design(step, inner, filters, minimum))
        achieved = mask.measure(Spectrum([(taps.values, taps.decimation) for taps in filters]))
        if achieved.meets and achieved.error < 0.99:
            return tuple(filters)
    raise Invalid(
        f"no chain meets the mask; the best found has {achieved.text}.",
        "Ask for less than that, or widen the transition band.",
    )


def _edges(mask: Mask, spread: int) -> tuple[float, float]:
    return mask.passbands[0][1] * spread, min(mask.stopbands[0][0] * spread, 0.5)


def _plan(mask: Mask, factor: int, minimum: bool, context: Context) -> tuple[_Step, ...]:
    def price(steps: Sequence[_Step]) -> tuple[bool, float]:
        too_long = any(step.size > MAX_TAPS for step in steps)
        return too_long, sum(_price(step, context) for step in steps)

    def early(spread: int, by: int) -> Iterator[_Step]:
        passes, stops = _edges(mask, spread)
        leak = mask.leak * _EARLY_LEAK
        width = 1 / by - stops - passes
        if width <= 0:
            return
        # With a narrow pass band, the least is that of a Chebyshev window.
        least = math.acosh(1 / leak) / math.acosh(1 / math.cos(math.pi * (1 / by - stops))) + 1
        yield _Step("early", spread, by, max(least, estimate_length(_SAG / 2, leak, width), by))
        if by == 2 and not minimum and stops < 0.25:
            yield _Step("half-band", spread, 2, _half_band_products(stops, leak))
        if spread == 1 and context.converter_bits:
            for order in range(1, _MAX_CIC_ORDER + 1):
                if (
                    _cic_gain(by, 1 / by - stops) ** order < leak * _MARGINS[0]
                    and _cic_gain(by, passes) ** order > 1 - 2 * _SAG
                    and context.converter_bits + order * math.log2(by) <= 62
                ):
                    yield _Step("cic", 1, by, order)
                    break

    @cache
    def cheapest(spread: int) -> tuple[_Step, ...]:
        left, (passes, stops) = factor // spread, _edges(mask, spread)
        size = estimate_length(mask.deviation, mask.leak, stops - passes)
        plans: list[tuple[_Step, ...]] = [(_Step("last", spread, left, size),)]
        for by in (by for by in range(2, left // 2 + 1) if left % by == 0):
            plans += [(step, *cheapest(spread * by)) for step in early(spread, by)]
        return min(plans, key=price)

    plans = [cheapest(1)]
    # Half-band filters do not sag, so where the two edges mirror each other they can do it all.
    if not minimum and factor.bit_count() == 1 and sum(_edges(mask, factor // 2)) > 0.5 - 1e-12:
        spreads = [1 << k for k in range(factor.bit_length() - 1)]
        leak = min(mask.leak, mask.deviation / len(spreads))
        edges = [_edges(mask, spread)[2 * spread < factor] for spread in spreads]
        sizes = [_half_band_products(edge, leak) for edge in edges]
        plans.append(
            tuple(_Step("flat", s, 2, size) for s, size in zip(spreads, sizes, strict=True))
        )
    return min(plans, key=price)


def _cic_gain(factor: int, cycles: float) -> float:
    return abs(float(np.sinc(factor * cycles) / np.sinc(cycles)))


def _half_band_products(edge: float, leak: float) -> float:
    decades_a_pair = 2 * math.log10(1 / math.tan(math.pi * edge))
    return 1 + 2 * max(1, math.ceil(-0.85 * math.log10(leak) / decades_a_pair))


def _price(step: _Step, context: Context) -> float:
    """About how many cycles it takes for each input sample of the chain."""
    cycles, abilities = context.target.cycles, context.target.abilities
    if step.kind == "cic":
        bits = (context.converter_bits or 0) + step.size * math.log2(step.factor)
        words = step.size * (1 if bits <= 31 else 2)
        transfer = cycles.load + cycles.store
        each = cycles.load + (3 + words) * cycles.alu + cycles.branch / 2
        each += max(0, words + 5 - abilities.registers) * transfer
        output = words * (transfer + cycles.alu)
    else:
        pair = cycles.alu + min(
            cycles.long_multiply, 8 * cycles.multiply
        )  # symmetric taps share a product
        if word := context.float_word:
            hard = 2 * cycles.float_add + cycles.float_multiply
            pair = hard if word.name in abilities.floats else 3 * cycles.software_float
        each = cycles.load + cycles.store + _ADMIT * cycles.alu
        output = step.size * (pair + 2 * cycles.load) / 2
    calls = min(1 / BLOCK, 1 / step.spread) * _CALL * cycles.alu
    return (each + (output + _FINISH * cycles.alu) / step.factor) / step.spread + calls


def _design(step: _Step, mask: Mask, earlier: Sequence[Taps], minimum: bool) -> Taps:
    passes, stops = _edges(mask, step.spread)
    leak, scale = mask.leak * _EARLY_LEAK, Fraction(1)
    if step.kind == "cic":
        weights = boxcars(step.factor, int(step.size))
        unit = Fraction(1, 1 << (sum(weights) - 1).bit_length())
        taps = real_taps((weight * unit for weight in weights), step.factor)
        return replace(taps, cic_order=int(step.size))
    if step.kind == "half-band":
        return _half_band(stops, leak)
    if step.kind == "flat":
        count = round(-math.log2(sum(_edges(mask, 1))))
        return _half_band(passes if stops > 0.25 else stops, min(mask.leak, mask.deviation / count))
    if step.kind == "early":
        own = band_mask("lowpass", [passes], [1 / step.factor - stops], _SAG / 2, leak)
        trial, scale = design_mask(own, "equiripple", None), Fraction(1 - _SAG / 2)
    else:
        leak = mask.leak
        own = band_mask("lowpass", [passes], [stops], mask.deviation, leak)
        scale /= sum(earlier[0].parts[0]) if earlier and earlier[0].cic_order else 1
        trial = _last(own, _Sag(earlier, step.spread, float(scale), stops), step.size)
    values = minimum_phase(trial.taps, leak) if minimum else trial.taps
    return real_taps(values, step.factor).scaled(scale)


def _half_band(edge: float, leak: float) -> Taps:
    """From a one-band filter at half the rate, so that the zero taps are exact."""
    mask = band_mask("lowpass", [edge], [0.5 - edge], leak, leak)

    def design(length: int) -> Trial:
        taps = np.zeros(length)
        goal = Goal(0, 2 * edge, constant(0.5), constant(leak))
        taps[::2], taps[length // 2] = equiripple((length + 1) // 2, [goal]), 0.5
        return Trial(taps, mask.measure(Spectrum([(taps, 1)])))

    guess = 2 * _half_band_products(edge, leak) - 3
    return real_taps(shortest(design, guess, 3, 4, -math.log10(leak)).taps, 2)


@dataclass(frozen=True)
class _Sag:
    """The gain of the earlier filters below the stop band, on the last one's frequency axis."""

    earlier: Sequence[Taps]
    spread: int
    scale: float
    stops: float

    def __call__(self, cycles: Floats) -> Floats:
        spectrum = Spectrum([(taps.values, taps.decimation) for taps in self.earlier])
        gain = np.abs(spectrum.at(cycles / self.spread)) * self.scale
        return np.where(cycles < self.stops, gain, 1.0)


@dataclass(frozen=True)
class _Sagging(Spectrum):
    sag: _Sag

    def across(self, low: float, high: float) -> tuple[Floats, Complexes]:
        cycles, response = super().across(low, high)
        return cycles, response * self.sag(cycles)


def _last(mask: Mask, sag: _Sag, guess: float) -> Trial:
    passes, stops = _edges(mask, 1)
    goals = [
        Goal(0, passes, lambda f: 1 / sag(f), lambda f: mask.deviation / sag(f)),
        Goal(stops, 0.5, constant(0), constant(mask.leak)),
    ]

    def design(length: int) -> Trial:
        return centred(equiripple(length, goals), lambda t: mask.measure(_Sagging([(t, 1)], sag)))

    return shortest_of_any(design, guess, guess * (stops - passes) * 0.73, even=True)
