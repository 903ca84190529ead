"""Census tables and travel models' matrices, laid out as they are published."""

import bz2
import gzip
import io
import lzma
import zipfile

import h5py
import numpy as np
import pytest
import zstandard

from rlpp_gtfs import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.trip_times import default_window
from tests.inputs.demand.samples import CENTROIDS, FLOWS, MATRIX, counts, write_omx

PAIRS = b"origin,destination,count\n1,2,4\n1,3,30\n3,1,7\n"
LODES = """w_geocode,h_geocode,S000,SE01,createdate
060010002001000,060010001001000,3,1,20240101
060010002002007,060010001001001,4,2,20240101
060010001001000,060010002001000,2,1,20240101
""" + "".join(f"06075000100100{n},06075000200100{n},9,9,20240101\n" for n in range(9))
AREAS = "MSOA21CD,lat,lon\nE02000001,47,10\nE02000002,47,10.05\n"
SQUARE = "* Zones\n3\n* Numbers\n 1 2\n 3\n* Obj 1\n0 4.000\n30.000\n0 0 0\n7 0 0\n"


def zones(*ids):
    return "GEOID,lat,lon\n" + "".join(f"{name},47,10.0{n}\n" for n, name in enumerate(ids))


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("flows.csv", content)
        archive.writestr("readme.txt", "About these flows")
    return packed.getvalue()


def two_frames(content):
    return zstandard.compress(content[:20]) + zstandard.compress(content[20:])


@pytest.mark.parametrize(
    "pack", [gzip.compress, zstandard.compress, two_frames, bz2.compress, lzma.compress, zipped]
)
def test_a_packed_table_is_read_and_one_cut_short_is_refused(read, pack):
    assert counts(read(pack(PAIRS), pack(CENTROIDS.encode()))) == FLOWS
    with pytest.raises(InputError, match=r"demand\.csv: cannot be"):
        read(pack(PAIRS)[:-5], CENTROIDS)


def test_a_packed_table_is_refused_by_its_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="1,000 bytes, unpacked"):
        read(zstandard.compress(PAIRS + b"\n" * 2000), CENTROIDS)


@pytest.mark.parametrize(
    ("home", "work", "out"),
    [
        ("060010001001000", "060010002001000", 3),
        ("060010001001", "060010002001", 3),
        ("06001000100", "06001000200", 7),
        ("6001000100", "6001000200", 7),
        ("1400000US06001000100", "1400000US06001000200", 7),
    ],
)
def test_a_states_lodes_blocks_are_summed_to_a_towns_zones(read, home, work, out):
    for text in LODES, LODES.replace("\n0", "\n").replace(",06", ",6"):
        demand = read(text, zones(home, work))
        assert counts(demand) == {f"{home}>{work}": out, f"{work}>{home}": 2}
        assert len(demand) == 2


def test_a_segment_of_lodes_can_be_chosen(read):
    demand = read(LODES, zones("06001000100", "06001000200"), columns={"count": "SE01"})
    assert demand.count.tolist() == [3, 1]


def test_lodes_for_other_zones_or_with_rounded_ids_is_refused(read):
    with pytest.raises(InputError, match="none of its blocks"):
        read(LODES, CENTROIDS)
    with pytest.raises(InputError, match=r"line 4: .* has rounded this id"):
        read(LODES.replace("060010002001000", "6.001E+13"), zones("06001000100"))


@pytest.mark.parametrize(
    "header", ['"Area of residence","Area of workplace","All categories: Method",Bus\n', ""]
)
def test_the_2011_census_is_read_without_those_who_have_no_journey(read, header):
    rows = ["E02000001,E02000002,12,3", "E02000001,OD0000001,5,0", "E02000002,OD0000003,6,1"]
    elsewhere = [f"E0200010{n},E0200020{n},8,2" for n in range(9)]
    assert counts(read(header + "\n".join(rows + elsewhere), AREAS)) == {"E02000001>E02000002": 12}
    dropped = read.notes.dropped["demand rows"]
    assert dropped["are of people who work mainly at or from home"] == 1
    assert sum(dropped.values()) == 11


def test_the_2021_census_counts_only_commuters_and_sums_their_categories(read):
    header = (
        "Middle layer Super Output Areas code,Middle layer Super Output Areas label,"
        "MSOA of workplace code,MSOA of workplace label,"
        "Place of work indicator (4 categories) code,Sex (2 categories) code,Count\n"
    )
    rows = [
        "E02000001,West,E02000002,East,3,1,5",
        "E02000001,West,E02000002,East,3,2,7",
        "E02000001,West,E02000001,West,1,1,900",
        "E02000001,West,-8,Does not apply,-8,1,700",
        "E02000001,West,999999999,Outside the UK,2,1,2",
    ]
    demand = read(header + "\n".join(rows), AREAS)
    assert (demand.trip_id.tolist(), demand.count.tolist()) == (["E02000001>E02000002"], [12])
    assert all("people who" in reason for reason in read.notes.dropped["demand rows"])


@pytest.mark.parametrize(
    "text",
    [
        f'$V;D3\n* From To\n0.00 0.00\n* Factor\n1.00\n{SQUARE}$NAMES\n1 "West End"\n',
        f"$VMR\n* Mode\n4\n7.00 9.00\n1.00\n{SQUARE}",
        f"$VN;Y5\n{SQUARE}",
        "$OR;D2\n7.00 9.00\n2.00\n1 2 2.00\n1 3 15.00\n3\t1\t3,50\n",
        "$OM;D2\n* Mode\n1\n7 9\n1\n1 2 4\n1 3 30\n3 1 7\n$NAMES\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_form_of_a_visum_matrix_gives_the_same_trips(read, text, encoding):
    assert counts(read(text.encode(encoding), CENTROIDS, window="07:00-09:00")) == FLOWS


def test_a_visum_matrix_holds_for_its_own_period(read):
    text = "$O\n6.30 8.30\n1.00\n1 2 40\n"
    assert str(default_window(read(text, CENTROIDS), read.notes)) == "06:30-08:30"
    assert counts(read(text, CENTROIDS, window="08:00-10:00")) == {"1>2": 10}
    with pytest.raises(InputError, match="none is in the window 16:00-18:00"):
        read(text, CENTROIDS, window="16:00-18:00")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"$VN\n{SQUARE[:-3]}", "has 11 values, where 3 zones need"),
        ("$O\n1 2 4\n1 3 30\n", "line 2: '1 2 4' should be the period"),
        ("$ON\n1 2 4\n1 3\n", "line 3: '1 3' should be two zones and a count"),
        ("$ON\n1 2 -4\n", "line 2: count is '-4'"),
    ],
)
def test_a_damaged_visum_matrix_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, CENTROIDS)


@pytest.mark.parametrize(("value", "stated"), [(9999, 9999), (-1, b"-1"), (1e20, 1e20), (-1, None)])
def test_cells_of_omx_that_stand_for_no_data_are_counted(read, tmp_path, value, stated):
    cells = np.where(np.eye(3), value, MATRIX).astype(np.float32)
    path = write_omx(tmp_path / "trips.omx", {"am": cells}, {})
    if stated is not None:
        with h5py.File(path, "a") as file:
            file["data/am"].attrs["NA"] = stated
    assert counts(read(path, CENTROIDS, missing_value=None if stated else value)) == FLOWS
    assert list(read.notes.dropped["cells of the matrix"].values()) == [3]
