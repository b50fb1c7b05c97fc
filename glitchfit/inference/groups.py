"""A fit as ArviZ's groups."""

import math
import tempfile
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from glitchfit.inference.posterior import Posterior
from glitchfit.records.record import SIZE_UNIT
from glitchfit.support.arrays import Values
from glitchfit.support.host import without_warnings

if TYPE_CHECKING:
    import xarray as xr

Groups: TypeAlias = dict[str, "xr.Dataset"]
PRIOR_DRAWS = 4000
MOST_VALUES = 1_000_000
"""In a group with a value for each draw and glitch. Beyond it, only every so many draws are kept."""
GRID_COST = 16
"""A likelihood on a grid gets so many times fewer."""


@cache
def arviz() -> ModuleType:
    """Imported late because it is slow, and quietly because version 0.23 announces its successor."""
    with without_warnings(category=FutureWarning):
        try:
            import arviz
        except OSError:  # it writes the date of that announcement, and met a read-only home or another process
            from unittest import mock

            with (
                tempfile.TemporaryDirectory() as folder,
                mock.patch("platformdirs.user_cache_dir", return_value=folder),
            ):
                import arviz
    return arviz


def _draws(posterior: Posterior, samples: Values) -> "xr.Dataset":
    import xarray as xr

    chains, draws = next((x.shape for x in samples.values()), (1, 0))
    variables = {
        name: (("chain", "draw"), x, {"units": posterior.problem.parameter(name).unit}) for name, x in samples.items()
    }
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws)})


def plain_groups(posterior: Posterior) -> Groups:
    """Those that need no code of the family."""
    import xarray as xr

    problem, rng = posterior.problem, np.random.default_rng([posterior.seed, 6])
    record = problem.record
    prior = problem.joint_prior.from_cube({name: rng.random((1, PRIOR_DRAWS)) for name in posterior.samples})
    observed = {"wait": ("glitch", record.series()[0], {"units": "d"}), "size": ("glitch", record.size)}
    groups = {
        "posterior": _draws(posterior, posterior.reported),
        "prior": _draws(posterior, prior | problem.derive(prior)),
        "observed_data": xr.Dataset(observed),
        "constant_data": xr.Dataset({name: ("glitch", record.column(name)) for name in ("mjd", "mjd_err", "size_err")}),
    }
    if "ic_is" in posterior.samples:
        groups["sample_stats"] = xr.Dataset({"ic_is_ideal": (("chain", "draw"), posterior.samples["ic_is"])})
    return groups


def predictive_groups(posterior: Posterior) -> Groups:
    """A replica of the record for each draw and, where there are such terms, each glitch's ln p given those before."""
    import xarray as xr

    problem, rng = posterior.problem, np.random.default_rng([posterior.seed, 7])
    record, likelihood = problem.record, problem.process
    if not posterior.samples:
        return {}
    chains, draws = next(iter(posterior.samples.values())).shape
    cost = chains * draws * len(record) * (1 if likelihood.is_exact else GRID_COST)
    kept = np.arange(0, draws, min(math.ceil(cost / MOST_VALUES), draws // 8))
    values = problem.complete_values({name: x[:, kept].ravel() for name, x in posterior.samples.items()}, rng)
    coords, axes = {"chain": np.arange(chains), "draw": kept}, ("chain", "draw", "glitch")
    counted = record.counted

    waits, sizes = np.full((2, chains * len(kept), len(record)), np.nan, np.float32)
    waits[:, counted], sizes[:, counted], _ = likelihood.replicas(values, rng)
    for copies, real in zip((waits, sizes), record.series(), strict=True):
        copies[:, np.isnan(real)] = np.nan
    waits[:, 1:][:, ~(record.size[:-1] > 0)] = np.nan
    shape = (chains, len(kept), -1)
    replicas = {"wait": (axes, waits.reshape(shape), {"units": "d"}), "size": (axes, sizes.reshape(shape) * SIZE_UNIT)}
    groups = {"posterior_predictive": xr.Dataset(replicas, coords)}
    if posterior.method == "exact" and (terms := likelihood.glitch_terms(values)) is not None:
        pointwise = {"glitches": (axes, terms.T.reshape(shape))}
        groups["log_likelihood"] = xr.Dataset(pointwise, coords | {"glitch": np.flatnonzero(counted)})
    return groups
