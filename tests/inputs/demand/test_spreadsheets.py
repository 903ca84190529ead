"""Cells and rows as spreadsheets leave them."""

import pandas as pd
import pytest

from rlpp_gtfs import InputError
from tests.inputs.demand.samples import ACROSS, CENTROIDS, ENDS, FLOWS, counts


def pairs(delimiter, *cells):
    rows = [("origin", "destination", "count"), *zip("123", "231", cells, strict=False)]
    return "".join(delimiter.join(f'"{cell}"' for cell in row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("delimiter", "cells", "expected"),
    [
        (",", ["1,234,567"], [1_234_567]),
        (",", ["1,234", "2,000.0"], [1234, 2000]),
        (",", ["1,200", "7"], [1200, 7]),
        (",", ["2,000", "3,0"], [2, 3]),
        (",", ["2.000", "3"], [2, 3]),
        (",", ["1,23,456"], [123_456]),
        (";", ["1.234", "3,0"], [1234, 3]),
        (";", ["1.200", "7"], [1200, 7]),
        (";", ["1 234", "1\N{NO-BREAK SPACE}235,0", "1'236"], [1234, 1235, 1236]),
        ("\t", ["1\N{NARROW NO-BREAK SPACE}234"], [1234]),
    ],
)
def test_thousands_are_told_from_fractions_by_the_column(read, delimiter, cells, expected):
    assert read(pairs(delimiter, *cells), CENTROIDS).count.tolist() == expected


def test_the_coordinates_show_the_decimal_mark_and_ids_do_not(read):
    assert read(f'{ENDS},count\n{ACROSS},"1,234"').count.tolist() == [1234]
    header = f"trip_id,{ENDS},count\n".replace(",", ";")
    assert read(header + "1.5;47,0;10,0;47,0;10,1;1.234").count.tolist() == [1234]
    with pytest.raises(InputError, match="thousands or a fraction"):
        read(header + "1,5;47;10;47;11;1.234")


@pytest.mark.parametrize("delimiter", ",;")
def test_an_unclear_count_names_the_setting_that_settles_it(read, delimiter):
    text = pairs(delimiter, "2,000")
    with pytest.raises(InputError, match=r"line 2: count is '2,000'.*decimal_mark"):
        read(text, CENTROIDS)
    assert read(text, CENTROIDS, decimal_mark="point").count.tolist() == [2000]
    assert read(text, CENTROIDS, decimal_mark="comma").count.tolist() == [2]


def test_the_decimal_mark_leaves_typed_numbers_alone(read):
    frame = pd.DataFrame({"origin": [1], "destination": [2], "count": [1.125]})
    assert read(frame, CENTROIDS, decimal_mark="comma", scale=8).count.tolist() == [9]


@pytest.mark.parametrize("gap", ["", "n/a", "NaN", "NULL", "#N/A", "#DIV/0!", "-"])
def test_a_row_with_a_gap_is_skipped_and_counted(read, gap):
    rows = [f"{ACROSS},07:10,5", f"{gap},10,47,10,07:10,1", f"{ACROSS},{gap},1"]
    demand = read("\n".join([f"{ENDS},time,count", *rows, f"{ACROSS},07:10,{gap}"]))
    assert demand.count.tolist() == [5]
    assert read.notes.dropped["demand rows"] == {
        "have a blank coordinate": 1,
        "have no time": 1,
        "have no count": 1,
    }


def test_accountants_negatives_and_other_scripts_digits_are_numbers(read):
    demand = read(f"{ENDS}\n(33.5),70.5-,\uff14\uff17,\u22121\n")
    assert (demand.origin.tolist(), demand.destination.tolist()) == ([[-70.5, -33.5]], [[-1, 47]])


def test_an_id_in_scientific_form_is_found_only_if_no_digit_is_lost(read):
    zones = "id,lat,lon\n101,47,10\n12300,47,11\n7,47,12\n"
    assert counts(read("origin,destination\n1.01E+02,7\n1.23E+04,7\n", zones)) == {"101>7": 1}


def test_a_blank_id_loses_no_trip(read):
    assert read(f"trip_id,{ENDS}\na,{ACROSS}\n,{ACROSS}\n").trip_id.tolist() == ["a", "row 2"]


def test_a_zone_with_no_place_is_skipped_and_counted(read):
    assert counts(read(pairs(",", 4, 5), CENTROIDS + "4,n/a,n/a\n")) == {"1>2": 4, "2>3": 5}
    assert sum(read.notes.dropped["zones"].values()) == 1


@pytest.mark.parametrize(
    ("margin", "reason"),
    [
        ("Total,,,,9", "are totals"),
        ("Grand Total,20,94,20,9", "are totals"),
        (",,,Summe:,9", "are totals"),
        ("Source: a survey of riders", "are notes"),
    ],
)
def test_a_total_or_a_note_is_not_a_trip(read, margin, reason):
    assert read(f"{ENDS},count\n{ACROSS},4\n{ACROSS},5\n{margin}\n").count.tolist() == [4, 5]
    assert list(read.notes.dropped.values()) == [{reason: 1}]


def test_a_row_of_units_is_skipped_but_a_first_row_of_words_is_not(read):
    assert read(f"{ENDS},count\ndeg,deg,deg,deg,people\n{ACROSS},4\n").count.tolist() == [4]
    with pytest.raises(InputError, match="count is 'many'"):
        read("origin,destination,count\na,b,many\nb,a,4\n", "id,lat,lon\na,47,10\nb,47,11\n")


def test_a_zone_may_be_named_total(read):
    assert counts(read("origin,destination\n1,Total\n", CENTROIDS + "Total,47.1,10.1\n")) == {
        "1>Total": 1
    }


def test_a_matrix_may_have_totals_and_gaps(read):
    matrix = ",1,2,3,Total\n1,-,4,30,34\n2,-1,0,n/a,0\n3,7,0,0,7\nTotal,7,4,30,41\n"
    assert counts(read(matrix, CENTROIDS, missing_value=-1)) == FLOWS
    assert read.notes.dropped["cells of the matrix"] == {"have no count": 3}
    assert not read.notes.remarks


def test_groups_that_look_alike_are_one(read):
    spellings = "Café goers", "Cafe\u0301\N{NO-BREAK SPACE}goers", "Café  goers\u200b"
    demand = read(f"{ENDS},group\n" + "".join(f"{ACROSS},{each}\n" for each in spellings))
    assert set(demand.group) == {"Café goers"}


def test_ids_that_lost_their_zeros_are_found_unless_both_spellings_are_used(read):
    zones = "id,lat,lon\n01,47,10\n02,47,11\n10,47,12\n"
    assert counts(read("origin,destination\n1,10\n2.0,1\n", zones)) == {"01>10": 1, "02>01": 1}
    assert counts(read("origin,destination\n01,10\n1,02\n", zones)) == {"01>10": 1}
    assert counts(read("origin,destination\n01,10\n\uff10\uff11,10\n", zones)) == {"01>10": 2}
