"""Describing what the importable version of the package offers, from the outside.

Each description maps the name of one promise to its terms, in values that JSON can hold. With a
released version on the path, `python tests/release/offer.py FOLDER` records them in a folder that
has that version's `settings/`.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

import pandas as pd
import typer

import rlpp_gtfs
from rlpp_gtfs import cli

TOWN = Path(__file__).parents[2] / "fixtures" / "high-street"
FILES = "--gtfs gtfs --roads roads.osm --demand trips.csv --date 2026-01-05 --generate 0"
PEAK = f"{FILES} --window 07:00-08:00"
RUNS = {
    "plan": f"plan {PEAK} --buses 2",
    "sweep": f"sweep {PEAK} --buses 1,2",
    "evaluation": f"evaluate {PEAK}",
    "scenario": f"plan {PEAK} --buses 2 --matsim --merge --explicit-trips",
    "periods": f"plan {FILES} --config periods-in-time.toml",
    "timetabled": f"plan {FILES} --config timetabled.toml",
    "rounding": f"plan {PEAK} --buses 2 --method rounding --draws 50",
    "paper": "plan --preset paper --roads roads.osm --demand trips.csv --window 07:00-08:00 "
    "--candidates candidates.csv --generate 0 --budget 1h",
}
STORED_RUNS = "plan", "sweep"
_ENDINGS = (
    "--help",
    "--version",
    "inspect gtfs",
    "inspect nowhere.zip",
    "nonsense",
    "plan --nonsense",
    f"plan {PEAK}",
    f"plan {PEAK} --out bad --demand nowhere.csv",
    f"plan {PEAK} --out bad --buses 0",
    f"plan {PEAK} --out bad --budget 1s",
    f"plan {PEAK} --out trips.csv",
)
_KEYED_BY_DATA = "dropped", "errors", "warnings", "input_errors"


def as_json(value):
    return json.loads(json.dumps(value, default=str))


def run(arguments):
    """Run the command in this process, and return its exit status and its output."""
    output = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["rlpp-gtfs", *shlex.split(arguments)]),
        contextlib.redirect_stdout(output),
    ):
        try:
            cli.main()
        except SystemExit as stop:
            return stop.code, output.getvalue()
    return 0, output.getvalue()


def copy_town(release, folder):
    """Put High Street and a release's settings files in a folder."""
    shutil.copytree(TOWN, folder, dirs_exist_ok=True)
    shutil.copytree(release / "settings", folder, dirs_exist_ok=True)


def python_names():
    """Describe the public names, their attributes, and the parameters of all that is called."""
    offer = {}
    for name in rlpp_gtfs.__all__:
        thing = getattr(rlpp_gtfs, name)
        if inspect.isclass(thing):
            offer |= _class(name, thing)
        else:
            offer |= _parameters(name, thing)
    return offer


