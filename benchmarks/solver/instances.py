"""The benchmark's instances and the figures that they are held to."""

import runpy
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from rlpp_gtfs import Problem, Settings
from rlpp_gtfs.candidates.catalogue import Catalogue
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.candidates import read_candidates
from rlpp_gtfs.inputs.demand.formats import read_demand
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.roads.formats import read_roads
from rlpp_gtfs.model.lines import LineMenu, menu_of
from rlpp_gtfs.model.options.cache import OptionCache
from rlpp_gtfs.model.trips import place_trips
from rlpp_gtfs.progress import silent
from rlpp_gtfs.routing.driving.cars import Cars
from rlpp_gtfs.solver.problem_data import ProblemData


class Instance(NamedTuple):
    """A problem and a budget. `size` is its lines and trips if synthetic, or None for Manhattan."""

    size: tuple[int, int] | None
    budget: int
    paper: int
    listed_greedy: int
    reference: int
    listed_bound: int | None = None

    @property
    def name(self) -> str:
        """The instance's name in tables."""
        problem = "Manhattan" if self.size is None else "{:,} lines, {:,} trips".format(*self.size)
        return f"{problem}, budget {self.budget:,}"


MANHATTAN = (
    Instance(None, 10_000, 289_139, 288_112, 290_120, 291_725),
    Instance(None, 20_000, 509_586, 569_983, 574_522, 575_546),
    Instance(None, 30_000, 704_800, 844_915, 852_131, 853_065),
    Instance(None, 50_000, 917_683, 1_372_645, 1_380_744, 1_384_847),
    Instance(None, 100_000, 1_140_700, 2_456_582, 2_493_366, 2_510_711),
    Instance(None, 200_000, 2_859_276, 3_178_995, 3_208_689, 3_217_770),
)
SYNTHETIC = (
    Instance((1000, 5000), 20, 2363, 2566, 2572),
    Instance((1000, 5000), 40, 3671, 3872, 3895),
    Instance((5000, 5000), 20, 2171, 2619, 2622),
    Instance((5000, 5000), 40, 3686, 3922, 3949),
    Instance((7000, 5000), 20, 2173, 2628, 2637),
    Instance((7000, 5000), 40, 2754, 3919, 3946),
    Instance((10_000, 5000), 20, 2174, 2635, 2644),
    Instance((10_000, 5000), 40, 2748, 3938, 3960),
    Instance((5000, 10_000), 20, 3498, 4026, 4039),
    Instance((5000, 10_000), 40, 4949, 6799, 6819),
    Instance((5000, 15_000), 20, 4445, 5054, 5057),
    Instance((5000, 15_000), 40, 6691, 8956, 8964),
)
CONTESTED = MANHATTAN[2], MANHATTAN[4], SYNTHETIC[0], SYNTHETIC[-1]


@lru_cache(maxsize=1)
def load_problem(shared: Path, size: tuple[int, int] | None) -> ProblemData:
    """Build an instance's arrays from the folder of shared data."""
    if size is not None:
        generator = runpy.run_path(str(shared / "checks" / "synthetic.py"))
        lines, options = generator["synthetic_tables"](*size)
        return Problem.from_tables(lines, options, budget=0)._data
    cache, menus = manhattans_options(shared)
    return cache.problem_data(menus, silent)


def manhattans_options(shared: Path) -> tuple[OptionCache, list[LineMenu]]:
    """Return Manhattan's trips, ready for a search of their options, and the paper's lines."""
    folder = shared / "data" / "manhattan"
    notes = Notes()
    settings = Settings(preset="paper", generate=0, budget="1h")
    window = Window.parse("17:00-18:00")
    cars = Cars(read_roads(folder / "roads.graphml", notes), settings.max_snap_m, at_nodes=True)
    trips = place_trips(read_demand(folder / "trips-april.csv", settings, Reading()), cars, notes)
    sketches = read_candidates(folder / "candidates.csv", {}, frozenset(), Reading())
    routes = Catalogue(None, sketches, [], cars, settings).own
    menus = [menu_of(route, window, settings) for route in routes]
    return OptionCache(trips, cars, settings), menus
