"""How far an output is from the ideal filter's."""

import numpy as np

from firgen.design.chain import Chain
from firgen.design.ideal import Exact, run_ideal
from firgen.design.spectrum import Floats
from firgen.verify.samples import Samples, admitted
from firgen.words import Word


def promised_input(chain: Chain, samples: Samples) -> Floats:
    """The promise ends where the input leaves its declared range, as a float's may."""
    values, (low, high) = admitted(samples, chain), chain.spec.input.limits
    outside = np.flatnonzero(~((values >= low) & (values <= high)).all(axis=1))
    return values[: outside[0]] if outside.size else values


def ideal_error(chain: Chain, samples: Samples, settled: Samples | None, output: Samples) -> Floats:
    """Of each output that the promise covers."""
    word, values = chain.spec.output_word, promised_input(chain, samples)
    if not len(values):
        return np.zeros((0, chain.output_parts))
    start = None if settled is None else admitted(settled[np.newaxis], chain)[0]
    return departure(output, run_ideal(chain.responses, values, start), word)


def departure(output: Samples, ideal: Exact, word: Word) -> Floats:
    """The ideal is clipped to an integer output's type."""
    wanted = ideal.high if word.is_float else np.clip(ideal.high, -word.largest - 1, word.largest)
    return np.asarray(output[: len(wanted)] - wanted - ideal.low * (wanted == ideal.high))
