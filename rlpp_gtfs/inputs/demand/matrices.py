"""Square matrices of trips between zones: as a table, or in an OpenMatrix (OMX) file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.flows import Flows, locate
from rlpp_gtfs.inputs.demand.zones import Zones
from rlpp_gtfs.inputs.files import optional_module
from rlpp_gtfs.inputs.tabular.files import spell
from rlpp_gtfs.inputs.tabular.sheets import Sheet
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array

OMX_SIGNATURE = b"\x89HDF"


def matrix_score(zones: Zones, row: list[str]) -> float:
    """Return 1 if most of a row's cells after the first name zones, and else 0. Counts below the header may too."""
    named = len({cell for cell in map(str.strip, row[1:]) if cell in zones.ids})
    return float(named >= 2 and 2 * named > sum(map(bool, row[1:])))


def matrix_flows(sheet: Sheet, zones: Zones, notes: Notes) -> Flows:
    """Read a table with an origin's id at the start of each row, and a destination's over each other column."""
    origins, destinations = sheet.cells[0], pd.Series(sheet.header[1:], dtype=object)
    Table(sheet.source, pd.DataFrame({"origin": origins})).ids("origin", unique=True)
    if destinations.duplicated().any():
        raise InputError(
            f"{sheet.source}: the column {destinations[destinations.duplicated()].iloc[0]!r} appears twice. Remove one."
        )
    cells = sheet.cells.to_numpy()[:, 1:]
    row, column = np.nonzero(cells != "")
    table = Table(
        sheet.source,
        pd.DataFrame({"count": cells[row, column]}, sheet.cells.index[row], dtype=object),
        sheet.decimal_comma,
    )
    riders = table.amounts("count", limits.MAX_RIDERS)
    origin, destination = (
        locate(sheet.source, ids, zones, notes) for ids in (origins, destinations)
    )
    if np.isin(origin, destination).mean() < 0.5:
        raise InputError(
            f"{sheet.source}: the ids down the side are not those along the top. Give a square matrix."
        )
    if set(origin) != set(destination):
        notes.remark(
            f"{sheet.source}: the matrix is not square, as its rows and columns name different zones."
        )
    return _flows(origin[row], destination[column], riders)


def omx_flows(path: Path, name: str | None, zones: Zones, notes: Notes) -> Flows:
    """Read the named matrix of an OMX file, or its only one."""
    h5py = optional_module("h5py", "omx", path)
    try:
        with h5py.File(path, "r") as file:
            matrices, lookups = (_datasets(h5py, file, group) for group in ("data", "lookup"))
            if (name is None and len(matrices) != 1) or (name is not None and name not in matrices):
                raise InputError(
                    f"{path}: holds the matrices {', '.join(matrices) or '(none)'}. Choose one with --matrix."
                )
            matrix = matrices[name or next(iter(matrices))]
            if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
                raise InputError(
                    f"{path}: the matrix has the shape {matrix.shape}. It must be square."
                )
            limits.check_size(path, len(matrix), limits.MAX_ZONES, "zones")
            indexes = {
                key: each[:] for key, each in lookups.items() if each.shape == matrix.shape[:1]
            }
            riders = np.asarray(matrix, dtype=float)
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: cannot be read as OMX ({error}). Export it again.") from None
    if (riders < 0).any() or np.isinf(riders).any():
        raise InputError(
            f"{path}: the matrix has negative or infinite cells, so it is not trips. Check --matrix."
        )
    notes.drop("cells of the matrix", "are not a number", np.isnan(riders).sum())
    zone = _zone_order(path, indexes, len(riders), zones, notes)
    row, column = np.nonzero(riders > 0)
    return _flows(zone[row], zone[column], riders[row, column])


def _flows(origin: Array, destination: Array, riders: Array) -> Flows:
    some = riders > 0
    return Flows(origin[some], destination[some], riders[some], np.full(some.sum(), np.nan))


def _datasets(h5py: Any, file: Any, group: str) -> dict[str, Any]:
    """Return a group's arrays, leaving out any that point into other files."""

    def inside(parent: Any, key: str) -> bool:
        return isinstance(parent.get(key, getlink=True), h5py.HardLink)

    members = (
        {key: file[group][key] for key in file[group] if inside(file[group], key)}
        if inside(file, group)
        else {}
    )
    return {
        key: each
        for key, each in members.items()
        if isinstance(each, h5py.Dataset) and not (each.external or each.is_virtual)
    }


def _zone_order(
    path: Path, indexes: dict[str, Array], size: int, zones: Zones, notes: Notes
) -> Array:
    """Return the zone of each row: by the file's index that fits the zones best, or else by the numbers from 1."""
    if not indexes:
        notes.remark(
            f"{path} has no zone index, so its rows are taken to be the zones 1 to {size}."
        )
        indexes = {"": np.arange(1, size + 1)}
    ids = {
        key: pd.Series(
            [
                spell(each.decode(errors="replace") if isinstance(each, bytes) else each)
                for each in index
            ],
            dtype=object,
        )
        for key, index in indexes.items()
    }
    fit = {key: each[each.isin(zones.ids)].nunique() for key, each in ids.items()}
    best, *rivals = (key for key in ids if fit[key] == max(fit.values()))
    for rival in rivals:
        if fit[best] and not ids[best].equals(ids[rival]):
            raise InputError(
                f"{path}: the indexes {best} and {rival} both fit {zones.source}. Remove one of them."
            )
    return locate(str(path), ids[best], zones, notes)
