import gzip
import shutil
import zipfile

import openpyxl
import pytest

from rlpp_gtfs import InputError, inspect_feed
from rlpp_gtfs.inputs import limits
from tests.feeds import edit

ENTITIES = '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]>'


def test_a_zip_is_refused_by_its_unpacked_size(town, monkeypatch):
    with (town / "gtfs/stop_times.txt").open("a") as file:
        file.write("\n" * 100_000)
    feed = shutil.make_archive(town / "feed", "zip", town / "gtfs")
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    with pytest.raises(
        InputError, match=r"stop_times\.txt: holds more than the limit of 50,000 bytes"
    ):
        inspect_feed(feed)


def test_compressed_roads_are_refused_by_their_unpacked_size(plan_town, town, monkeypatch):
    (town / "roads.osm.gz").write_bytes(
        gzip.compress((town / "roads.osm").read_bytes() + b" " * 100_000)
    )
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    assert plan_town().welfare
    with pytest.raises(InputError, match="50,000 bytes of XML"):
        plan_town(roads="roads.osm.gz")


def test_too_many_rows_are_refused(plan_town, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        plan_town()


def test_frequencies_that_expand_without_end_are_refused(town):
    edit(town / "gtfs/frequencies.txt", "10:00:00,1800", "999:00:00,1")
    with pytest.raises(InputError, match="2,000,000 departures"):
        inspect_feed(town / "gtfs")


@pytest.mark.parametrize(("name", "root"), [("a.graphml", "graphml"), ("a.osm", "osm")])
def test_xml_entities_in_roads_are_refused(plan_town, town, name, root):
    (town / name).write_text(f'{ENTITIES}<{root} version="0.6">&y;</{root}>')
    with pytest.raises(InputError, match="entities"):
        plan_town(roads=name)


def test_xml_entities_in_a_workbook_are_refused(plan_town, town):
    openpyxl.Workbook().save(town / "trips.xlsx")
    with zipfile.ZipFile(town / "trips.xlsx", "a") as archive:
        archive.writestr("xl/sharedStrings2.xml", f"{ENTITIES}<sst>&y;</sst>")
    with pytest.raises(InputError, match="entities"):
        plan_town(demand="trips.xlsx")


def test_a_zip_members_path_leads_nowhere(town, tmp_path):
    (tmp_path / "a/b").mkdir(parents=True)
    with zipfile.ZipFile(tmp_path / "a/b/feed.zip", "w") as archive:
        for file in (town / "gtfs").iterdir():
            archive.writestr(f"../{file.name}", file.read_bytes())
    before = set(tmp_path.rglob("*"))
    assert inspect_feed(tmp_path / "a/b/feed.zip")["departures"] == 17
    assert set(tmp_path.rglob("*")) == before


def test_a_file_that_only_claims_to_be_a_geopackage_never_reaches_gdal(plan_town, town):
    (town / "zones.gpkg").write_text("<OGRVRTDataSource><OGRVRTLayer name='z'/></OGRVRTDataSource>")
    with pytest.raises(InputError, match=r"not a \.gpkg file"):
        plan_town(zones="zones.gpkg")


@pytest.mark.parametrize("role", ["gtfs", "roads", "demand", "zones"])
def test_an_address_is_a_path_like_any_other_and_is_not_fetched(plan_town, role):
    with pytest.raises(InputError, match="no such file"):
        plan_town(**{role: "file://localhost/city.osm"})
