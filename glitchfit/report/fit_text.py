"""A fit in words: its numbers, and every reason to doubt them."""

from typing import Any

import numpy as np

from glitchfit.inference.posterior import Posterior, quantiles
from glitchfit.inference.priors import bounds
from glitchfit.records.record import Record
from glitchfit.report.blocks import Alert, Block, Table, number, rounded
from glitchfit.report.record_text import STATISTICS, record_line
from glitchfit.studies.checks import LEVEL, Checks

FEW_GLITCHES = 10
NUDOT_CAVEAT = (
    "1 + I_c/I_s is proportional to the ν̇ that was used, so any fractional error in ν̇ passes straight into it and is "
    "not in the interval. ν̇ can vary between glitches by more than the interval's width, as Vela's does."
)
APPROXIMATE = {
    "abc": "ABC is approximate: it matches summaries of the record to a tolerance, and gives no evidence.",
    "kde": "The KDE likelihood is approximate: it ignores the order of the glitches, and gives no evidence.",
}


def provenance(record: Record) -> dict[str, Any]:
    details = record.to_dict()
    return {key: details[key] for key in ("nu", "nudot", "spin_source", "gaps", "observed_until", "source")}


def fit_warnings(posterior: Posterior) -> list[str]:
    """What the user must know of the fit itself; the record's own notes are apart."""
    problem = posterior.problem
    found = [f"the fit did not converge: {reason}. Do not quote its numbers." for reason in posterior.failures]
    for name, edges in posterior.edges.items():
        limits = dict(zip(("lower", "upper"), bounds(problem.priors[name]), strict=True))
        held = " and ".join(f"{edge} edge ({limits[edge]:g})" for edge in edges)
        found.append(f"{name} is held by its prior's {held}: its interval depends on the prior. Try --prior {name}=...")
    if len(problem.record) < FEW_GLITCHES:
        found.append(f"with only {len(problem.record)} glitches the priors weigh heavily")
    if problem.epoch_errors and (unknown := np.count_nonzero(~(problem.record.column("mjd_err") > 0))):
        found.append(f"{unknown} of the {len(problem.record)} epochs have no error, and are taken as exact")
    return found


def fit_summary(posterior: Posterior, checks: Checks) -> dict[str, Any]:
    problem = posterior.problem
    return {
        "pulsar": problem.record.pulsar,
        "n_glitches": len(problem.record),
        "eta": problem.model.eta.name,
        "rate": problem.model.rate.name,
        "method": posterior.method,
        "approximate": posterior.method != "exact",
        "seed": posterior.seed,
        "epoch_errors": problem.epoch_errors,
        "parameters": {name: quantiles(draws) for name, draws in posterior.reported.items()},
        "units": {name: unit for name in posterior.reported if (unit := problem.unit(name))},
        "fixed": problem.fixed,
        "priors": {name: str(prior) for name, prior in problem.free.items()},
        "prior_edges": posterior.edges,
        "ic_is_size_error": posterior.size_error_shift,
        "ic_is_caveat": NUDOT_CAVEAT,
        "log_evidence": posterior.log_evidence,
        "log_evidence_err": posterior.log_evidence_err,
        "converged": posterior.converged,
        "ess_min": posterior.ess,
        "diagnostics": posterior.diagnostics,
        "checks": checks,
        "check_level": LEVEL,
        "record": provenance(problem.record),
        "warnings": [*problem.record.notes, *fit_warnings(posterior)],
        "version": posterior.version,
    }


def parameter_table(posterior: Posterior) -> Table:
    rows = []
    for name, draws in posterior.reported.items():
        median, low, high = rounded(quantiles(draws))
        edges = " and ".join(posterior.edges.get(name, []))
        note = f"held by the prior's {edges} edge" if edges else ""
        if name == "ic_is" and posterior.size_error_shift is not None:
            note = "; ".join(filter(None, [f"size errors: ±{float(f'{posterior.size_error_shift:.2g}'):g}", note]))
        rows.append([name, median, low, high, posterior.problem.unit(name), note])
    rows += [
        [name, f"{value:g}", "", "", posterior.problem.unit(name), "fixed"]
        for name, value in posterior.problem.fixed.items()
    ]
    return Table(["parameter", "median", "5 %", "95 %", "unit", ""], rows, left=(0, 4, 5))


