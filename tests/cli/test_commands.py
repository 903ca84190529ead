import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rlpp_gtfs
from rlpp_gtfs import cli
from tests.feeds import assert_runs_as_planned, edit, notices, read_csv

TOWN = (
    "plan --gtfs gtfs --roads roads.osm --demand trips.csv "
    "--window 07:00-08:00 --generate 0 --out out"
)


@pytest.fixture
def command(town, monkeypatch, capsys):
    """Run the command in the town's folder, and return its exit status, output and errors."""
    monkeypatch.chdir(town)

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["rlpp-gtfs", *shlex.split(arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        captured = capsys.readouterr()
        return stop.value.code, " ".join(captured.out.split()), captured.err

    return run


def summary(town):
    return json.loads((town / "out/summary.json").read_text(encoding="utf-8"))


def test_plan_prints_its_lines_and_what_it_left_out_and_changes_no_input(command, town):
    edit(town / "gtfs/routes.txt", "Abbey - East End", "[/bold] Line")
    before = {file: file.read_bytes() for file in town.rglob("*") if file.is_file()}
    status, out, _ = command(f"{TOWN} --buses 2")
    assert status == 0
    assert "007 [/bold] Line changed 15 min 2 111" in out
    assert "Left out demand rows that start outside 07:00-08:00: 1." in out
    assert all(file.read_bytes() == content for file, content in before.items())


def test_flags_win_over_the_config_file(command, town):
    (town / "plan.toml").write_text('budget = "1h"\ncapacity = 20\nseed = 3\ngap = 0.1\n')
    assert command(f"{TOWN} --config plan.toml --buses 2 --seed 0 --gap 0")[0] == 0
    settings = summary(town)["settings"]
    expected = {"buses": 2, "budget": None, "capacity": 20, "seed": 0, "gap": 0}
    assert {name: settings[name] for name in expected} == expected


def test_rounding_reports_the_papers_figures(command, town):
    status, out, _ = command(f"{TOWN} --buses 2 --method rounding --draws 500")
    assert status == 0
    assert "of 500 draws fitted the budget" in out
    assert {"lp_value", "share_within_budget", "ratio_to_lp"} <= summary(town)["solver"].keys()


@pytest.mark.parametrize(
    "flags", ["--method exact", "--relaxed", "--timetabled", "--objective own.py:flat"]
)
def test_each_extension_is_reachable(command, town, flags):
    (town / "own.py").write_text("def flat(journeys):\n    return journeys.direct_s\n")
    assert command(f"{TOWN} --budget 2h {flags}")[0] == 0
    assert summary(town)["trips_served"] >= 100
    assert_runs_as_planned(town / "out")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--demand nowhere.csv", "nowhere.csv: there is no such file"),
        ("--roads trips.csv", "trips.csv: this is not a known kind of roads file"),
        ("--demand gtfs/stops.txt", "stops.txt: "),
        ("--date 2026-01-11", "nothing runs on 2026-01-11"),
        ("--date tomorrow", "Write it like 2026-05-13"),
        ("--window 7-9", "Write it like 07:00-09:00"),
        ("--budget 120", "Write it like 120h"),
        ("--budget 1h --buses 2", "Keep one of the two"),
        ("--preset best", "one of agency, paper"),
        ("--objective own.py:flat", "own.py: cannot be run"),
        ("--out trips.csv", "not a folder"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(command, town, flags, message):
    status, _, error = command(f"{TOWN} {flags}")
    assert status == 2
    assert error.count("Error: ") == 1
    assert message in error
    assert not (town / "out").exists()


def test_a_feed_in_the_output_folder_is_not_overwritten(command, town):
    feed = Path(shutil.make_archive(town / "out/gtfs", "zip", town / "gtfs"))
    before = feed.read_bytes()
    status, _, error = command(TOWN.replace("--gtfs gtfs", "--gtfs out/gtfs.zip"))
    assert (status, feed.read_bytes()) == (2, before)
    assert "would be replaced" in error


def test_the_demo_is_a_clean_feed_that_runs_as_planned(demo, tmp_path):
    assert_runs_as_planned(demo)
    assert notices(demo, tmp_path) == set()
    assert (read_csv(demo / "lines.csv").status == "new").any()


def test_the_demos_own_command_repeats_it_in_another_process(demo, tmp_path):
    inputs = shutil.copytree(demo / "inputs", tmp_path / "inputs")
    readme = (inputs / "README.txt").read_text().splitlines()
    (line,) = (line for line in readme if "rlpp-gtfs plan" in line)
    subprocess.run([sys.executable, "-m", "rlpp_gtfs", *line.split()[1:]], cwd=inputs, check=True)
    for name in "lines.csv", "assignments.csv", "lines.geojson":
        assert (inputs / "results" / name).read_bytes() == (demo / name).read_bytes()


def test_the_demo_does_not_overwrite_edited_inputs(command, town):
    (town / "rlpp-demo/inputs").mkdir(parents=True)
    (town / "rlpp-demo/inputs/trips.csv").write_text("mine")
    assert command("demo")[0] == 2
    assert (town / "rlpp-demo/inputs/trips.csv").read_text() == "mine"


@pytest.mark.skipif(
    sys.platform != "linux", reason="the user's cache folder is set through XDG_CACHE_HOME"
)
def test_kernels_are_cached_for_the_user_when_the_package_folder_cannot_be_written(tmp_path):
    package = shutil.copytree(
        Path(rlpp_gtfs.__file__).parent,
        tmp_path / "rlpp_gtfs",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # A file in the way stops even a user whom permissions do not.
    (package / "__pycache__").touch()
    (package / "probe.py").write_text(
        "from rlpp_gtfs.kernels import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    )
    script = "from rlpp_gtfs.probe import double; double(1); print(len(double.stats.cache_hits))"
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CACHE")
    }
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    hits = [
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
        for _ in range(2)
    ]
    assert [int(count) for count in hits] == [0, 1]
    assert list((tmp_path / "cache").rglob("*.nbi"))


def test_inspect_prints_for_people_and_as_json(command):
    assert "Departures on 2026-01-05: 17 (16 bus, 1 rail)." in command("inspect gtfs")[1]
    facts = json.loads(command("inspect gtfs --date 2026-01-10 --json")[1])
    assert (facts["date"], facts["departures"]) == ("2026-01-10", 1)


def test_columns_are_mapped_by_flag_and_by_file_together(command, town):
    edit(town / "trips.csv", "origin_lat,origin_lon", "Y,X")
    (town / "plan.toml").write_text('[columns]\norigin_lat = "Y"\n')
    assert command(f"{TOWN} --buses 2 --config plan.toml --column origin_lon=X")[0] == 0
    assert summary(town)["trips_served"] == 111


def test_evaluate_takes_the_flags_of_plan_and_needs_no_folder(command, town):
    status, out, _ = command(
        TOWN.replace("plan", "evaluate").replace("--out out", "--time-limit 5 --buses 9")
    )
    assert status == 0
    assert "Routes in 07:00-08:00 on 2026-01-05: 1, using 1 bus." in out
    assert not (town / "out").exists()
    assert "no feed to evaluate" in command("evaluate --roads roads.osm --demand trips.csv")[2]


def test_sweep_takes_lists_by_comma_and_by_repeating(command, town):
    assert command(TOWN.replace("plan", "sweep") + " --buses 1,2 --buses 3 --seed 0,1")[0] == 0
    assert read_csv(town / "out/sweep.csv").budget.tolist() == [1, 2, 3] * 2
    assert "whole numbers" in command(TOWN.replace("plan", "sweep") + " --buses 1-3")[2]
