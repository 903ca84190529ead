"""Three zones on High Street, and some trips between them."""

import h5py
import numpy as np
import pandas as pd

ENDS = "origin_lat,origin_lon,destination_lat,destination_lon"
ACROSS = "47.0,10.0,47.0,10.0525928"
CENTROIDS = "zone_id,lat,lon\n1,47.0,10.0\n2,47.0,10.0262964\n3,47.0,10.0525928\n"
FLOWS = {"1>2": 4, "1>3": 30, "3>1": 7}
MATRIX = np.array([[0, 4, 30], [0, 0, 0], [7, 0, 0]])


def counts(demand):
    pairs = [name.partition("#")[0] for name in demand.trip_id]
    return pd.Series(demand.count).groupby(pairs).sum().to_dict()


def write_omx(path, matrices, lookups):
    with h5py.File(path, "w") as file:
        for group, arrays in ("data", matrices), ("lookup", lookups):
            for name, array in arrays.items():
                file[f"{group}/{name}"] = array
    return path
