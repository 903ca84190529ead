"""Everything that can be set about a plan, and the two presets."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.errors import InputError

Check = tuple[Callable[[Any], bool], str]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_encoding(value: Any) -> bool:
    try:
        return "a".encode(value) == b"a"
    except (LookupError, TypeError, ValueError):
        return False


def _between(low: float, high: float) -> Check:
    return lambda value: _is_number(value) and low <= value <= high, f"a number from {low:g} to {high:g}"


def _whole(low: int, high: int = 10**9) -> Check:
    in_range = _between(low, high)[0]
    return lambda value: isinstance(value, Integral) and in_range(value), f"a whole number from {low} to {high:,}"


def _one_of(*choices: str) -> Check:
    return lambda value: value in choices, "one of " + ", ".join(choices)


def _list_of(check: Check) -> Check:
    return (
        lambda value: isinstance(value, list | tuple) and len(value) > 0 and all(map(check[0], value)),
        f"a list, each item {check[1]}",
    )


_POSITIVE: Check = lambda value: _is_number(value) and value > 0, "a number above 0"
_AMOUNT = _between(0, 1e6)
_TEXT: Check = lambda value: isinstance(value, str), "text"
_DATE: Check = lambda value: isinstance(value, str | datetime.date), "a date such as 2026-05-13"
_SWITCH: Check = lambda value: isinstance(value, bool), "true or false"
_NAMED_OBJECTIVE = _one_of("car-time", "riders", "journey-time", "example-1")
_OBJECTIVE: Check = lambda value: callable(value) or _NAMED_OBJECTIVE[0](value), _NAMED_OBJECTIVE[1]
_NAMES: Check = (
    lambda value: isinstance(value, Mapping) and all(isinstance(name, str) for name in value.values()),
    "a table of column names, such as origin_lat = 'Y1'",
)
_ENCODING: Check = _is_encoding, "the name of a code page, such as cp1251"
_SAME = object()


def _setting(check: Check, agency: Any = None, *, paper: Any = _SAME) -> Any:
    """Declare a setting with its check and its default in each preset."""
    defaults = {"agency": agency, "paper": agency if paper is _SAME else paper}
    return field(default=None, metadata={"check": check, **defaults})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of a plan. Any that is left out takes its preset's default.

    The names are the keys of `plan.toml`, and `docs/settings.md` explains each of them.

    Raises
    ------
    InputError
        If a value has the wrong type or is out of range.
    """

    preset: str = field(default="agency", metadata={"check": _one_of("agency", "paper")})

    date: datetime.date | str | None = _setting(_DATE)
    window: str | None = _setting(_TEXT)
    buses: int | None = _setting(_whole(1))
    budget: str | None = _setting(_TEXT)

    crs: str | None = _setting(_TEXT)
    encoding: str | None = _setting(_ENCODING)
    columns: Mapping[str, str] | None = _setting(_NAMES)
    matrix: str | None = _setting(_TEXT)
    total_trips: int | None = _setting(_whole(1))
    gravity_decay_m: float = _setting(_between(1, 1e7), 4000.0)
    gravity_return_share: float = _setting(_between(0, 1), 0.5)
    estimated_speed_kph: float = _setting(_between(1, 200), 30.0)

    generate: int = _setting(_whole(0, 100_000), 300, paper=1000)
    max_stops: int = _setting(_whole(2), 60, paper=30)
    stop_spacing_m: float = _setting(_between(20, 1e5), 400.0)
    min_length_m: float = _setting(_AMOUNT, 2000.0)
    max_length_m: float = _setting(_POSITIVE, 20_000.0)
    max_circuity: float = _setting(_between(1, 100), 1.6)
    max_outside_share: float = _setting(_between(0, 1), 0.1)

    headways_min: Sequence[float] | None = _setting(
        _list_of(_between(0.5, 1440)), (5, 6, 7.5, 10, 12, 15, 20, 30, 60), paper=None
    )
    departures: Sequence[int] | None = _setting(_list_of(_whole(1, 1000)), None, paper=(1,))
    capacity: int = _setting(_whole(1, 100_000), 70, paper=30)
    rail_capacity: int = _setting(_whole(1, 100_000), 600)
    layover_share: float = _setting(_between(0, 10), 0.1, paper=0.0)
    min_layover_s: float = _setting(_AMOUNT, 180.0, paper=0.0)
    bus_time_factor: float = _setting(_between(0.1, 100), 1.5)
    dwell_s: float = _setting(_AMOUNT, 20.0)

    access: str = _setting(_one_of("both", "walk", "feeder"), "both", paper="feeder")
    max_walk_m: float = _setting(_AMOUNT, 400.0)
    walk_speed_mps: float = _setting(_between(0.1, 100), 1.0)
    wait_share: float = _setting(_between(0, 1), 0.5, paper=0.0)
    pickup_wait_s: float = _setting(_AMOUNT, 180.0, paper=0.0)
    detour_factor: float = _setting(_between(1, 1e6), 3.0)
    detour_allowance_s: float = _setting(_AMOUNT, 600.0, paper=0.0)
    max_feeder_share: float = _setting(_AMOUNT, 1.0)
    feeder_weight: float = _setting(_between(0, 100), 1.0)
    max_snap_m: float = _setting(_POSITIVE, 500.0)

    objective: str | Callable[[Any], Any] = _setting(_OBJECTIVE, "car-time")
    alpha: float = _setting(_AMOUNT, 2.0)
    beta: float = _setting(_between(0, 1), 1.0)
    relaxed: bool = _setting(_SWITCH, False)
    timetabled: bool = _setting(_SWITCH, False)
    start_every_min: float = _setting(_between(1, 1440), 10.0)

    method: str = _setting(_one_of("best", "rounding", "exact"), "best")
    time_limit: float = _setting(_POSITIVE, 60.0)
    gap: float = _setting(_between(0, 1), 0.005)
    seed: int = _setting(_whole(0, 2**63 - 1), 0)
    epsilon: float = _setting(_between(0, 0.5), 0.05)
    draws: int = _setting(_whole(1, 10**7), 10_000)

    def __post_init__(self) -> None:
        for first, second in ("buses", "budget"), ("headways_min", "departures"):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise InputError(f"Both {first} and {second} are set. Keep one of the two.")
        has_menu = self.headways_min is not None or self.departures is not None
        for setting in fields(self):
            value = getattr(self, setting.name)
            if value is not None or setting.name == "preset":
                self._accept(setting, value)
            elif not (has_menu and setting.name in ("headways_min", "departures")):
                object.__setattr__(self, setting.name, setting.metadata[self.preset])
        if self.min_length_m > self.max_length_m:
            raise InputError("min_length_m is above max_length_m. Lower the one or raise the other.")
        if self.timetabled and self.budget is None:
            raise InputError("Timetabled departures share buses, so their budget is vehicle time. Give --budget 120h.")
        _ = self.day, self.period, self.budget_s

    def _accept(self, setting: Field[Any], value: Any) -> None:
        holds, wanted = setting.metadata["check"]
        if not holds(value):
            raise InputError(f"The setting {setting.name} is {value!r}. It must be {wanted}.")
        if isinstance(value, list):
            object.__setattr__(self, setting.name, tuple(value))

    @property
    def day(self) -> datetime.date | None:
        """The parsed `date`."""
        try:
            return None if self.date is None else datetime.date.fromisoformat(str(self.date))
        except ValueError:
            raise InputError(f"The date '{self.date}' is not a date. Write it like 2026-05-13.") from None

    @property
    def period(self) -> Window | None:
        """The parsed `window`."""
        return None if self.window is None else Window.parse(self.window)

    @property
    def budget_s(self) -> float | None:
        """The parsed `budget`, in vehicle seconds."""
        if self.budget is None:
            return None
        match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(h|min|s)\s*", self.budget)
        if not match or float(match[1]) == 0:
            raise InputError(
                f"The budget {self.budget!r} is not an amount of vehicle time. "
                "Write it like 120h or 30000s, or give a number of buses with --buses."
            )
        return float(match[1]) * {"h": 3600, "min": 60, "s": 1}[match[2]]
