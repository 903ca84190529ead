"""Run the benchmark or some of its parts, and write the figures into the docs."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import cities, feeders, release, scale, simulation
from benchmarks.commands import Bench, Limits
from benchmarks.networks import ablation, confirmation, journeys, plans, speed, standard
from benchmarks.pages import Section, write_section
from benchmarks.solver import kernels
from benchmarks.solver import runs as solver

_ROOT = Path(__file__).parents[1]
_PARTS: dict[str, Callable[[Bench], Iterator[Section]]] = {
    "solver": solver.sections,
    "rivals": solver.rival_sections,
    "cities": cities.sections,
    "feeders": feeders.sections,
    "size": scale.size_sections,
    "feed": scale.feed_sections,
    "release": release.sections,
    "kernels": kernels.sections,
    "region": release.region_sections,
    "matsim": simulation.sections,
    "journeys": journeys.sections,
    "speed": speed.sections,
    "networks": plans.sections,
    "ablation": ablation.sections,
    "standard": standard.sections,
    "confirm": confirmation.sections,
}
_LIMITS = {
    "full_s": ("--time-limit", "seconds of search for each city's main network"),
    "short_s": ("--short-limit", "seconds for its quick network, and for each of the ablation"),
    "variant_s": ("--variant-limit", "seconds with few route changes, and on half of the trips"),
    "zones_s": ("--zones-limit", "seconds for each network with or without zones"),
    "standard_s": ("--standard-limit", "seconds for each instance of the standard problem"),
    "matsim_riders": ("--matsim-riders", "the most riders of a city that MATSim routes"),
}


def main() -> None:
    """Exit with status 1 if a target is missed."""
    options = _options()
    out = options.out / "quick" if options.quick else options.out
    out.mkdir(parents=True, exist_ok=True)
    limits = Limits(**{name: getattr(options, name) for name in _LIMITS})
    bench = Bench(options.shared.absolute(), out.absolute(), options.docs, options.resume, limits)
    if options.quick:
        print(*(section.text for section in solver.sections(bench, quick=True)))
        return
    missed: list[str] = []
    for part in options.parts or _PARTS:
        for section in _PARTS[part](bench):
            print(section.text, flush=True)
            for target in section.missed:
                print(f"Missed: {target}.", flush=True)
            write_section(bench.docs, section)
            missed += section.missed
    raise SystemExit(1 if missed else 0)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(_PARTS)}; by default all")
    parser.add_argument(
        "--quick",
        action="store_true",
        help="the solver on two instances at short limits; leaves the docs alone",
    )
    parser.add_argument(
        "--shared",
        type=Path,
        default=_ROOT.parent / "shared",
        help="the folder with data/ and checks/",
    )
    parser.add_argument(
        "--out", type=Path, default=_ROOT / "out" / "benchmarks", help="the folder for raw results"
    )
    parser.add_argument(
        "--resume", action="store_true", help="keep the runs that --out already holds"
    )
    parser.add_argument(
        "--docs", type=Path, default=_ROOT / "docs", help="the folder of the pages to fill"
    )
    for name, default in Limits()._asdict().items():
        flag, meaning = _LIMITS[name]
        parser.add_argument(
            flag, dest=name, type=type(default), default=default, help=f"{meaning}: {default:g}"
        )
    options = parser.parse_args()
    if not (options.shared / "data" / "manhattan").is_dir():
        parser.error(f"{options.shared} has no data/manhattan. Give --shared.")
    if not set(options.parts) <= set(_PARTS):
        parser.error(f"The parts are {', '.join(_PARTS)}.")
    return options


if __name__ == "__main__":
    main()
