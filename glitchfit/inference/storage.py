"""`posterior.nc`: the draws in ArviZ's layout, and everything else as one JSON attribute."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from glitchfit.errors import InputError
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.priors import parse_prior
from glitchfit.inference.problem import Problem
from glitchfit.model.process import Model
from glitchfit.records.record import Record

FORMAT = 1
FILE_NAME = "posterior.nc"
_PLAIN_FIELDS = (
    "method",
    "seed",
    "ess",
    "log_evidence",
    "log_evidence_err",
    "diagnostics",
    "size_error_shift",
    "version",
)


def write_posterior(path: Path, posterior: Posterior, extras: dict[str, Any]) -> None:
    import xarray as xr

    problem = posterior.problem
    record = problem.record
    details = {name: getattr(posterior, name) for name in _PLAIN_FIELDS} | {
        "record": record.to_dict(),
        "eta": problem.model.eta.name,
        "rate": problem.model.rate.name,
        "priors": {name: str(problem.free[name]) if name in problem.free else p for name, p in problem.priors.items()},
        "epoch_errors": problem.epoch_errors,
        "failures": posterior.failures,
        "extras": extras,
    }
    labels = {"glitchfit_format": FORMAT, "glitchfit_version": posterior.version, "pulsar": record.pulsar}
    labels |= {name: details[name] for name in ("eta", "rate", "method", "seed")}
    chains, draws = next(iter(posterior.samples.values())).shape
    groups = {
        "/": xr.Dataset(attrs=labels | {"glitchfit": json.dumps(details)}),
        "posterior": xr.Dataset(
            {name: (("chain", "draw"), x, {"units": problem.unit(name)}) for name, x in posterior.reported.items()},
            {"chain": np.arange(chains), "draw": np.arange(draws)},
            labels | {"priors": json.dumps(details["priors"])},
        ),
        "observed_data": xr.Dataset(
            {name: ("glitch", record.column(name)) for name in ("mjd", "mjd_err", "size", "size_err")}
        ),
    }
    xr.DataTree.from_dict(groups).to_netcdf(path, engine="h5netcdf")


def read_posterior(path: Path) -> tuple[Posterior, dict[str, Any]]:
    import xarray as xr

    if not path.is_file():
        raise InputError(f"there is no saved fit at {path}. Give the folder that `glitchfit fit` wrote.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            if (found := int(tree.attrs["glitchfit_format"])) > FORMAT:
                raise InputError(f"{path} is in format {found}, and this glitchfit reads up to {FORMAT}. Upgrade it.")
            details = json.loads(tree.attrs["glitchfit"])
            priors = {n: parse_prior(n, p) if isinstance(p, str) else p for n, p in details["priors"].items()}
            samples = {name: tree["posterior"][name].to_numpy() for name in priors if name in tree["posterior"]}
        model = Model.named(details["eta"], details["rate"])
        problem = Problem(Record.from_dict(details["record"]), model, priors, details["epoch_errors"])
        plain = {name: details[name] for name in _PLAIN_FIELDS}
        return Posterior(problem, samples=samples, failures=tuple(details["failures"]), **plain), details["extras"]
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError):
        raise InputError(f"{path} is damaged, or glitchfit did not write it. Run the fit again.") from None
