"""Tables as people save them give the same values, and damage never ends in a traceback."""

import contextlib
import csv
import io
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rlpp_gtfs
from rlpp_gtfs import InputError, Settings
from rlpp_gtfs.inputs.demand.formats import read_demand
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.tabular.tables import parse_table

TOWN = Path(__file__).parents[3] / "fixtures/high-street"
HEADER = (
    "trip_id",
    "origin_lat",
    "origin_lon",
    "destination_lat",
    "destination_lon",
    "time",
    "count",
)
CLOCKS = (
    lambda h, m: f"{h}:{m:02d}",
    lambda h, m: f"{h:02d}:{m:02d}:00",
    lambda h, m: f"{(h - 1) % 12 + 1}:{m:02d} {'AM' if h < 12 else 'PM'}",
    lambda h, m: f"2026-01-05T{h:02d}:{m:02d}:00",
    lambda h, m: f"05/01/2026 {h}:{m:02d}",
    lambda h, m: f"2026-01-05 {h:02d}:{m:02d}:00.000+01:00",
)
forms = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(
            ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
        ),
        "marks": st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "header": st.sampled_from(
            [str, str.upper, lambda name: f" {name.replace('_', ' ').title()} "]
        ),
        "title": st.sampled_from([[], [["Trips, by time"], []], [["Survey"] + [""] * 6]]),
        "blank": st.sampled_from([None, [], [""] * 7]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
)
trips = st.lists(
    st.tuples(
        st.sampled_from(
            ["NA", "007", "7", "null", "1e3", "Café", 'a "b"', "x,y;z", "None", "1.50"]
        ),
        *(
            st.integers(low, low + 99_999).map(lambda n: n / 1e6)
            for low in (47_000_000, 10_000_000) * 2
        ),
        st.tuples(st.integers(0, 23), st.integers(0, 59)),
        st.integers(1, 5000),
    ),
    min_size=1,
    unique_by=lambda row: row[0],
)


def save(header, rows, form):
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=form["marks"][0], lineterminator=form["newline"], quoting=form["quoting"]
    )
    writer.writerows([*form["title"], list(map(form["header"], header))])
    for row in rows:
        writer.writerow(
            [
                repr(cell).replace(".", form["marks"][1]) if isinstance(cell, float) else cell
                for cell in row
            ]
        )
        writer.writerows([] if form["blank"] is None else [form["blank"]])
    return text.getvalue().encode(form["encoding"])


@settings(max_examples=200)
@given(trips, forms, st.sampled_from(CLOCKS))
def test_trips_read_back_the_same_in_every_form(rows, form, clock):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "trips.csv").write_bytes(
            save(HEADER, [(*row[:5], clock(*row[5]), row[6]) for row in rows], form)
        )
        demand = read_demand(Path(folder, "trips.csv"), Settings(), Reading())
    assert demand.trip_id.tolist() == [row[0] for row in rows]
    assert demand.origin.tolist() == [[row[2], row[1]] for row in rows]
    assert demand.destination.tolist() == [[row[4], row[3]] for row in rows]
    assert demand.time_s.tolist() == [3600 * row[5][0] + 60 * row[5][1] for row in rows]
    assert demand.count.tolist() == [row[6] for row in rows]


MATSIM_FILES = {
    "roads": "matsim/network.xml",
    "demand": "matsim/population.xml",
    "facilities": "matsim/facilities.xml",
}


def plan(town, *, from_matsim=False):
    chosen = rlpp_gtfs.read_settings(town / "plan.toml")
    files = {
        "gtfs": "gtfs",
        "roads": "roads.osm",
        "demand": "trips.csv",
        "candidates": "candidates.csv",
    }
    if from_matsim:
        chosen = replace(chosen, crs="EPSG:32632")
        files |= MATSIM_FILES
    return rlpp_gtfs.plan(
        **{role: town / name for role, name in files.items()}, settings=chosen, out=town / "out"
    )


