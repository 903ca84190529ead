"""Trips of one line that are really one run, cut in two where the bus goes straight on.

A loop on a stem is often cut at its far end, and a long line in its middle. The halves are put
together where nearly all of the line's buses go on there at once, and go on to other places than
they came by. A bus that turns back the way it came has ended its run, however short its pause.
"""

import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from rlpp_gtfs.inputs.gtfs.lines.paths import Paths, distances_to

_MAX_PAUSE_S = 120
_NEARLY_ALL = 0.8
_STOPS_BESIDE_CUT = 3
_ANOTHER_PLACE_M = 300.0
_LOOP_SHARE = 0.3
"""Trips that the feed calls opposite directions must each have this share of their own stops."""
_WHOLE_LINE = 0.9
_SECTION = ["line", "first_stop", "last_stop"]


def through_links(
    trips: pd.DataFrame, paths: Paths, in_seat: dict[str, dict[str, bool]]
) -> dict[int, int]:
    """Return the trip that each runs on as, where it does, by their positions in trips.txt.

    `trips` have their `line`, and none is repeated by frequencies.txt.
    """
    if not in_seat and (trips.block_id == "").all():
        return {}
    trips = trips.assign(trip=trips.index, section=trips.groupby(_SECTION).ngroup())
    links = _possible_links(trips, in_seat)
    num_trips = trips.section.value_counts()
    cuts = []
    for (section, onward), own in links.groupby(["section", "section_next"]):
        is_usual = len(own) >= _NEARLY_ALL * max(num_trips[section], num_trips[onward])
        if is_usual and _goes_elsewhere(own.iloc[0], paths):
            cuts.append(own)
    cuts = _of_whole_lines(cuts, trips)

    # A circle must start somewhere. It stays cut where buses pause longest, or start their day.
    cuts.sort(key=lambda own: (own.pause_s.mean(), own.start_s.min()))
    together = DisjointSet(num_trips.index)
    onward_trips: dict[int, int] = {}
    for own in cuts:
        if together.merge(own.section.iloc[0], own.section_next.iloc[0]):
            onward_trips.update(zip(own.trip, own.trip_next, strict=True))
    return onward_trips


def _goes_elsewhere(link: pd.Series, paths: Paths) -> bool:
    """Return whether staying aboard takes a rider where the first trip does not."""
    before = paths.of(link.stops_key)
    after = paths.of(link.stops_key_next)
    # Both lists start beside the cut.
    only_before = distances_to(before[-2::-1], after) > _ANOTHER_PLACE_M
    only_after = distances_to(after[1:], before) > _ANOTHER_PLACE_M
    turns_back = {link.direction_id, link.direction_id_next} == {"0", "1"}
    if turns_back and min(only_before.mean(), only_after.mean()) < _LOOP_SHARE:
        return False
    return bool(only_before[:_STOPS_BESIDE_CUT].any() and only_after[:_STOPS_BESIDE_CUT].any())


def _of_whole_lines(cuts: list[pd.DataFrame], trips: pd.DataFrame) -> list[pd.DataFrame]:
    """Keep the cuts of lines with few other trips, as loops and halves make no one plan."""
    linked = [trip for own in cuts for trip in (*own.trip, *own.trip_next)]
    shares = trips.trip.isin(linked).groupby(trips.line).mean()
    return [own for own in cuts if shares[own.line.iloc[0]] >= _WHOLE_LINE]


def _possible_links(trips: pd.DataFrame, in_seat: dict[str, dict[str, bool]]) -> pd.DataFrame:
    """Return each trip beside the one that its vehicle runs next from the same stop."""
    in_blocks = trips[trips.block_id != ""].sort_values("start_s", kind="stable")
    by_block = in_blocks.groupby(["service_id", "block_id"]).trip_id.shift(-1).dropna()
    next_ids = dict(zip(trips.trip_id[by_block.index], by_block, strict=True))
    promised = set()
    for trip_id, rules in in_seat.items():
        for next_id, stays_aboard in rules.items():
            if stays_aboard:
                next_ids[trip_id] = next_id
                promised.add(trip_id)
            elif next_ids.get(trip_id) == next_id:
                del next_ids[trip_id]

    linked = trips[trips.trip_id.isin(next_ids)]
    linked = linked.assign(next_id=[next_ids[trip_id] for trip_id in linked.trip_id])
    links = linked.astype({"next_id": object}).merge(
        trips.astype({"trip_id": object}),
        left_on="next_id",
        right_on="trip_id",
        suffixes=("", "_next"),
    )
    links["pause_s"] = links.start_s_next - links.start_s - links.run_s
    goes_on = (
        (links.line == links.line_next)
        & (links.service_id == links.service_id_next)
        & (links.last_stop == links.first_stop_next)
        & (links.pause_s >= 0)
        & ((links.pause_s <= _MAX_PAUSE_S) | links.trip_id.isin(promised))
    )
    return links[goes_on].drop_duplicates("trip_next")