def _class(name, cls):
    if issubclass(cls, Exception):
        bases = Exception, ValueError, rlpp_gtfs.RlppError
        return {f"{name} is a {base.__name__}": True for base in bases if issubclass(cls, base)}
    fields = (
        [each.name for each in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    offer = {}
    for member in [*fields, *dir(cls)]:
        if not member.startswith("_") or member == "_repr_html_":
            offer[f"{name}.{member}"] = "attribute"
            if inspect.isroutine(getattr(cls, member, None)):
                offer |= _parameters(f"{name}.{member}", getattr(cls, member))
    if name in ("Planner", "Settings"):  # the classes that users make themselves
        offer |= _parameters(name, cls)
    return offer


def _parameters(name, function):
    offer = {}
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        terms = parameter.kind.description
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            terms += f" {position}"
        if parameter.default is not parameter.empty:
            terms += f", default {parameter.default!r}"
        elif parameter.kind != parameter.VAR_KEYWORD:
            required.append(parameter.name)
        offer[f"{name}({parameter.name})"] = terms
    return offer | {f"{name} requires": required}


def commands():
    """Describe the commands and their flags."""
    root = typer.main.get_command(cli.app)
    offer = {}
    for name, command in {"rlpp-gtfs": root, **root.commands}.items():
        offer[f"{name} requires"] = [each.opts[0] for each in command.params if each.required]
        for parameter in command.params:
            terms = "switch" if getattr(parameter, "is_flag", False) else "value"
            if parameter.multiple:
                terms += ", repeatable"
            if parameter.default and not parameter.required:
                terms += f", default {parameter.default}"
            offer |= {f"{name} {flag}": terms for flag in parameter.opts}
    return offer


def defaults():
    """Describe the settings' defaults under both presets."""
    offer = {}
    for preset in "agency", "paper":
        offer |= _settings(preset, rlpp_gtfs.Settings(preset=preset))
    return offer


def settings_files():
    """Describe what is read from each settings file in the current folder."""
    offer = {}
    for file in sorted(Path().glob("*.toml")):
        offer |= _settings(file.name, rlpp_gtfs.read_settings(file))
    return offer


def _settings(source, settings):
    names = [each.name for each in dataclasses.fields(settings)]
    return {f"{source}: {name}": as_json(getattr(settings, name)) for name in names}


def exit_statuses():
    """Describe how commands end, in the town's folder."""
    return {arguments: run(arguments)[0] for arguments in _ENDINGS}


def inspection():
    """Describe the keys of `inspect --json`, in the town's folder."""
    _, output = run("inspect gtfs --json")
    return _keys("inspect", json.loads(output))


def solution():
    """Describe the tables and the details that the solver returns on its own."""
    lines = pd.DataFrame({"line": ["a"], "cost": 1, "capacity": 1, "num_stops": 2})
    options = pd.DataFrame({"line": ["a"], "trip": 1, "board": 0, "alight": 1, "value": 2.0})
    solved = rlpp_gtfs.solve(rlpp_gtfs.Problem.from_tables(lines, options, budget=1))
    offer = _keys("details", solved.details)
    for name in "lines", "assignments", "history":
        offer |= {f"{name}: {column}": "column" for column in getattr(solved, name)}
    return offer


def results(name):
    """Do one of the `RUNS` in the town's folder, and describe what it writes."""
    status, _ = run(f"{RUNS[name]} --out {name}")
    return {"exit status": status} | folder_contents(Path(name))


def folder_contents(folder):
    """Describe the files of a folder of results, with their columns and keys."""
    offer = {}
    for file in sorted(each for each in folder.rglob("*") if each.is_file()):
        name = file.relative_to(folder).as_posix()
        offer[name] = "file"
        if file.suffix == ".csv":
            offer |= _columns(name, file)
        elif file.suffix == ".json":
            offer |= _keys(name, json.loads(file.read_bytes()))
        elif file.suffix == ".geojson":
            offer |= _keys(name, json.loads(file.read_bytes())["features"][0])
        elif file.suffix == ".zip":
            with zipfile.ZipFile(file) as archive:
                for member in archive.namelist():
                    offer |= _columns(f"{name}/{member}", archive.open(member))
    return offer


def _columns(name, file):
    table = pd.read_csv(file)
    offer = {f"{name}: {column}": "column" for column in table}
    return offer | {f"{name}: measure {each}": "row" for each in table.get("measure", ())}


def _keys(name, content):
    offer = {}
    for key, value in content.items():
        offer[f"{name}: {key}"] = "key"
        if isinstance(value, dict) and key not in _KEYED_BY_DATA:
            offer |= _keys(f"{name}: {key}", value)
    return offer


INTERFACES = python_names, commands, defaults, settings_files, exit_statuses, inspection, solution


def record(release):
    """Write the descriptions, and the results of the stored runs, to a release's folder."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        copy_town(release, Path())
        offers = {describe.__name__: describe() for describe in INTERFACES}
        offers |= {name: results(name) for name in RUNS}
        for name in STORED_RUNS:
            shutil.copytree(name, release / name)
    (release / "offer.json").write_text(json.dumps(offers, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
