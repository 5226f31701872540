"""A PlatformIO extra script that builds firgen filters into the firmware.

Copy it beside platformio.ini, and add:

    extra_scripts = pre:firgen_platformio.py
    custom_firgen_specs = filters/broadband.toml    ; one on each line
    custom_firgen_target = cortex-m4
    custom_firgen_flags = --optimize size           ; optional
    custom_firgen_executable = .venv/bin/firgen     ; optional; default: the one on PATH

PlatformIO has a Python of its own, so this runs the firgen command and does not import it.
"""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from SCons.Errors import UserError
from SCons.Script import DefaultEnvironment


def read_depfile(folder):
    """The filter's name, the files that were written, and those that they were made from."""
    text = os.fsdecode((folder / "depfile").read_bytes())
    name = re.search(r"(\w+)\.json *:", text)[1]
    outputs = [folder / "include" / (name + suffix) for suffix in (".c", ".h", ".json")]
    escaped = re.findall(r"^(.+):$", text, re.MULTILINE)
    return name, outputs, [Path(re.sub(r"\\(\W)", r"\1", e).replace("$$", "$")) for e in escaped]


def is_fresh(folder, command):
    stamp = folder / "command"
    try:
        _, outputs, inputs = read_depfile(folder)
        newest = max(path.stat().st_mtime_ns for path in inputs + outputs)
        return stamp.read_text() == ascii(command) and newest <= stamp.stat().st_mtime_ns
    except FileNotFoundError:
        return False


def emit(command, spec, project, folder):
    """Brings folder/include up to date, and returns the filter's name."""
    command = [*command, spec, "-o", str(folder / "include"), "--depfile", str(folder / "depfile")]
    if not is_fresh(folder, command):
        print(f"firgen: emitting {spec}", flush=True)
        (folder / "command").unlink(missing_ok=True)
        if subprocess.run(command, cwd=project, stdout=subprocess.DEVNULL).returncode:
            raise UserError(f"firgen could not emit {spec}.")
        for leftover in set((folder / "include").iterdir()) - set(read_depfile(folder)[1]):
            leftover.unlink()  # of a filter that has been renamed
        (folder / "command").write_text(ascii(command))
    return read_depfile(folder)[0]


def add_filters(env):
    def option(key, default=None):
        value = env.GetProjectOption(f"custom_firgen_{key}", "").strip() or default
        if value is None:
            raise UserError(f"Set custom_firgen_{key} in platformio.ini.")
        return value

    project = Path(env.Dir("$PROJECT_DIR").abspath)
    build = Path(env.Dir("$BUILD_DIR").abspath) / "firgen"
    wanted = option("executable", "firgen")
    firgen = shutil.which(str(project / wanted)) or shutil.which(wanted)
    if not firgen:
        raise UserError(f"{wanted} was not found. Set custom_firgen_executable in platformio.ini.")
    command = [firgen, "emit", "--target", option("target"), *shlex.split(option("flags", ""))]

    spec_of = {}
    for spec in filter(None, map(str.strip, option("specs").splitlines())):
        folder = build / re.sub(r"\W", "-", spec)
        name = emit(command, spec, project, folder)
        if name in spec_of:
            raise UserError(f"{spec_of[name]} and {spec} both have the name {name}. Change one.")
        spec_of[name] = spec
        env.Append(CPPPATH=[str(folder / "include")])
        env.BuildSources(str(folder / "objects"), str(folder / "include"))


if not DefaultEnvironment().GetOption("clean"):
    add_filters(DefaultEnvironment())
