"""Prints, as JSON, what ArviZ makes of each NetCDF file in a folder, with each of its engines."""

import json
import pathlib
import sys
import warnings

import arviz as az
import numpy as np

warnings.simplefilter("ignore")


def describe(variable):
    return {
        "dims": variable.dims,
        "dtype": variable.dtype.name,
        "site": variable.attrs.get("site_name"),
        "coords": [variable[dim].values.tolist() for dim in variable.dims if dim not in ("chain", "draw")],
        # This sees values that are out of order.
        "moment": float(np.nansum(variable.values.ravel() * np.arange(1.0, variable.size + 1))),
    }


def read(path, engine):
    data = az.from_netcdf(str(path), engine=engine)
    found = {"groups": {group: {name: describe(v) for name, v in data[group].items()} for group in data.groups()}}
    if "sample_stats" in data.groups():
        summary = az.summary(data, round_to="none").replace(np.nan, None)
        found["summary"] = summary.to_dict("index")
        found["bfmi"] = az.bfmi(data).tolist()
    if "log_likelihood" in data.groups():
        loo = az.loo(data, pointwise=True)
        found["loo"] = {"elpd": loo.elpd_loo, "p": loo.p_loo, "k": loo.pareto_k.values.ravel().tolist()}
    return found


files = sorted(pathlib.Path(sys.argv[1]).glob("*.nc"))
print(json.dumps({engine: {path.stem: read(path, engine) for path in files} for engine in ("h5netcdf", "netcdf4")}))
