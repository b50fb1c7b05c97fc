"""A contest in words: the ranking, and what it says of the lag."""

from typing import Any

from glitchfit.report.blocks import Alert, Block, Table, number, rounded
from glitchfit.report.fit_text import evidence_error
from glitchfit.report.reservoir_text import checks_phrase, relaxation, verdict_text, withheld_reason
from glitchfit.studies.referee import CUT_SHORT

Summary = dict[str, Any]
RIVALS_SHOWN = 3
PRIOR_NOTE = (
    "The wider and narrower priors stretch every range but those of x1 and the release by 1.5 and by 0.75 about its "
    "middle. The parameters of a user's family are not widened. Under these priors, a model far from the lead has "
    "only a quick estimate of its evidence."
)
RELAXED = "the rivals' priors are widened where they hold a law back, or their typical wait or size may change once"
CUT_SHORT_NOTE = (
    f"A model is cut short if a quick estimate of its own evidence is more than {CUT_SHORT:g} behind the best. "
)
"Its ln Z is that estimate."


def evidence_table(summary: Summary, whole: bool = False) -> Table:
    others = {
        label: {model["name"]: model["log_bayes_factor"] for model in found["models"]}
        for label, found in summary["prior_sensitivity"].items()
    }
    hidden = [m["name"] for m in summary["models"] if m["baseline"] and m["converged"] and not whole][RIVALS_SHOWN:]
    rows = []
    for model in (model for model in summary["models"] if model["name"] not in hidden):
        notes = ["rival"] * model["baseline"] + [f"tie with {name}" for name in model["tied_with"][:1]]
        notes += [flag.replace("_", " ") for flag in ("cut_short", "ruled_out") if model[flag]]
        notes += ["FAILED"] if model["error"] else ["NOT CONVERGED"] * (not model["converged"])
        rows.append(
            [model["name"], number(model["log_evidence"], ".2f"), evidence_error(model["log_evidence_err"])]
            + [number(model["log_bayes_factor"], ".2f"), number(model["probability"], ".2g")]
            + [number(factors[model["name"]], ".2f") for factors in others.values()]
            + ["; ".join(notes)]
        )
    header = ["model", "ln Z", "±", "ln B", "probability", *(label for label in others), ""]
    rows += [[f"{len(hidden)} more rivals", *[""] * (len(header) - 2), "see the report"]] * bool(hidden)
    return Table(header, rows, left=(0, len(header) - 1))


def papers_model(summary: Summary) -> list[Block]:
    """The state-dependent model alone, against the best rival."""
    if not (lag := summary["best_stress_model"]):
        return []
    outcome = {
        "lag": "The lag is preferred",
        "tie": "A tie, so its parameters are not established",
        "rival": "A rival wins, so its parameters are not established",
        None: "No verdict",
    }[summary["verdict"]]
    if summary.get("withheld"):
        relaxed = summary["relaxed_rivals"]["stress_log_bayes_factor"]
        outcome = f"It becomes {relaxed:+.1f} when {relaxation(summary)}. {outcome}"
    factor = number(summary["stress_log_bayes_factor"], "+.1f")
    return [
        f"The paper's model alone: {lag}, which {checks_phrase(summary)}, has ln B = {factor} against the best "
        f"rival, {summary['best_rival']}. {outcome}."
    ]


def prior_changes(summary: Summary) -> list[str]:
    changes = []
    for label, other in summary["prior_sensitivity"].items():
        if other["reservoir"]["verdict"] != summary["reservoir"]["verdict"]:
            changes.append(f"with {label} priors the reservoir's verdict is {verdict_text(other['reservoir'])}")
        if other["verdict"] != summary["verdict"]:
            changes.append(f"with {label} priors the verdict on the paper's model is '{other['verdict'] or 'none'}'")
        if not other["same_best"]:
            changes.append(f"with {label} priors the best model is {other['best_model']}")
    return changes


def sensitivity(summary: Summary) -> list[Block]:
    if not (others := summary["prior_sensitivity"]) or not summary["reservoir"]["verdict"]:
        return []
    factors = " and ".join(
        f"{number(other['reservoir']['log_bayes_factor'], '+.1f')} with {label} priors"
        for label, other in others.items()
    )
    if changes := prior_changes(summary):
        return [Alert(f"ln B for a reservoir is {factors}. The outcome depends on the priors: {'; '.join(changes)}.")]
    return [f"ln B for a reservoir is {factors}. The best model and the verdicts survive both."]


def _relaxed_rivals(summary: Summary) -> list[Block]:
    if not (relaxed := summary.get("relaxed_rivals")) or summary["reservoir"]["withheld"]:
        return []
    return [f"ln B for a reservoir is {number(relaxed['log_bayes_factor'], '+.1f')} when {RELAXED}."]


def averaged_table(summary: Summary) -> list[Block]:
    alphas = summary["alpha_by_rate"]
    rows = [["alpha" + (f" ({rate} rate)" if len(alphas) > 1 else ""), *rounded(q)] for rate, q in alphas.items()]
    rows += [[name, *rounded(found)] for name, found in summary["averaged"].items() if name != "alpha"]
    return [Table(["the paper's model, averaged over η", "median", "5 %", "95 %"], rows)] if rows else []


def ranking_blocks(summary: Summary, whole: bool = False) -> list[Block]:
    blocks: list[Block] = [evidence_table(summary, whole)]
    if any(model["cut_short"] for model in summary["models"]):
        blocks.append(CUT_SHORT_NOTE)
    return (
        blocks
        + sensitivity(summary)
        + _relaxed_rivals(summary)
        + papers_model(summary)
        + (averaged_table(summary) if whole else [])
    )


def comparison_warnings(summary: Summary) -> list[str]:
    others = summary.get("prior_sensitivity", {})
    runs = {"": summary["models"]} | {f" with {label} priors": found["models"] for label, found in others.items()}
    names: dict[str, list[str]] = {}
    for label, models in runs.items():
        for model in (model for model in models if not model["converged"]):
            unsettled = f"did not converge{label}, so the evidence may be too low"
            names.setdefault(f"failed{label}: {model['error']}" if model["error"] else unsettled, []).append(
                model["name"]
            )
    found = [f"{', '.join(models)} {problem}" for problem, models in names.items()]
    if summary.get("reservoir", {}).get("withheld"):
        found.append(
            f"ln B alone would give the verdict '{summary['reservoir']['withheld']}', but {withheld_reason(summary)}"
        )
    if laws := (summary.get("relaxed_rivals") or {}).get("not_converged"):
        found.append(
            f"the relaxed fit of {', '.join(laws)} did not converge, so that test of the verdict may be too mild"
        )
    if not (default := summary.get("default_priors")):
        return found
    if default["reservoir"]["verdict"] != summary["reservoir"]["verdict"]:
        other = verdict_text(default["reservoir"])
        found.append(f"your priors change the verdict on the reservoir: with the default ones it is {other}")
    if default["verdict"] != summary["verdict"]:
        other = verdict_text(default | {"log_bayes_factor": default["stress_log_bayes_factor"]})
        found.append(f"your priors change the verdict on the paper's model: with the default ones it is {other}")
    return found
