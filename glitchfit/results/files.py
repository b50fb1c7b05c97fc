"""What each kind of result keeps in posterior.nc, beside ArviZ's groups."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from glitchfit.comparison.fits import Depth, Fits, ModelFit
from glitchfit.inference import storage
from glitchfit.inference.checks import Checks
from glitchfit.inference.groups import Groups
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.records.record import Record
from glitchfit.report.json_reader import from_json, had_size_limit
from glitchfit.report.json_writer import Json, to_json
from glitchfit.studies.other_families import OtherFamilies
from glitchfit.support.arrays import Array, Values
from glitchfit.support.progress import log
from glitchfit.support.workers import Failure

if TYPE_CHECKING:
    import xarray as xr

BIASED_CUT = (
    "this fit was made with a size limit before the likelihood knew of the limit, which biases every number. Fit again"
)


class Contents(NamedTuple):
    """Of any result but a fit."""

    kind: str
    summary: Json | None = None
    command: str | None = None
    record: Record | None = None
    models: Fits | None = None
    forecast: Json | None = None
    star: Json | None = None
    scrutiny: Json | None = None
    published: Json | None = None
    """The result's whole summary."""


def as_group(samples: Values, units: dict[str, str] | None = None) -> "xr.Dataset":
    """One chain."""
    import xarray as xr

    variables = {n: (("chain", "draw"), x[None], {"units": units[n]} if units else {}) for n, x in samples.items()}
    return xr.Dataset(variables, {"chain": [0], "draw": range(len(next(iter(samples.values()))))})


def from_group(group: "xr.Dataset") -> Values:
    return {str(name): draws.to_numpy()[0] for name, draws in group.items()}


def write_fit(
    folder: Path,
    posterior: Posterior,
    checks: Checks,
    others: OtherFamilies | None,
    command: str,
    published: Json,
    groups: Groups,
) -> None:
    extras = {"record": posterior.problem.record.to_dict(), "extras": {"checks": to_json(checks), "command": command}}
    extras |= {"other_families": to_json(others), "published": published}
    storage.write_file(folder / storage.FILE_NAME, storage.details_of(posterior) | extras, groups)


def read_fit(details: dict[str, Any], groups: Groups) -> tuple[Posterior, Checks, str]:
    posterior, command = storage.saved_fit(details, groups), details["extras"]["command"]
    if details["format"] == 1 and had_size_limit(posterior.problem.record, command):
        posterior = replace(posterior, remarks=(BIASED_CUT,))
        log.warning(BIASED_CUT)
    return posterior, from_json(Checks, details["extras"]["checks"]), command


def read_other_families(details: dict[str, Any], groups: Groups) -> tuple[OtherFamilies, Values] | None:
    if not (saved := details.get("other_families")):
        return None
    return from_json(OtherFamilies, saved), from_group(groups["averaged"]) if "averaged" in groups else {}


def write_contents(folder: Path, contents: Contents, groups: Groups) -> None:
    """The models' draws share one array, since a variable for each would take seconds. A law's are kept once."""
    import xarray as xr

    details: dict[str, Any] = contents._asdict() | {"record": contents.record and contents.record.to_dict()}
    if contents.models:
        details["models"], columns, starts, size = {}, [np.zeros(0)], dict[int, int](), 0
        for name, fit in contents.models.items():
            if isinstance(fit, Failure):
                details["models"][name] = {"error": to_json(fit.message)}
                continue
            samples = fit.posterior.samples
            for draws in (draws for draws in samples.values() if id(draws) not in starts):
                starts[id(draws)], size = size, size + draws.size
                columns.append(draws.ravel())
            own = {
                "depth": fit.depth,
                "checks": to_json(fit.checks),
                "shapes": {n: x.shape for n, x in samples.items()},
            }
            own["starts"] = {parameter: starts[id(draws)] for parameter, draws in samples.items()}
            details["models"][name] = storage.details_of(fit.posterior) | own
        groups = groups | {"models": xr.Dataset({"draws": ("value", np.concatenate(columns))})}
    storage.write_file(folder / storage.FILE_NAME, details, groups)


def _read_models(details: dict[str, Any], draws: Array, record: Record) -> Fits:
    models: Fits = {}
    end, columns = 0, dict[int, Array]()
    for name, saved in details.items():
        if "error" in saved:
            models[name] = Failure(saved["error"])
            continue
        samples = {}
        for parameter, (chains, length) in saved["shapes"].items():
            start = saved["starts"][parameter] if "starts" in saved else end  # up to format 4 they follow in order
            end = start + chains * length
            samples[parameter] = columns.setdefault(start, draws[start:end].reshape(chains, length))
        posterior = storage.restore(saved, Problem(record, storage.restore_model(saved)), samples)
        models[name] = ModelFit(posterior, Depth(saved["depth"]), checks=from_json(Checks, saved["checks"]))
    return models


def read_contents(details: dict[str, Any], groups: Groups) -> Contents:
    contents = Contents._make(map(details.get, Contents._fields))
    if not details.get("record"):
        return contents
    record = Record.from_dict(details["record"])
    models = details.get("models") and _read_models(details["models"], groups["models"]["draws"].to_numpy(), record)
    return contents._replace(record=record, models=models)
