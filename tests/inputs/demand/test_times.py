"""Every way of writing when a trip starts."""

import pytest

from rlpp_gtfs import InputError
from rlpp_gtfs.inputs.demand.trip_times import default_window
from tests.inputs.demand.samples import ACROSS, ENDS


def timed(*cells, column="time"):
    return f"{ENDS},{column}\n" + "".join(f'{ACROSS},"{cell}"\n' for cell in cells)


def hours(demand):
    return (demand.time_s / 3600).tolist()


@pytest.mark.parametrize(
    "cells",
    [
        ("4 Mar 2026 08:00", "4 Mar 2026 17:30"),
        ("March 4, 2026 8 AM", "March 4th, 2026 at 5:30\N{NARROW NO-BREAK SPACE}PM"),
        ("04-MAR-26 08:00:00", "Wed, 04 Mar 2026 16:30:00 GMT"),
        ("4. März 2026 08:00", "4 mars 2026 17h30"),
        ("20260304 08:00", "2026-03-04T17:30+01:00[Europe/Vienna]"),
        ("28800", "63000.0"),
        ("0.333333333", "0,729166667"),
        ("46085.333333", "46085.729167"),
        ("1772607600", "1772641800"),
        ("1772607600000", "1772641800000"),
        ("0800", "1730"),
        ("08:00", "0.729166667"),
    ],
)
def test_eight_and_half_past_five_are_read_in_every_form(read, cells):
    assert hours(read(timed(*cells))) == [8, 17.5]


@pytest.mark.parametrize(
    ("cells", "role"),
    [(("8", "17.5"), "hour_of_day"), (("480", "1050"), "minute_of_day"), (("800", "1730"), "hhmm")],
)
def test_a_small_number_needs_its_unit(read, cells, role):
    with pytest.raises(InputError, match=f"hours, minutes or seconds.*{role}"):
        read(timed(*cells))
    assert hours(read(timed(*cells), columns={role: "time"})) == [8, 17.5]


@pytest.mark.parametrize("cells", [["46085"], [f"7{minute}00" for minute in range(10, 50, 5)]])
def test_dates_and_hhmmss_are_not_taken_for_seconds(read, cells):
    with pytest.raises(InputError, match="could be seconds after midnight, or"):
        read(timed(*cells))


def test_words_before_a_time_are_not_taken_for_a_date(read):
    with pytest.raises(InputError, match="line 2: time is"):
        read(timed("between 6 07:00"))


def test_a_night_needs_the_order_of_day_and_month_only_if_it_is_unclear(read):
    assert hours(read(timed("13/04/2026 23:30", "14/04/2026 00:30"))) == [23.5, 24.5]
    assert hours(read(timed("03.04.2026 23:30", "04.04.2026 00:30"))) == [23.5, 24.5]
    night = timed("03/04/2026 23:30", "03/05/2026 00:30")
    with pytest.raises(InputError, match="date_order"):
        read(night)
    assert hours(read(night, date_order="month-first")) == [23.5, 24.5]
    with pytest.raises(InputError, match="several days"):
        read(night, date_order="day-first")


def test_a_date_in_its_own_column_places_a_time_with_an_offset(read):
    assert hours(read(f"{ENDS},date,time\n{ACROSS},2026-07-01 00:00:00,06:00Z\n")) == [8]


def test_the_day_on_which_the_clocks_change_is_one_day(read):
    spring = read(timed("2026-03-29T00:10Z", "2026-03-29T06:00Z", "2026-03-29T23:50Z"))
    assert hours(spring)[1] == 8
    assert default_window(spring, read.notes).length_s <= 24 * 3600
    autumn = read(timed("2026-10-25T00:00+02:00", "2026-10-25T23:30+01:00"))
    assert hours(autumn) == [0, 23.5]
    with pytest.raises(InputError, match="several days"):
        read(timed("2026-03-29T00:10Z", "2026-03-30T00:10Z"))
