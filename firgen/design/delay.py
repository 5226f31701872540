"""The group delay of a chain, which a logger takes off its time stamps."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb

from firgen.design.balls import precise, to_complex
from firgen.design.chain import Chain, Response, response_of
from firgen.design.spectrum import taps_response
from firgen.design.taps import Taps
from firgen.spec.instruments.stages import Correction


@dataclass(frozen=True)
class Delay:
    seconds: float
    at_hz: float | None  # None if the phase is linear, and the delay the same everywhere


def fir_delay(chain: Chain) -> float:
    """In seconds, that of the linear-phase FIR filters alone."""
    steps = ((segment.response, segment.spread) for segment in chain.segments)
    lag = sum((r.linear_delay or 0) * spread for r, spread in steps if isinstance(r, Taps))
    return float(lag * chain.spec.interval)


@precise
def group_delay(chain: Chain) -> Delay:
    steps = [(segment.response, segment.spread) for segment in chain.segments]
    linear = all(isinstance(r, Taps) and r.linear_delay is not None for r, _ in steps)
    cycles = 0.0 if linear else _in_the_pass_band(chain)
    samples = sum(spread * Fraction(delay_at(r, cycles * spread)) for r, spread in steps)
    interval = chain.spec.interval
    return Delay(float(samples * interval), None if linear else cycles / float(interval))


def _in_the_pass_band(chain: Chain) -> float:
    """0 if that passes, or else the middle of what does, in cycles an input sample."""
    top = 0.5 / chain.decimation
    for stage in chain.spec.stages:
        if isinstance(stage, Correction) and stage.band and stage.band[0]:
            return min(math.sqrt(math.prod(stage.band)) * float(chain.spec.interval), top / 2)
    resonances = [
        float(pole.arg()) / (2 * np.pi * segment.spread)
        for segment in chain.segments
        if not isinstance(segment.response, Taps)
        for pole in segment.response.poles
        if abs(pole) < 1 and not pole.imag.contains(0)
    ]
    grid = np.arange(-1999 * (chain.output_parts - 1), 2000) / 2000 * top
    cycles = np.array([0, *grid, *(f for f in resonances if grid[0] <= f < top)])
    gain = np.ones(len(cycles))
    with np.errstate(all="ignore"):
        for segment in chain.segments:
            response = segment.response
            if not (isinstance(response, Taps) and response.derivative):
                gain *= np.abs(response_of(response, cycles * segment.spread))
    gain[~np.isfinite(gain)] = 0
    passing = np.sort(cycles[gain >= gain.max() / 1.5])
    unity = 0.7 < gain[0] / abs(float(chain.spec.output.gain)) < 1.5  # below a resonance
    return 0.0 if unity or gain[0] >= gain.max() / 10 else float(passing[len(passing) // 2])


def delay_at(response: Response, cycles: float) -> float:
    """In samples. A root on the unit circle counts half a sample, as it does on either side."""
    if not isinstance(response, Taps):
        point = acb(2 * cycles).exp_pi_i()

        def lag(root: acb) -> float:
            return 0.5 if (point - root).contains(0) else to_complex(point / (point - root)).real

        return sum(map(lag, response.poles)) - sum(map(lag, response.zeros))
    if response.linear_delay is not None:
        return float(response.linear_delay)
    if response.derivative and not cycles:
        order, taps = response.derivative, response.parts[0]
        low, high = (sum(t * k**n for k, t in enumerate(taps)) for n in (order, order + 1))
        return round(float(high / low / (order + 1)), 9) + 0.0
    at, values = np.array([cycles]), response.values
    weighted, plain = (taps_response(h, at)[0] for h in (values * np.arange(len(values)), values))
    return round(float((weighted / plain).real), 9) + 0.0 if plain else 0.0
