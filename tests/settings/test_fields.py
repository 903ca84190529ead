import re
from dataclasses import fields
from pathlib import Path

import pytest

from rlpp_gtfs import InputError, Settings, read_settings
from rlpp_gtfs.city.clock import Window


def test_a_preset_fills_only_what_is_left_out():
    paper = Settings(preset="paper", capacity=45)
    assert (paper.capacity, paper.access, paper.departures, paper.headways_min) == (
        45,
        "feeder",
        (1,),
        None,
    )
    assert Settings(departures=[7, 11]).headways_min is None


def test_a_window_may_run_past_midnight():
    assert (
        Window.parse("23:00-01:30")
        == Window.parse("23:00-25:30")
        == Window(23 * 3600, 25 * 3600 + 1800)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("capacty = 3", "Did you mean capacity?"),
        ("capacity = 'many'", "capacity is 'many'"),
        ("capacity = true", "capacity is True"),
        ("gap = nan", "gap is nan"),
        ("headways_min = []", "headways_min is"),
        ("window = 07:00-09:00", "not valid TOML"),
        ("objective = 'code.py:run'", "one of car-time"),
    ],
)
def test_a_bad_config_file_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(InputError, match=rf"plan\.toml: .*{re.escape(message)}"):
        read_settings(tmp_path / "plan.toml")


def test_the_manual_lists_every_setting():
    page = (Path(__file__).parents[2] / "docs/settings.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == {
        setting.name for setting in fields(Settings)
    }


def test_a_flag_can_complete_the_config_file(tmp_path):
    (tmp_path / "plan.toml").write_text("timetabled = true")
    assert read_settings(tmp_path / "plan.toml", budget="2h").timetabled
