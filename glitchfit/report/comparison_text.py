"""A comparison in words: the ranking of η families, its best model, and how the priors move it."""

from collections.abc import Sequence

from glitchfit.comparison.mixtures import Averages
from glitchfit.comparison.outcome import Comparison, Outcome
from glitchfit.comparison.ranking import RankedModel
from glitchfit.inference.checks import failed_checks
from glitchfit.inference.posterior import Posterior
from glitchfit.records.record import Record
from glitchfit.report import caveats, reservoir_text
from glitchfit.report.blocks import Alert, Block, Table, number, round_interval, some, with_interval
from glitchfit.report.family_ranking import family_rows, family_table, table_key
from glitchfit.report.fit_text import evidence_error
from glitchfit.report.record_text import record_line
from glitchfit.report.reservoir_text import checks_phrase
from glitchfit.studies.other_families import OtherFamilies

PRIOR_NOTE = (
    "The wider and narrower priors stretch every range but those of x1 and the release by 1.5 and by 0.75 about its "
    "middle. The parameters of a user's family are not widened. Under these priors, a model far from the lead has "
    "only a quick estimate of its evidence."
)


def model_table(outcome: Outcome) -> Table:
    """Every model, with its ln Z under each set of priors."""
    others = {
        label: {model.name: model.log_evidence for model in other.models}
        for label, other in outcome.prior_sensitivity.items()
    }
    rows, counted = [], {model.name for model in outcome.counted_models}
    for model in outcome.models:
        marks = {
            "no memory": model.is_rival,
            "not counted": model.name not in counted,
            "quick estimate": model.cut_short,
            "ruled out": model.ruled_out,
            "FAILED" if model.error else "NOT CONVERGED": not model.converged,
        }
        rows.append(
            [model.name, number(model.log_evidence, ".2f"), evidence_error(model.log_evidence_err)]
            + [number(evidences.get(model.name), ".2f") for evidences in others.values()]
            + ["; ".join(mark for mark, applies in marks.items() if applies)]
        )
    header = ["model", "ln Z", "±", *(f"with {label} priors" for label in others), ""]
    return Table(header, rows, left=(0, len(header) - 1))


def best_model(outcome: Outcome) -> Block:
    first, reservoir = outcome.counted_models[0], outcome.reservoir
    checked = f"{reservoir.best_model}, which {checks_phrase(reservoir.failed_checks)}"
    text = f"The best model is {checked}."
    if first.name != reservoir.best_model:
        text = f"The best model is {first.name}, which has no memory. The best with a reservoir is {checked}."
    return Alert(text) if reservoir.failed_checks else text


def sensitivity(outcome: Outcome) -> list[Block]:
    if not (outcome.prior_sensitivity and outcome.reservoir.verdict):
        return []
    if changes := caveats.of_scaled_priors(outcome):
        return [Alert(f"The outcome depends on the priors: {'; '.join(changes)}.")]
    return ["The best model and the verdict are the same with wider and with narrower priors."]


def averaged_table(averages: Averages) -> list[Block]:
    alphas = averages.alpha_by_rate
    rows = [
        ["alpha" + (f" ({rate} rate)" if len(alphas) > 1 else ""), *round_interval(q)] for rate, q in alphas.items()
    ]
    rows += [[name, *round_interval(interval)] for name, interval in averages.averaged.items() if name != "alpha"]
    return [Table(["state-dependent, averaged over η", "median", "5 %", "95 %"], rows)] if rows else []


def ranking_blocks(outcome: Outcome) -> list[Block]:
    rows = family_rows(outcome.models)
    return [family_table(rows), table_key(rows), best_model(outcome)]


def _ratio(comparison: Comparison) -> list[Block]:
    reservoir = comparison.outcome.reservoir
    if not (reservoir.is_established and reservoir.ic_is):
        return []
    text = f"I_c/I_s = {with_interval(reservoir.ic_is)}, as a median and 90 % interval over the reservoir's models."
    return [text + reservoir_text.rigid_remark(comparison)]


def screen(record: Record, comparison: Comparison) -> list[Block]:
    outcome = comparison.outcome
    return [
        record_line(record),
        *ranking_blocks(outcome),
        reservoir_text.verdict(outcome),
        *_ratio(comparison),
        *sensitivity(outcome),
        *reservoir_text.absences(outcome.reservoir.absent),
    ]


def averaged_remark(default: Posterior, others: OtherFamilies) -> str:
    """For a fit whose default family has failed a check."""
    name, best = default.problem.model.name, others.models[0]
    symbols = {"alpha": "α", "ic_is": "I_c/I_s"}
    values = [
        f"{symbol} = {with_interval(others.averaged[key])}" for key, symbol in symbols.items() if key in others.averaged
    ]
    sentences = [f"The default model, {name}, fails a check, so every η family was weighed."]
    sentences += [f"Averaged over them by evidence, {' and '.join(values)} (90 %)."] if values else []
    if best.log_evidence is None:
        return " ".join([*sentences, "None of them can make this record under these priors."])
    if best.name == name:
        return " ".join([*sentences, "No other family does better."])
    behind = next(model.log_bayes_factor for model in others.models if model.name == name)
    lead = f"leads it by {-behind:.0f} in ln Z, and " if behind else ""
    return " ".join([*sentences, f"The best, {best.name}, {lead}{checks_phrase(failed_checks(best.checks))}."])


def failure_warnings(models: Sequence[RankedModel], under: str = "") -> list[str]:
    names: dict[str, list[str]] = {}
    for model in (model for model in models if not model.converged):
        unsettled = f"did not converge{under}, so the evidence may be too low"
        names.setdefault(f"failed{under}: {model.error}" if model.error else unsettled, []).append(model.name)
    return [f"{some(own)} {problem}" for problem, own in names.items()]


def comparison_warnings(outcome: Outcome) -> list[str]:
    warnings = failure_warnings(outcome.models)
    for label, other in outcome.prior_sensitivity.items():
        warnings += failure_warnings(other.models, f" with {label} priors")
    return warnings + caveats.of_own_priors(outcome)
