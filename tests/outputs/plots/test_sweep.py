import math
from xml.etree import ElementTree

import pandas as pd

from rlpp_gtfs.outputs.plots.sweep import sweep_svg


def test_a_sweep_of_networks_plots_perceived_minutes_in_place_of_welfare():
    table = pd.DataFrame(
        {
            "period": "",
            "seed": 0,
            "budget": [1, 4, 8],
            "budget_unit": "buses",
            "welfare": [0, 5000, 9000],
            "trips_served": [0, 50, 90],
            "perceived_min": [math.nan, 64.0, 58.0],
            "today_cost": 4,
            "today_trips_served": 40,
            "today_perceived_min": 70.0,
        }
    )
    svg = sweep_svg(table)
    texts = list(ElementTree.fromstring(svg).itertext())
    assert {"Perceived minutes, door to door", "58", "70"} <= set(texts)
    assert texts.count("Today") == 2
    assert "Welfare" not in texts
    assert "nan" not in svg
