"""Run the benchmark or some of its parts, and write the figures into the docs."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import cities, scale, simulation, solver
from benchmarks.commands import Bench
from benchmarks.pages import Section, write_section

_ROOT = Path(__file__).parents[1]
_PARTS: dict[str, Callable[[Bench], Iterator[Section]]] = {
    "solver": solver.sections,
    "cities": cities.sections,
    "size": scale.size_sections,
    "feed": scale.feed_sections,
    "replan": scale.replan_sections,
    "matsim": simulation.sections,
}


def main() -> None:
    """Exit with status 1 if a target is missed."""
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
    options = parser.parse_args()
    if not (options.shared / "data" / "manhattan").is_dir():
        parser.error(f"{options.shared} has no data/manhattan. Give --shared.")
    if not set(options.parts) <= set(_PARTS):
        parser.error(f"The parts are {', '.join(_PARTS)}.")
    bench = Bench(
        options.shared.absolute(),
        options.out.absolute() / ("quick" * options.quick),
        options.resume,
    )
    bench.out.mkdir(parents=True, exist_ok=True)
    if options.quick:
        print(*(section.text for section in solver.sections(bench, quick=True)))
        return
    missed: list[str] = []
    for section in (section for part in options.parts or _PARTS for section in _PARTS[part](bench)):
        print(
            section.text, *(f"Missed: {target}." for target in section.missed), sep="\n", flush=True
        )
        write_section(_ROOT / "docs", section)
        missed += section.missed
    raise SystemExit(bool(missed))


if __name__ == "__main__":
    main()
