"""`design_routes` on the instances of Mandl and Mumford, scored by an independent script."""

import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd

import rlpp_gtfs
from benchmarks.commands import Bench, Summary
from benchmarks.pages import Section, table_of, unmet


class _Instance(NamedTuple):
    """An instance, with the lowest means that we know in print and in a preprint."""

    name: str
    published_min: float
    preprint_min: float | None

    @property
    def key(self) -> str:
        """The name of its folder."""
        return self.name.lower().replace(" ", "")


_INSTANCES = (
    _Instance("Mandl", 10.18, None),
    _Instance("Mumford 0", 14.09, 13.80),
    _Instance("Mumford 1", 21.69, 21.21),
    _Instance("Mumford 2", 24.92, 24.00),
    _Instance("Mumford 3", 27.60, 26.74),
)


def sections(bench: Bench) -> Iterator[Section]:
    """Design routes for each instance, and keep them as text beside the figures."""
    limit_s = bench.limits.standard_s
    rows = []
    targets: dict[str, bool] = {}
    for instance in _INSTANCES:
        name = f"{instance.key}-{limit_s:g}s"
        run = bench.kept(name, partial(_design, bench, instance, name))
        count, fewest, most = bench.checker("check_routes").SIZES[instance.key]
        rows.append(
            {
                "instance": instance.name,
                "routes": f"{count} of {fewest} to {most} stops",
                "time limit": f"{limit_s:g} s",
                "time taken": f"{run['seconds']:.0f} s",
                "our mean": f"**{run['mean_min']:.3f}**",
                "best published": f"{instance.published_min:.2f}",
                "preprint": f"{instance.preprint_min:.2f}" if instance.preprint_min else "",
            }
        )
        targets |= _targets(instance, round(run["mean_min"], 2))
    yield Section("benchmarks.md", "standard", table_of(rows), unmet(targets))


def _targets(instance: _Instance, mean_min: float) -> dict[str, bool]:
    """Compare at the two decimals of the literature. On Mandl a tie is the target."""
    published_min = instance.published_min
    if instance.preprint_min is None:
        return {f"{published_min:.2f} on {instance.name}": mean_min <= published_min}
    return {
        f"under the published {published_min:.2f} on {instance.name}": mean_min < published_min,
        f"the preprint's {instance.preprint_min:.2f} on {instance.name}": (
            mean_min <= instance.preprint_min
        ),
    }


def _design(bench: Bench, instance: _Instance, name: str) -> Summary:
    checker = bench.checker("check_routes")
    folder = bench.shared / "data" / "route-design" / instance.key
    count, fewest, most = checker.SIZES[instance.key]
    start = time.perf_counter()
    design = rlpp_gtfs.design_routes(
        pd.read_csv(folder / "links.csv"),
        pd.read_csv(folder / "demand.csv"),
        num_routes=count,
        min_stops=fewest,
        max_stops=most,
        time_limit=bench.limits.standard_s,
    )
    seconds = time.perf_counter() - start
    lines = ("-".join(map(str, route)) + "\n" for route in design.routes)
    (bench.out / f"{name}.txt").write_text("".join(lines), encoding="utf-8")
    return {"mean_min": checker.mean_travel_min(folder, design.routes), "seconds": seconds}
