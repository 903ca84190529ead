"""An OpenMatrix (OMX) file: HDF5 with matrices under `data` and zone ids under `lookup`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.flows import Flows, locate, place_flows
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.demand.zones import Zones
from rlpp_gtfs.inputs.files import optional_module, read_bytes
from rlpp_gtfs.inputs.tabular.files import spell
from rlpp_gtfs.inputs.tabular.numbers import parse_number
from rlpp_gtfs.kernels import Array

_SIGNATURE = b"\x89HDF"
_SINGLE_PRECISION = 1e-7


def recognises(source: DemandSource) -> bool:
    """Return whether the file is HDF5."""
    return source.path is not None and read_bytes(source.path, len(_SIGNATURE)) == _SIGNATURE


def read(source: DemandSource) -> Demand:
    """Read the matrix that the settings name, or the only one."""
    assert source.path is not None
    zones = source.require(source.zones, "--zones")
    riders, indexes, own_missing_value = _read_matrix(source.path, source.settings.matrix)
    source.notes.drop("cells of the matrix", "are not a number", np.isnan(riders).sum())
    for value in own_missing_value, source.settings.missing_value:
        if value:
            # The value and the cells may be stored with different precision.
            missing = np.isclose(riders, value, rtol=_SINGLE_PRECISION, atol=0)
            source.notes.drop("cells of the matrix", f"hold {value:g}, for no data", missing.sum())
            riders[missing] = 0
    if (riders < 0).any() or np.isinf(riders).any():
        raise InputError(
            f"{source.name}: the matrix has negative or infinite cells, so it is not trips. "
            "Check --matrix, or give the value that stands for no data with --missing-value."
        )
    if not indexes:
        source.notes.remark(
            f"{source.name} has no zone index, "
            f"so its rows are taken to be the zones 1 to {len(riders)}."
        )
        indexes = {"": np.arange(1, len(riders) + 1)}
    zone = locate(source.name, _best_index(source.name, indexes, zones), zones, source.notes)
    row, column = np.nonzero(riders > 0)
    return place_flows(source, Flows.of_cells(zone[row], zone[column], riders[row, column]), zones)


def _read_matrix(path: Path, name: str | None) -> tuple[Array, dict[str, Array], float | None]:
    """Return a matrix, the file's indexes of its length by name, and its value for no data."""
    h5py = optional_module("h5py", "omx", path)
    try:
        with h5py.File(path, "r") as file:
            matrix = _chosen(path, _datasets(h5py, file, "data"), name)
            lookups = _datasets(h5py, file, "lookup")
            indexes = {key: ids[:] for key, ids in lookups.items() if ids.shape == (len(matrix),)}
            return np.asarray(matrix, dtype=float), indexes, _missing_value(matrix, file)
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: cannot be read as OMX ({error}). Export it again.") from None


def _missing_value(matrix: Any, file: Any) -> float | None:
    """Return the attribute NA, which some writers put on the file and some write as text."""
    stated = np.ravel(matrix.attrs.get("NA", file.attrs.get("NA", [])))
    value = parse_number(_as_text(stated[0])) if len(stated) else np.nan
    return None if np.isnan(value) else value


def _chosen(path: Path, matrices: dict[str, Any], name: str | None) -> Any:
    if name is None and len(matrices) == 1:
        [name] = matrices
    if name not in matrices:
        listed = ", ".join(matrices) or "(none)"
        raise InputError(f"{path}: holds the matrices {listed}. Choose one with --matrix.")
    matrix = matrices[name]
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{path}: the matrix has the shape {matrix.shape}. It must be square.")
    limits.check_size(path, len(matrix), limits.MAX_ZONES, "zones")
    return matrix


def _datasets(h5py: Any, file: Any, group: str) -> dict[str, Any]:
    """Return a group's arrays, leaving out any that point into other files."""

    def is_inside(parent: Any, key: str) -> bool:
        return isinstance(parent.get(key, getlink=True), h5py.HardLink)

    if not is_inside(file, group):
        return {}
    members = {key: file[group][key] for key in file[group] if is_inside(file[group], key)}
    return {
        key: each
        for key, each in members.items()
        if isinstance(each, h5py.Dataset) and not (each.external or each.is_virtual)
    }


def _best_index(source: str, indexes: dict[str, Array], zones: Zones) -> pd.Series:
    """Return the ids of the index that names the most zones. Others may hold districts."""
    ids = {key: pd.Series(map(_as_text, index), dtype=object) for key, index in indexes.items()}
    fit = {key: each[each.isin(zones.ids)].nunique() for key, each in ids.items()}
    best, *rivals = (key for key in ids if fit[key] == max(fit.values()))
    for rival in rivals:
        if fit[best] and not ids[best].equals(ids[rival]):
            raise InputError(
                f"{source}: the indexes {best} and {rival} both fit {zones.source}. "
                "Remove one of them."
            )
    return ids[best]


def _as_text(value: object) -> str:
    return spell(value.decode(errors="replace") if isinstance(value, bytes) else value)
