"""`posterior.nc`: ArviZ's groups, and everything else as one JSON attribute. Reading one never runs code from it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from glitchfit.inference.groups import Groups
from glitchfit.inference.model import Model
from glitchfit.inference.posterior import Diagnostics, Posterior
from glitchfit.inference.problem import Problem
from glitchfit.model.custom.density import Numerical
from glitchfit.model.custom.family import user_parameter
from glitchfit.model.jumps import FAMILIES
from glitchfit.model.options import Options
from glitchfit.model.parameters import Parameter
from glitchfit.model.priors import LEVELS, Prior, Shaped, Tabulated, parse_prior
from glitchfit.model.processes.base import Labels, StressProcess
from glitchfit.model.processes.changing import rival_named
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.model.rates import RATES
from glitchfit.model.rules import Eta, Rules, is_built_in
from glitchfit.records.record import Record
from glitchfit.support.arrays import Values
from glitchfit.support.errors import InputError
from glitchfit.support.version import __version__

FORMAT = 5
FILE_NAME = "posterior.nc"
_PLAIN_FIELDS = (
    "method",
    "seed",
    "ess",
    "log_evidence",
    "log_evidence_err",
    "size_error_shift",
    "version",
)


def _saved_prior(prior: Prior | float) -> Any:
    if isinstance(prior, Shaped):
        return {"text": prior.text, "cut": list(map(repr, prior.cut)), "quantiles": prior.quantile(LEVELS).tolist()}
    return str(prior) if isinstance(prior, Prior) else prior


def _restore_prior(name: str, saved: Any) -> Prior:
    if isinstance(saved, str):
        return parse_prior(name, saved)
    values, (low, high) = tuple(saved["quantiles"]), map(float, saved["cut"])
    return Tabulated(values[0], values[-1], text=saved["text"], cut=(low, high), quantiles=values)


def _saved_family(rules: Rules) -> dict[str, Any] | None:
    if is_built_in(rules.eta):
        return None
    parameters = {
        p.name: {"prior": _saved_prior(p.prior), "domain": list(map(repr, p.domain))} for p in rules.eta.parameters
    }
    return {"digest": rules.digest, "parameters": parameters}


def _restore_family(details: dict[str, Any]) -> Eta:
    name, family, names = details["eta"], details.get("family"), list(details["priors"])
    if name in FAMILIES and (family is None or Rules.named(name).digest == family["digest"]):
        return name
    if family is None:  # format 1 kept only the name of a user's class
        own = names[len(RATES[details["rate"]].parameters) : names.index("ic_is")]
        family = {"digest": "", "parameters": {n: {"prior": "uniform:0:1", "domain": ["-inf", "inf"]} for n in own}}

    def parameter(name: str, saved: dict[str, Any]) -> Parameter:
        low, high = map(float, saved["domain"])
        return user_parameter(name, _restore_prior(name, saved["prior"]), (low, high))

    return Numerical(name, None, tuple(parameter(*item) for item in family["parameters"].items()), family["digest"])


def restore_model(details: dict[str, Any]) -> Model:
    fixed = {name: value for name, value in details["priors"].items() if isinstance(value, int | float)}
    priors = {name: _restore_prior(name, saved) for name, saved in details["priors"].items() if name not in fixed}
    options = Options(**{option.name: details[option.name] for option in fields(Options) if option.name in details})
    if details["eta"] is None:
        rival = rival_named(details.get("waits"), details.get("sizes"))
        return Model(rival, options, priors, fixed)
    mechanism = details.get("process", STATE_DEPENDENT)
    return Model.of(_restore_family(details), details["rate"] or "standard", mechanism, options, priors, fixed)


def _labels(labels: Labels) -> dict[str, str | None]:
    return {"process" if name == "mechanism" else name: label for name, label in labels._asdict().items()}


def details_of(posterior: Posterior) -> dict[str, Any]:
    """Everything but its record and its draws."""
    problem, process = posterior.problem, posterior.problem.model.process
    details = {name: getattr(posterior, name) for name in (*_PLAIN_FIELDS, "has_size_errors")}
    details |= {name: list(getattr(posterior, name)) for name in ("failures", "remarks")}
    family = _saved_family(process.rules) if isinstance(process, StressProcess) else None
    priors = {name: _saved_prior(prior) for name, prior in problem.priors.items()}
    details["diagnostics"] = {name: x for name, x in posterior.diagnostics._asdict().items() if x is not None}
    return details | _labels(process.labels) | asdict(problem.model.options) | {"family": family, "priors": priors}


def restore(details: dict[str, Any], problem: Problem, samples: Values) -> Posterior:
    own = {name: details[name] for name in _PLAIN_FIELDS} | {"has_size_errors": details.get("has_size_errors", False)}
    own |= {name: tuple(details.get(name, ())) for name in ("failures", "remarks")}
    return Posterior(problem, samples=samples, diagnostics=Diagnostics(**details["diagnostics"]), **own)


def with_labels(posterior: Posterior, groups: Groups) -> Groups:
    problem = posterior.problem
    labels = {"glitchfit_format": FORMAT, "glitchfit_version": posterior.version, "pulsar": problem.record.pulsar}
    labels |= {key: value for key, value in _labels(problem.model.process.labels).items() if value}
    labels |= {"method": posterior.method, "seed": posterior.seed}
    priors = {name: str(prior) if isinstance(prior, Prior) else prior for name, prior in problem.priors.items()}
    return groups | {"posterior": groups["posterior"].assign_attrs(labels | {"priors": json.dumps(priors)})}


def write_file(path: Path, details: dict[str, Any], groups: Groups) -> None:
    import xarray as xr

    labels = {name: x for name, x in groups.get("posterior", xr.Dataset()).attrs.items() if name != "priors"}
    labels = {"glitchfit_version": __version__} | labels | {"glitchfit_format": FORMAT}
    root = xr.Dataset(attrs=labels | {"glitchfit": json.dumps(details)})
    # Built in memory, because HDF5 crashes the process when a write fails.
    path.write_bytes(xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(engine="h5netcdf"))


def holds_a_fit(details: dict[str, Any]) -> bool:
    return "kind" not in details


def saved_fit(details: dict[str, Any], groups: Groups) -> Posterior:
    problem = Problem(Record.from_dict(details["record"]), restore_model(details))
    samples = {name: groups["posterior"][name].to_numpy() for name in problem.free if name in groups["posterior"]}
    for name in set(groups.get("sample_stats", ())) & {
        "ic_is_ideal",
        "ic_is_at_record_nudot",
    }:  # the second to format 4
        samples["ic_is"] = groups["sample_stats"][name].to_numpy()
    return restore(details, problem, samples)


@contextmanager
def open_file(path: Path) -> Iterator[tuple[dict[str, Any], Groups]]:
    """The file's details and groups. Whatever the block finds missing in them counts as damage."""
    import xarray as xr

    if not path.is_file():
        raise InputError(f"there is no saved fit at {path}. Give the folder that glitchfit wrote.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            if (version := int(tree.attrs["glitchfit_format"])) > FORMAT:
                raise InputError(f"{path} is in format {version}, and this glitchfit reads up to {FORMAT}. Upgrade it.")
            details = {"format": version} | json.loads(tree.attrs["glitchfit"])
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        yield details, groups
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or glitchfit did not write it. Run the fit again.") from None
