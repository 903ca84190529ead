import pickle

import pytest

from rlpp_gtfs import InputError


@pytest.mark.parametrize(
    ("with_flags", "in_python"),
    [
        ("Raise --time-limit.", "Raise `time_limit`."),
        (
            "Give --buses 20 or --budget 120h, or a feed.",
            'Give `buses=20` or `budget="120h"`, or a feed.',
        ),
        ("Give --window 07:00-09:00.", 'Give `window="07:00-09:00"`.'),
        ("Give --crs EPSG:2154.", 'Give `crs="EPSG:2154"`.'),
        ("Or use --access walk.", 'Or use `access="walk"`.'),
        ("Give --column group=NAME.", 'Give `columns={"group": "NAME"}`.'),
        ("Loosen it in --config.", "Loosen it in `settings`."),
        (
            "a--gtfs.zip: run `dask worker --nthreads 1`",
            "a--gtfs.zip: run `dask worker --nthreads 1`",
        ),
    ],
)
def test_python_callers_are_told_the_argument_and_the_command_line_the_flag(with_flags, in_python):
    error = pickle.loads(pickle.dumps(InputError(with_flags)))
    assert str(error) == in_python
    assert error.for_command_line == with_flags


def test_a_missing_budget_names_no_flag_in_python(plan_town):
    with pytest.raises(InputError, match="Give `buses=20`") as refusal:
        plan_town(gtfs=None)
    assert "--" not in str(refusal.value)
