import math
from fractions import Fraction

import pytest

from firgen.errors import Invalid
from firgen.spec import values


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (120, 120),
        ("120 s", 120),
        ("30 d", 2592000),
        ("2.5MS", "1/400"),
        ("1 µs", "1e-6"),
        (0.1, "0.1"),
        ("120 secs", 120),
        ("5 msec", "0.005"),
        ("1/3 Hrs", 1200),
    ],
)
def test_times_are_exact(text, seconds):
    assert values.seconds(text) == Fraction(seconds)


@pytest.mark.parametrize(
    ("text", "hertz"),
    [("4.5 Hz", 4.5), ("100hz", 100), ("100 sps", 100), ("4,5 Hz", 4.5), ("32 kHz", 32e3),
     ("5 mHz", 5e-3), ("1 MHz", 1e6), ("1 rad/s", 1 / (2 * math.pi)), ("1 cpd", 1 / 86400),
     ("100 S/s", 100), ("100 samples per second", 100), ("2 MS/s", 2e6), ("32k", 32e3),
     ("1/120 Hz", 1 / 120), ("32\u202f000\xa0Hz", 32e3), ("3 rad/sec", 3 / (2 * math.pi))],
)  # fmt: skip
def test_frequencies(text, hertz):
    assert float(values.hertz(text)) == pytest.approx(hertz, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 mhz", "ambiguous"),
        ("1 Mhz", "ambiguous"),
        ("1 ms/s", "ambiguous"),
        ("1,000 Hz", "thousands"),
        ("1/1,000 Hz", "thousands"),
        ("1/0 Hz", "not a freq"),
        ("1 1/2 Hz", "not a freq"),
        ("10 00 Hz", "not a freq"),
        ("10\xb2 Hz", "not a unit"),
        ("5 s", "not a unit"),
        ("fast", "not a freq"),
        (0, "above 0"),
        (-1, "above 0"),
        (True, "not a number"),
        (math.nan, "range"),
        ("1e9999", "range"),
        (10**400, "not a number"),
    ],
)
def test_bad_frequencies(text, cause):
    with pytest.raises(Invalid, match=cause):
        values.hertz(text)


@pytest.mark.parametrize("text", ["-0.037+0.037j", "-0.037 + 0.037i", "(-0.037+0.037J)"])
def test_complex_text(text):
    assert values.complex_number(text) == -0.037 + 0.037j


@pytest.mark.parametrize("text", ["0.1 dB", "0,1dB", "0.1\xa0DB "])
def test_decibels(text):
    assert values.decibels(text, 0, 1) == Fraction(1, 10)


@pytest.mark.parametrize("text", ["1 mb", "1 Mb", "64 kb"])
def test_a_size_that_could_mean_two_things_is_refused(text):
    with pytest.raises(Invalid, match="b is a bit"):
        values.size(text)


def test_short_decimals_mean_what_was_typed_and_long_ones_their_doubles():
    assert sum(values.exact([1, -1.9, 0.9])) == 0
    assert values.exact([0.1, 1 / 3]) == [Fraction(0.1), Fraction(1 / 3)]