def check_table(checks: Checks) -> Table:
    rows = [
        [
            STATISTICS[name],
            number(check["observed"], ".2f"),
            "{q05:.2f}..{q95:.2f}".format(**check["replicas"]) if check["replicas"] else "-",
            number(check["p_value"], ".2g"),
            {True: "passed", False: "FAILED", None: "too few pairs"}[check["passed"]],
        ]
        for name, check in checks.items()
    ]
    return Table(["check", "observed", "replicas (90 %)", "p", ""], rows, left=(0, 4))


def check_verdicts(checks: Checks) -> list[Block]:
    verdicts: list[Block] = []
    for name, check in checks.items():
        if check["passed"] is False:
            detail = "it lies further from the fit than the fit's own records do"
            if not name.endswith("distribution"):
                detail = "{:.2f} is observed, and the fit predicts {q05:.2f} to {q95:.2f}".format(
                    check["observed"], **check["replicas"]
                )
            verdicts.append(Alert(f"The model fails on the {STATISTICS[name]}: {detail} (p = {check['p_value']:.1g})."))
    if verdicts:
        return [
            *verdicts,
            "Intervals from a model that fails a check may be tight and still wrong. "
            "`glitchfit compare` ranks the alternatives.",
        ]
    made = sum(check["passed"] is not None for check in checks.values())
    return [f"All {made} predictive checks pass at p ≥ {LEVEL:g}."]


def _method_line(posterior: Posterior) -> str:
    details, model = posterior.diagnostics, posterior.problem.model
    state = "Converged" if posterior.converged else "NOT CONVERGED"
    errors = ", epoch errors" * posterior.problem.epoch_errors
    start = f"{model.eta.name} η, {model.rate.name} rate{errors}, seed {posterior.seed}."
    if posterior.method == "abc":
        return (
            f"{start} {APPROXIMATE['abc']} {state}: final tolerance {details['tolerance']:.3g} in the "
            f"{details['distance']} distance after {details['simulations']} simulations; stopped because "
            f"{details['stop_reason']}; effective sample size {posterior.ess:.0f}."
        )
    claim = (
        APPROXIMATE.get(posterior.method)
        or f"Exact likelihood: ln Z = {posterior.log_evidence:.2f} ± {evidence_error(posterior.log_evidence_err)}."
    )
    return f"{start} {claim} {state}: effective sample size {posterior.ess:.0f}, R̂ {details['rhat_max']:.3f}."


def evidence_error(error: float | None) -> str:
    """Rounded up to the two decimals that ln Z is given to."""
    return number(None if error is None else max(np.ceil(error * 100) / 100, 0.01), ".2f")


def model_blocks(posterior: Posterior, checks: Checks) -> list[Block]:
    blocks: list[Block] = [Alert(f"The fit did not converge: {reason}.") for reason in posterior.failures]
    blocks += [_method_line(posterior), parameter_table(posterior), *check_verdicts(checks)]
    if "ic_is" in posterior.samples:
        record = posterior.problem.record
        unknown = np.count_nonzero((record.size > 0) & ~(record.size_err > 0))
        errors = "No size errors are catalogued."
        if posterior.size_error_shift is not None:
            errors = "Size errors are not in the likelihood; the table gives how far they move I_c/I_s (1σ)."
            errors += f" {unknown} sizes have no catalogued error." * bool(unknown)
        blocks.append(f"{errors} {NUDOT_CAVEAT}")
    return blocks


def fit_blocks(posterior: Posterior, checks: Checks) -> list[Block]:
    return [record_line(posterior.problem.record), *model_blocks(posterior, checks)]
