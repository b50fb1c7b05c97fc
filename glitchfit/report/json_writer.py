"""Every JSON key, on the way out. A field of a typed value is its own key, unless the tables here say otherwise."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from glitchfit.records.record import SIZE_UNIT, Record, Source
from glitchfit.records.values import mjd_to_date
from glitchfit.support.json_form import json_form

if TYPE_CHECKING:  # `list` and `show` are quick because they import no sampler
    from glitchfit.comparison.outcome import Comparison
    from glitchfit.inference.checks import Checks
    from glitchfit.inference.posterior import Posterior
    from glitchfit.records.differences import Difference
    from glitchfit.studies.analysis import Scrutiny
    from glitchfit.studies.description import Description
    from glitchfit.studies.other_families import OtherFamilies
    from glitchfit.studies.outlook import Outlook
    from glitchfit.studies.population.expectation import Ahead, Pooled
    from glitchfit.studies.population.outcome import Population
    from glitchfit.studies.scan import Scan
    from glitchfit.studies.simulation import Simulation
    from glitchfit.studies.star import Star

Json = dict[str, Any]


def to_json(value: Any) -> Any:
    """Plain JSON types, with null for what is not finite."""
    if is_dataclass(value) or hasattr(value, "_fields"):
        form, plain = json_form(value), Json()
        for name in getattr(value, "_fields", None) or [field.name for field in fields(value)]:
            if json_form(item := getattr(value, name)).merged:
                plain |= to_json(item)
            elif item is not None or name not in form.optional:
                plain[form.keys.get(name, name)] = to_json(item)
        return plain
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(to_json, value))
    if isinstance(value, str | Path):
        return str(value)
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def strict_json(value: Any) -> str:
    return json.dumps(to_json(value), indent=2, allow_nan=False)


def with_warnings(value: Any, warnings: Iterable[str], command: str | None = None) -> Json:
    return to_json(value) | {"warnings": list(warnings)} | ({"command": command} if command else {})


def _provenance(record: Record) -> Json:
    names = ["nu", "nudot", "nudot_err", "spin_source", "gaps", "observed_since", "observed_until"]
    names += ["min_size", "permanent", "source"]
    return {"pulsar": record.pulsar, "n_glitches": len(record), "record": {n: getattr(record, n) for n in names}}


def catalogue_json(counts: Mapping[str, int], source: Source) -> Json:
    return {"pulsars": [{"name": name, "n_glitches": count} for name, count in counts.items()], "source": source}


def record_json(record: Record, against: tuple[Source, list[Difference]] | None, out: Path | None) -> Json:
    plain = {key: value for key, value in record.to_dict().items() if key != "notes"} | {"columns": record.columns}
    plain |= {"against": against[0], "differences": against[1]} if against else {}
    return plain | ({"out": out} if out else {})


def simulation_json(simulation: Simulation, out: Path) -> Json:
    own = {"n": simulation.n, "parameters": simulation.values, "seed": simulation.seed, "out": out}
    return own | to_json(simulation.process.labels)


def figures_json(files: Sequence[Path]) -> Json:
    return {"files": files}


def description_json(description: Description) -> Json:
    record, waits, sizes, bandwidth, correlations, activity, seed = description
    return _provenance(record) | {
        "n_waits": len(waits.data),
        "mean_wait": waits.data.mean(),
        "mean_size": np.nanmean(record.series()[1]) * SIZE_UNIT,
        **{name: correlations[name].pearson for name in ("r_forward", "r_backward")},
        "correlations": correlations,
        **to_json(activity),
        "kde": {"bandwidth": bandwidth, "wait_width": waits.width, "size_width": sizes.width, "log_sizes": sizes.log},
        "seed": seed,
    }


def scan_json(record: Record, scan: Scan) -> Json:
    return _provenance(record) | to_json(scan)


def fit_json(posterior: Posterior, checks: Checks, others: OtherFamilies | None = None) -> Json:
    from glitchfit.inference.checks import LEVEL
    from glitchfit.report import caveats

    problem = posterior.problem
    return _provenance(problem.record) | {
        **to_json(problem.model.process.labels),
        **to_json(problem.model.options),
        "method": posterior.method,
        "approximate": posterior.method != "exact",
        "seed": posterior.seed,
        "parameters": posterior.intervals,
        "units": {name: unit for name in posterior.reported if (unit := problem.parameter(name).unit)},
        "fixed": problem.fixed,
        "priors": {name: str(prior) for name, prior in problem.free.items()},
        "prior_edges": posterior.edges,
        "unconstrained": list(posterior.unconstrained),
        "unseen_share": posterior.unseen_share,
        "ic_is_ideal": posterior.ic_is_ideal,
        "ic_is_size_error": posterior.size_error_shift,
        "ic_is_caveat": caveats.fit_errors_remark(posterior),
        **to_json(posterior.activity),
        "log_evidence": posterior.log_evidence,
        "log_evidence_err": posterior.log_evidence_err,
        **(to_json(others) if others else {}),
        "converged": posterior.converged and all(model.converged for model in (others.models if others else ())),
        "ess_min": posterior.ess,
        "diagnostics": {name: x for name, x in to_json(posterior.diagnostics).items() if x is not None},
        "checks": checks,
        "check_level": LEVEL,
        "warnings": [*problem.record.notes, *caveats.of_sampling(posterior)],
        "version": posterior.version,
    }


def comparison_json(record: Record, comparison: Comparison, best: tuple[Posterior, Checks]) -> Json:
    return _provenance(record) | to_json(comparison) | {"reservoir_fit": fit_json(*best)}


def with_star(summary: Json, star: Star) -> Json:
    return summary | {"star": star.limits}


def star_json(star: Star, converged: bool) -> Json:
    return with_star({"subject": star.subject, "is_fraction": star.is_fraction, "converged": converged}, star)


def analysis_json(compared: Json, comparison: Comparison, forecast: Json, star: Star, scrutiny: Scrutiny) -> Json:
    reservoir = comparison.outcome.reservoir
    quoted = reservoir.ic_is if reservoir.is_established else None
    return with_star(compared | {"forecast": forecast, "ic_is_to_quote": quoted} | to_json(scrutiny), star)


def forecast_json(outlook: Outlook) -> Json:
    forecast = outlook.forecast
    if forecast.models is None and outlook.leader:
        context = fit_json(outlook.leader, forecast.checks)
    else:
        context = _provenance(outlook.record) | to_json(outlook.subject.options) | {"seed": outlook.seed}
    dates = {key: mjd_to_date(mjd) for key, mjd in forecast.next_glitch_mjd._asdict().items()}
    return context | to_json(forecast) | {"next_glitch_date": dates, "average": forecast.models is not None}


def expectation_json(record: Record, pooled: Pooled, ahead: Ahead | None, seed: int, is_analysis: bool) -> Json:
    forecast = to_json(ahead) if ahead else {}
    own = {"seed": seed, "converged": pooled.pooled_converged, "whole_record": record.to_dict()}
    analysis = {"ic_is_to_quote": None, "forecast": forecast or None} if is_analysis else {}
    return to_json(_provenance(record) | to_json(pooled) | forecast | own | analysis)


def population_json(population: Population, units: Mapping[str, str]) -> Json:
    return to_json(population) | {"units": units}
