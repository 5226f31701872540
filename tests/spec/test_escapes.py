"""File names, and text inside files, cannot break out of what firgen writes."""

import json
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest
from cases import need

import firgen
from firgen import resources

pytestmark = [
    pytest.mark.usefixtures("empty_folder"),
    pytest.mark.filterwarnings("ignore::firgen.FirgenWarning"),
]
TEXT = '*/ LEAK /* "><leak leak="1"> {{ 6*7 }} $\\x$ ??/'
NAMES = {
    "lines": 'a\n#error LEAK\nleak=1 "><leak leak="1">\\',
    "make": "a b#c $(error LEAK) 50: *?[x] '<leak>",
    "bytes": "caf\udce9 \u202e\u2028LEAK",
}


def compiled(name):
    """The name is that of the spec, its tap and response files, and the target's file."""
    pz = f"* STATION : {TEXT}\n* INPUT UNIT : {TEXT}\nPOLES 1\n-9 0\n"  # no CONSTANT: a warning
    inner = name.encode(errors="replace").decode()  # TOML cannot spell a stray byte
    Path(f"{inner}.pz").write_text(pz)
    Path(f"{inner}.txt").write_text(f"x {TEXT.replace('{', '')}\n0.25\n0.5\n0.25\n")
    target = (resources.folder("targets") / "generic.toml").read_text(encoding="utf-8")
    target = target.replace('description = "', f"description = {json.dumps(TEXT + name[:20])} #")
    Path(f"{name}.t.toml").write_text(target.replace("\\udce9", ""), encoding="utf-8")
    Path(f"{name}.toml").write_text(
        'name = "f"\nsample_rate = 100\n[input]\ntype = "int16"\n'
        f'[[stage]]\nkind = "response"\nfile = {json.dumps(f"{inner}.pz")}\n'
        f'[[stage]]\nkind = "coefficients"\ntaps = {json.dumps(f"{inner}.txt")}\n'
    )
    return firgen.load(f"{name}.toml").compile(f"{name}.t.toml", self_test=True)


@pytest.mark.parametrize("name", NAMES)
def test_c_cmsis_and_arduino(name):
    need("gcc")
    filter = compiled(NAMES[name])
    filter.write("out", arduino=True)
    filter.export("out/cmsis.h", "cmsis")
    assert "LEAK" in filter.files["f.h"]
    json.loads(filter.files["f.json"])
    sources = [path for path in Path("out").rglob("*") if path.suffix in (".c", ".h", ".ino")]
    assert len(sources) >= 4
    for path in sources:
        text = path.read_text(encoding="ascii")
        assert "??" not in text
        without_comments = subprocess.run(
            ["gcc", "-fpreprocessed", "-dD", "-E", "-P", "-xc", path], capture_output=True
        )
        assert b"f_" in without_comments.stdout.lower()
        assert b"leak" not in without_comments.stdout.lower(), path
    for line in Path("out/library.properties").read_text(encoding="ascii").splitlines():
        assert "=" in line and not line.lower().startswith("leak")


@pytest.mark.parametrize("name", NAMES)
def test_the_report(name):
    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            assert "leak" not in (tag, *dict(attributes))

    recording = Path(f"{NAMES[name]}.csv")
    recording.write_text(TEXT.replace(" ", "_") + "\n" + "1\n5\n" * 20)
    filter = compiled(NAMES[name])
    filter.report("page.html", recording)
    for page in (Path("page.html").read_text(encoding="utf-8"), filter._repr_html_()):
        assert "LEAK" in page
        Page().feed(page)


@pytest.mark.parametrize("name", ["make", "bytes"])
def test_make_reads_each_name_in_a_depfile_as_one_file(name):
    need("make")
    compiled(NAMES[name]).write(depfile="f.d", stamp="stamp")
    Path("Makefile").write_text("stamp:\n\t@echo stale\ninclude f.d\n")

    def stale():
        return b"stale" in subprocess.run(["make"], capture_output=True, check=True).stdout

    assert not stale()
    Path(f"{NAMES[name]}.toml").unlink()
    assert stale()


def test_a_name_that_a_depfile_cannot_spell_is_refused():
    with pytest.raises(firgen.FirgenError, match="cannot spell"):
        compiled(NAMES["lines"]).write("out", depfile="out/f.d")
    assert not Path("out").exists()
