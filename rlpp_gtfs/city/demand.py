"""Travel demand."""

from dataclasses import dataclass, fields, replace

from rlpp_gtfs.kernels import Array


@dataclass(frozen=True, eq=False)
class Demand:
    """Rows of identical trips. Ends are rows of (lon, lat). Where none is given, `time_s` is NaN and `group` blank."""

    source: str
    trip_id: Array
    origin: Array
    destination: Array
    count: Array
    time_s: Array
    group: Array
    is_modelled: bool = False

    def __len__(self) -> int:
        return len(self.trip_id)

    def select(self, rows: Array) -> "Demand":
        """Return some of the rows."""
        return replace(self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)[1:-1]})
