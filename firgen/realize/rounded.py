"""The linear filter that the C is, with its coefficients as rounded."""

import numpy as np
from flint import acb

from firgen.design.balls import precise
from firgen.design.chain import Response
from firgen.design.spectrum import Complexes, Floats, taps_response
from firgen.design.system import System
from firgen.design.taps import Taps, real_taps
from firgen.graph import FirProgram
from firgen.prove.finite import rounded_taps
from firgen.prove.proof import rounded_response, rounded_system
from firgen.realize.job import Piece
from firgen.realize.search import Realization


def _taps(piece: Piece) -> Floats | None:
    if not isinstance(piece.program, FirProgram):
        return None
    assert isinstance(piece.job.response, Taps)
    return rounded_taps(piece.program, piece.job.response)


@precise
def rounded_filters(realization: Realization) -> list[Response]:
    """Of a real chain, without the powers of two that the words between the pieces carry."""
    responses: list[Response] = []
    given = 0
    for piece in realization.pieces:
        unit, given = 2.0 ** (piece.exponent - given), piece.exponent
        if (taps := _taps(piece)) is not None:
            responses.append(real_taps(taps * unit, piece.program.decimation))
        else:
            system = rounded_system(piece.program.graph)
            responses.append(System(system.zeros, system.poles, system.gain * acb(unit)))
    return responses


def rounded_frequency_response(realization: Realization, hertz: Floats) -> Complexes:
    """The gain of a tone at the input. Those powers of two cancel over the whole row."""
    cycles = hertz * float(realization.chain.spec.interval)
    total = np.ones(len(cycles), complex)
    for piece in realization.pieces:
        if (taps := _taps(piece)) is not None:
            total *= taps_response(taps, cycles % 1)
        else:
            total *= rounded_response(piece.program.graph)(cycles)
        cycles = cycles * piece.program.decimation
    return total
