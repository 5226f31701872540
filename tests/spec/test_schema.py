import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from firgen import FirgenError
from firgen.spec.document import Document
from firgen.spec.read import KINDS, parse_spec

ROOT = Path(__file__).parents[2]
PUBLISHED = (ROOT / "docs/spec.schema.json").read_text(encoding="utf-8")
SCHEMA = json.loads(PUBLISHED)
BASE = {"sample_rate": 100, "input": {"type": "int16"}, "stage": [{"kind": "one_pole", "a": 0.5}]}
FILES = sorted([*ROOT.glob("templates/examples/*.toml"), *ROOT.glob("benchmarks/specs/*.toml")])


def faults(data):
    as_an_editor_sees_it = json.loads(json.dumps(data, default=str))
    return [error.message for error in Draft7Validator(SCHEMA).iter_errors(as_an_editor_sees_it)]


def test_the_published_copy_is_what_the_command_prints(cli):
    assert cli("schema").stdout == PUBLISHED, "run: firgen schema > docs/spec.schema.json"
    Draft7Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_examples_and_benchmarks_are_valid(path):
    assert not faults(tomllib.loads(path.read_text(encoding="utf-8")))


def test_the_specs_in_the_docs_are_valid():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    snippets = [tomllib.loads(block) for block in re.findall(r"```toml\n(.*?)```", text, re.S)]
    specs = [data for data in snippets if set(data) & set(SCHEMA["properties"])]
    assert len(specs) > 1
    assert not [fault for data in specs for fault in faults(BASE | data)]


def stage(keys):
    return BASE | tomllib.loads(f"stage = [{{ {keys} }}]")


RC = '{ kind = "rc", tau = 1 }'


@pytest.mark.parametrize(
    "data",
    [
        stage('kind = " RC", tau = "1/8 S", type = "HighPass", prewarp = "None"'),
        stage('kind = "poles_zeros", poles = [-1, "-2+j", "-2-j"], zeros = ["j"], units = "hz"'),
        stage('kind = "Butterworth", order = 4.0, corner = [10]'),
        stage('kind = "fir", passband = 1, stopband = "2k", length = "31", ripple_db = "0,1 dB"'),
        stage('kind = "coefficients", sos = [[1, 0, 0, 1, "0.5", 0]]'),
        stage(f'kind = "correction", from = {RC}, to = {{ kind = "WOOD_ANDERSON" }}'),
        BASE | {"input": {"type": "FLOAT32", "non_finite": "Hold"}, "output": {"gain": "-2"}},
        BASE | {"require": {"ram": {"AVR": "1 kB"}, "gain": [{"at": 0, "min_db": -1}]}},
    ],
)
def test_other_spellings_suit_both_firgen_and_the_schema(data):
    parse_spec(Document("spec", data), "f")
    assert not faults(data)


@pytest.mark.parametrize(
    "data",
    [
        stage('kind = "rc", tua = 1'),
        stage('kind = "RC", tau = 1, damping = 1'),
        stage('kind = "rcc", tau = 1'),
        stage("tau = 1"),
        stage('kind = "rc", tau = true'),
        stage('kind = "rc", tau = "slow"'),
        stage('kind = "rc", tau = -1'),
        stage('kind = "rc", tau = 1, type = "bandpass"'),
        stage('kind = "notch", frequency = 10'),
        stage('kind = "ode", y = 1, x = [1]'),
        stage('kind = "bessel", order = 2.5, corner = 1'),
        stage('kind = "bessel", order = 49, corner = 1'),
        stage('kind = "hilbert", band = [1], length = 31'),
        stage(f'kind = "correction", from = {RC}, to = {{ kind = "rc", tua = 1 }}'),
        stage(f'kind = "correction", from = {RC}, to = {{ kind = "one_pole", a = 0.5 }}'),
        BASE | {"samplerate": 1},
        BASE | {"name": "2fast"},
        BASE | {"stage": []},
        BASE | {"stage": BASE["stage"][0]},
        BASE | {"input": {"type": "int16", "bits": "12"}},
        BASE | {"output": {"allow_marginal": 1}},
        BASE | {"require": {"cycle": 1}},
        BASE | {"require": {"gain": [{"at": 1, "maxdb": 0}]}},
    ],
)
def test_mistakes_suit_neither(data):
    with pytest.raises(FirgenError):
        parse_spec(Document("spec", data), "f")
    assert faults(data)


def test_an_editor_is_offered_keys_choices_and_defaults():
    known = SCHEMA["definitions"]["stage"]["allOf"][0]["properties"]["kind"]
    assert known["anyOf"][0]["enum"] == list(KINDS)
    method = SCHEMA["definitions"]["Fir"]["properties"]["method"]
    assert method["default"] == "equiripple" and "kaiser" in method["anyOf"][0]["enum"]
    assert method["description"].startswith("How the taps")
