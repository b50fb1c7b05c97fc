"""A comparison in words: the ranking, and what it says of the lag."""

from collections.abc import Sequence

from glitchfit.comparison.outcome import Outcome
from glitchfit.comparison.ranking import Averages, RankedModel
from glitchfit.comparison.schedule import CUT_SHORT
from glitchfit.comparison.verdicts import Preference
from glitchfit.report.blocks import Alert, Block, Table, number, round_interval
from glitchfit.report.fit_text import evidence_error
from glitchfit.report.reservoir_text import checks_phrase, relaxation, verdict_text, withheld_reason

RIVALS_SHOWN = 3
PRIOR_NOTE = (
    "The wider and narrower priors stretch every range but those of x1 and the release by 1.5 and by 0.75 about its "
    "middle. The parameters of a user's family are not widened. Under these priors, a model far from the lead has "
    "only a quick estimate of its evidence."
)
RELAXED = "the rivals get wider priors, freer laws, or one change in their typical wait or size"
CUT_SHORT_NOTE = (
    f"A model is cut short if a quick estimate of its own evidence is more than {CUT_SHORT:g} behind the best. "
    "Its ln Z is that estimate."
)


def evidence_table(outcome: Outcome, whole: bool = False) -> Table:
    others = {
        label: {model.name: model.log_bayes_factor for model in other.models}
        for label, other in outcome.prior_sensitivity.items()
    }
    hidden = [m.name for m in outcome.models if m.is_rival and m.converged and not whole][RIVALS_SHOWN:]
    rows = []
    for model in (model for model in outcome.models if model.name not in hidden):
        marks = {
            "rival": model.is_rival,
            **{f"tie with {name}": True for name in model.tied_with[:1]},
            "cut short": model.cut_short,
            "ruled out": model.ruled_out,
            "FAILED" if model.error else "NOT CONVERGED": not model.converged,
        }
        notes = [mark for mark, applies in marks.items() if applies]
        rows.append(
            [model.name, number(model.log_evidence, ".2f"), evidence_error(model.log_evidence_err)]
            + [number(model.log_bayes_factor, ".2f"), number(model.probability, ".2g")]
            + [number(factors[model.name], ".2f") for factors in others.values()]
            + ["; ".join(notes)]
        )
    header = ["model", "ln Z", "±", "ln B", "probability", *(label for label in others), ""]
    if hidden:
        rows.append([f"{len(hidden)} more rivals", *[""] * (len(header) - 2), "see the report"])
    return Table(header, rows, left=(0, len(header) - 1))


def papers_model(outcome: Outcome) -> list[Block]:
    """The state-dependent model alone, against the best rival."""
    if not (lag := outcome.lag).best_stress_model:
        return []
    conclusion = {
        Preference.LAG: "The lag is preferred",
        Preference.TIE: "A tie, so its parameters are not established",
        Preference.RIVAL: "A rival wins, so its parameters are not established",
        None: "No verdict",
    }[lag.preference]
    if lag.withheld and (relaxed := outcome.relaxed_rivals):
        conclusion = (
            f"It becomes {number(relaxed.stress_log_bayes_factor, '+.1f')} when {relaxation(relaxed)}. {conclusion}"
        )
    return [
        f"The paper's model alone: {lag.best_stress_model}, which {checks_phrase(lag.failed_checks)}, has ln B = "
        f"{number(lag.stress_log_bayes_factor, '+.1f')} against the best rival, {lag.best_rival}. {conclusion}."
    ]


def prior_changes(outcome: Outcome, reservoir_only: bool = False) -> list[str]:
    changes = []
    for label, other in outcome.prior_sensitivity.items():
        if other.reservoir.verdict != outcome.reservoir.verdict:
            verdict = verdict_text(other.reservoir.verdict, other.reservoir.log_bayes_factor)
            changes.append(f"with {label} priors the reservoir's verdict is {verdict}")
        if other.preference != outcome.lag.preference and not reservoir_only:
            changes.append(f"with {label} priors the verdict on the paper's model is '{other.preference or 'none'}'")
        if not (other.same_best or reservoir_only):
            changes.append(f"with {label} priors the best model is {other.best_model}")
    return changes


def changes_by_own_priors(outcome: Outcome) -> list[str]:
    default, changes = outcome.default_priors, []
    if default and default.reservoir.verdict != outcome.reservoir.verdict:
        changes.append(("the reservoir", verdict_text(default.reservoir.verdict, default.reservoir.log_bayes_factor)))
    if default and default.preference != outcome.lag.preference:
        changes.append(("the paper's model", verdict_text(default.preference, default.stress_log_bayes_factor)))
    return [f"your priors change the verdict on {on}: with the default ones it is {other}" for on, other in changes]


def sensitivity(outcome: Outcome) -> list[Block]:
    if not (others := outcome.prior_sensitivity) or not outcome.reservoir.verdict:
        return []
    factors = " and ".join(
        f"{number(other.reservoir.log_bayes_factor, '+.1f')} with {label} priors" for label, other in others.items()
    )
    if changes := prior_changes(outcome):
        return [Alert(f"ln B for a reservoir is {factors}. The outcome depends on the priors: {'; '.join(changes)}.")]
    return [f"ln B for a reservoir is {factors}. The best model and the verdicts survive both."]


def _relaxed_rivals(outcome: Outcome) -> list[Block]:
    if not (relaxed := outcome.relaxed_rivals) or outcome.reservoir.withheld:
        return []
    return [f"ln B for a reservoir is {number(relaxed.log_bayes_factor, '+.1f')} when {RELAXED}."]


def averaged_table(averages: Averages) -> list[Block]:
    alphas = averages.alpha_by_rate
    rows = [
        ["alpha" + (f" ({rate} rate)" if len(alphas) > 1 else ""), *round_interval(q)] for rate, q in alphas.items()
    ]
    rows += [[name, *round_interval(interval)] for name, interval in averages.averaged.items() if name != "alpha"]
    return [Table(["the paper's model, averaged over η", "median", "5 %", "95 %"], rows)] if rows else []


def ranking_blocks(outcome: Outcome, whole: bool = False) -> list[Block]:
    blocks: list[Block] = [evidence_table(outcome, whole)]
    if any(model.cut_short for model in outcome.models):
        blocks.append(CUT_SHORT_NOTE)
    blocks += sensitivity(outcome) + _relaxed_rivals(outcome) + papers_model(outcome)
    return blocks + averaged_table(outcome.averages) if whole else blocks


def failure_warnings(models: Sequence[RankedModel], under: str = "") -> list[str]:
    names: dict[str, list[str]] = {}
    for model in (model for model in models if not model.converged):
        unsettled = f"did not converge{under}, so the evidence may be too low"
        names.setdefault(f"failed{under}: {model.error}" if model.error else unsettled, []).append(model.name)
    return [f"{', '.join(own)} {problem}" for problem, own in names.items()]


def comparison_warnings(outcome: Outcome) -> list[str]:
    warnings = failure_warnings(outcome.models)
    for label, other in outcome.prior_sensitivity.items():
        warnings += failure_warnings(other.models, f" with {label} priors")
    if reason := withheld_reason(outcome):
        warnings.append(f"ln B alone would give the verdict '{outcome.reservoir.withheld}', but {reason}")
    if outcome.relaxed_rivals and (laws := ", ".join(outcome.relaxed_rivals.not_converged)):
        warnings.append(f"the relaxed fit of {laws} did not converge, so that test of the verdict may be too mild")
    return warnings + changes_by_own_priors(outcome)