@contextlib.contextmanager
def fresh_town():
    with tempfile.TemporaryDirectory() as folder:
        town = shutil.copytree(TOWN, Path(folder, "town"))
        (town / "plan.toml").write_text(
            'window = "07:00-08:00"\nbuses = 2\ngenerate = 0\nheadways_min = [10, 15]\n'
        )
        yield town


@pytest.fixture(scope="module")
def expected():
    """The plan of the town as it is stored."""
    with fresh_town() as town:
        return plan(town)


@settings(max_examples=12)
@given(forms)
def test_a_whole_town_saved_in_any_form_gives_the_same_plan(expected, form):
    with fresh_town() as town:
        for file in [*town.glob("*.csv"), *town.glob("gtfs/*.txt")]:
            header, *rows = csv.reader(file.read_text(encoding="utf-8").splitlines())
            typed = [
                [
                    float(cell) if name[-4:] in ("_lat", "_lon") else cell
                    for name, cell in zip(header, row, strict=True)
                ]
                for row in rows
            ]
            file.write_bytes(
                save(header, typed, form | {"blank": form["blank"] and [""] * len(header)})
            )
        found = plan(town)
    assert found.assignments.equals(expected.assignments)
    assert found.lines.equals(expected.lines)


def test_another_code_page_is_read_when_named():
    table = parse_table(
        "id,x\nПляж,1\n".encode("cp1251"), "t.csv", ["id", "x"], [], Reading(encoding="cp1251")
    )
    assert table.text("id").tolist() == ["Пляж"]


FILES = [*(file.relative_to(TOWN).as_posix() for file in sorted(TOWN.rglob("*.*"))), "plan.toml"]
JUNK = (
    "",
    "x",
    "-1",
    "0",
    "1e99",
    "nan",
    "1.5",
    '"',
    "99:99",
    "999:00:00",
    "00:00:00",
    "99991231",
    "90",
    "\0",
    "[]",
    "true",
)


def test_the_undamaged_matsim_files_give_a_plan():
    with fresh_town() as town:
        assert plan(town, from_matsim=True).summary["trips_served"] > 0


@settings(max_examples=100)
@given(
    st.sampled_from(FILES),
    st.sampled_from(["cut", "cell", "column", "drop column", "drop row"]),
    st.randoms(),
    st.sampled_from(JUNK),
)
def test_damage_gives_a_plan_or_a_clear_error(name, damage, rng, junk):
    with fresh_town() as town:
        text = (town / name).read_text(encoding="utf-8")
        separator = {"toml": " = ", "osm": '"', "xml": '"'}.get(name.rpartition(".")[2], ",")
        rows = [line.split(separator) for line in text.splitlines()]
        row = rng.randrange(len(rows))
        column = rng.randrange(len(rows[row]))
        for cells in {"cell": [rows[row]], "column": rows[1:], "drop column": rows}.get(damage, []):
            cells[column : column + 1] = [] if damage == "drop column" else [junk]
        lines = [
            separator.join(cells)
            for number, cells in enumerate(rows)
            if (damage, number) != ("drop row", row)
        ]
        (town / name).write_text(
            text[: rng.randrange(len(text))] if damage == "cut" else "\n".join(lines),
            encoding="utf-8",
        )
        try:
            outcome = plan(town, from_matsim=name in MATSIM_FILES.values())
        except InputError as error:
            outcome = str(error)
        assert (
            outcome.endswith((".", "?"))
            if isinstance(outcome, str)
            else outcome.cost <= outcome.budget
        )


@pytest.mark.parametrize(
    "start", [b"PAR1", b"PK\3\4", b"\x89HDF\r\n\x1a\n", b"\xd0\xcf\x11\xe0", b"", b"\xff\xfe\x00"]
)
@pytest.mark.parametrize("name", ["demand.bin", "demand.geojson", "demand.gpkg", "demand.shp"])
def test_a_truncated_binary_file_is_refused_by_name(plan_town, town, start, name):
    (town / name).write_bytes(start + b"\0" * 9)
    (town / "zones.csv").write_text("id,lat,lon\n1,47,10\n")
    with pytest.raises(InputError, match=name):
        plan_town(demand=name, zones="zones.csv")
