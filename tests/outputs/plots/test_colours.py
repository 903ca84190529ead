import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from rlpp_gtfs.outputs.plots.colours import _oklab, distinct_colours
from tests.feeds import edit


def test_a_route_keeps_its_colour_if_that_is_valid_visible_and_its_own():
    published = ["C8102E", "0000ff", "0000FF", "FFFFFF", "red", "", "C8102F"]
    colours = distinct_colours(published, np.eye(len(published)))
    is_kept = [own == f"#{text.lower()}" for own, text in zip(colours, published, strict=True)]
    assert is_kept == [True, False, False, False, False, False, False]
    assert len(set(colours)) == len(published)


def test_a_large_network_has_no_colour_twice_and_neighbours_differ_most():
    count = 150
    overlaps = np.eye(count) + np.eye(count, k=1) + np.eye(count, k=-1)
    colours = distinct_colours([""] * count, overlaps)
    assert len(set(colours)) == count
    lab = _oklab(colours)
    distances = np.linalg.norm(lab[:, None] - lab, axis=2)
    closest_pair = distances[np.triu_indices(count, 1)].min()
    assert distances.diagonal(1).min() > 2 * closest_pair


def test_a_plot_draws_a_line_in_its_own_colour_on_both_sides(plan_town, town):
    edit(town / "gtfs/routes.txt", "route_type", "route_type,route_color")
    edit(town / "gtfs/routes.txt", "End,3", "End,3,C8102E")
    edit(town / "gtfs/routes.txt", "Railway,2", "Railway,2,")
    plan = plan_town(buses=2)
    sides = []
    for today in False, True:
        lines = plan.plot(Figure().add_subplot(), today=today).collections
        sides.append({each.get_gid(): to_hex(each.get_color()) for each in lines if each.get_gid()})
    assert sides[0] == sides[1]
    assert sides[0]["007"] == "#c8102e" != sides[0]["R"]
