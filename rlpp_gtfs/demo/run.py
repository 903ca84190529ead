"""Planning the made-up town."""

from pathlib import Path

from rlpp_gtfs.demo.town import town_files
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.config import read_settings
from rlpp_gtfs.inputs.files import read_bytes
from rlpp_gtfs.outputs.folder import staged
from rlpp_gtfs.planning import plan
from rlpp_gtfs.results import Plan
from rlpp_gtfs.settings import checks


def plan_demo(out: str | Path, *, preset: str = "agency", progress: bool = False) -> Plan:
    """Plan a small invented town. Its input files go to `out/inputs`, and the results to `out`.

    Under the `network` preset the budget is today's hours and fleet. Under `agency` it is 14 buses.

    Raises
    ------
    InputError
        If the folder cannot be written, or holds inputs that have been edited.
    """
    inputs = Path(out, "inputs")
    checks.require(checks.one_of("agency", "network"), "preset", preset)
    files = town_files(preset)
    other = town_files("agency" if preset == "network" else "network")
    for name, content in files.items():
        if (inputs / name).exists() and read_bytes(inputs / name) not in (content, other[name]):
            raise InputError(
                f"{inputs / name}: differs from the demo's file and would be lost. "
                "Choose another --out."
            )
    with staged(inputs) as folder:
        for name, content in files.items():
            (folder / name).write_bytes(content)
    return plan(
        gtfs=inputs / "gtfs.zip",
        roads=inputs / "roads.osm",
        demand=inputs / "trips.csv",
        settings=read_settings(inputs / "plan.toml"),
        out=out,
        progress=progress,
    )
