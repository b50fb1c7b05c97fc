"""Three plain answers: whether a pulsar remembers its glitches, how, and what that makes I_c/I_s."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from glitchfit.comparison.outcome import Comparison, Outcome
from glitchfit.comparison.verdicts import Reservoir, Verdict
from glitchfit.inference.posterior import Interval
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.records.record import Record
from glitchfit.report import caveats
from glitchfit.report.blocks import Alert, Block, Table, number, some, with_interval
from glitchfit.report.record_text import STATISTICS

MECHANISMS = {
    "state-dependent": "glitches grow likelier as the lag builds up (Fulgenzi et al. 2017)",
    "brownian": "the lag wanders upwards, and a glitch fires when it reaches a threshold",
    "predictable": "each wait grows in proportion to the size of the glitch before it",
}
VERDICTS = {
    Verdict.ESTABLISHED: "Yes: a reservoir of stress is established",
    Verdict.DISFAVOURED: "No sign of it: a reservoir of stress is disfavoured",
    Verdict.UNDECIDED: "Undecided: a reservoir of stress is not established",
}
PLAUSIBLE = 0.02
"""A mechanism this probable is worth comparing with the others."""
WHY_THEY_DIFFER = (
    "The activity and the state-dependent model have the catalogued sizes repay all of the spin-down. The Brownian "
    "and predictable models let each glitch release some lag unseen, and take I_c/I_s from how the wait grows with "
    "the size before it."
)


def percent(probability: float) -> str:
    return "<1 %" if probability < 0.005 else ">99 %" if probability > 0.995 else f"{100 * probability:.0f} %"


def verdict(outcome: Outcome, question: str = "Memory?") -> Block:
    reservoir = outcome.reservoir
    if reservoir.verdict is None:
        missing = some([model.name for model in outcome.counted_models if not model.converged])
        return Alert(f"No verdict: these models failed or did not converge: {missing}.")
    return f"{question} {VERDICTS[reservoir.verdict]} (ln B = {reservoir.log_bayes_factor:+.1f})."


def memory(outcome: Outcome) -> Block:
    return verdict(outcome, "Does it remember its glitches?")


def checks_phrase(failed_checks: Sequence[str]) -> str:
    failed = " and the ".join(STATISTICS[name] for name in failed_checks)
    return f"fails its checks, on the {failed}" if failed else "passes its checks"


def mechanism(reservoir: Reservoir) -> Block:
    first, model = reservoir.mechanisms[0], f"{reservoir.best_model}, {checks_phrase(reservoir.failed_checks)}"
    if not reservoir.is_established:
        return f"By which mechanism? None is established. The best model with a reservoir, {model}."
    text = (
        f"By which mechanism? Most likely {first.name} ({percent(first.probability)}): "
        f"{MECHANISMS.get(first.name, 'see the manual')}. The best model, {model}."
    )
    text = " ".join([text, *caveats.of_extension(reservoir.unseen_share)])
    return Alert(f"{text} It is the best of these models, not a good one.") if reservoir.failed_checks else text


def alpha(outcome: Outcome) -> list[Block]:
    """Nothing if the state-dependent model has no free α."""
    if not (interval := outcome.averages.averaged.get("alpha")):
        return []
    reservoir, best = outcome.reservoir, next(m for m in outcome.models if m.name == outcome.best_stress_model)
    text = f"α = {with_interval(interval)}"
    text += f" with the {outcome.averages.alpha_rate} rate" if len(outcome.averages.alpha_by_rate) > 1 else ""
    text += ", though its prior sets an end of that" if best.stress and "alpha" in best.stress.prior_edges else ""
    if reservoir.is_established and reservoir.mechanisms[0].name == STATE_DEPENDENT:
        return [f"{text}."]
    return [f"If the state-dependent model held, {text}."]


def activity(outcome: Outcome) -> list[Block]:
    if not (share := outcome.activity.share):
        return []
    ends, implied = outcome.activity.interval, outcome.reservoir.ic_is_from_activity
    undone = with_interval([100 * ends.q05, 100 * share, 100 * ends.q95]) if ends else f"{100 * share:.2g}"
    text = f"The activity, with no model, is {undone} % of the spin-down"
    return [f"{text}, which implies {with_interval(implied)}." if implied else f"{text}."]


def _apart(first: Interval, second: Interval) -> bool:
    return not (first.q05 <= second.median <= first.q95 or second.q05 <= first.median <= second.q95)


def disagreement(reservoir: Reservoir) -> str | None:
    intervals = {f"the {m.name} mechanism": m.ic_is for m in reservoir.mechanisms if m.probability > PLAUSIBLE}
    intervals["the activity"] = reservoir.ic_is_from_activity
    known = {name: interval for name, interval in intervals.items() if interval}
    pairs = [f"{a} and {b}" for a, b in combinations(known, 2) if _apart(known[a], known[b])]
    return f"These disagree: {'; '.join(pairs)}. {WHY_THEY_DIFFER}" if pairs else None


def ratio_table(reservoir: Reservoir) -> Table:
    rows = [["mixture", "", number(reservoir.log_bayes_factor, "+.1f"), with_interval(reservoir.ic_is)]]
    rows += [
        [m.name, percent(m.probability), number(m.log_bayes_factor, "+.1f"), with_interval(m.ic_is)]
        for m in reservoir.mechanisms
    ]
    return Table(["mechanism", "probability", "ln B", "I_c/I_s"], rows)


def rigid_remark(comparison: Comparison) -> str:
    """To follow the sentence that gives I_c/I_s."""
    mechanisms = comparison.outcome.reservoir.mechanisms
    if comparison.options.scatter or not any(
        m.name == STATE_DEPENDENT and m.probability > PLAUSIBLE for m in mechanisms
    ):
        return ""
    return " It assumes a rigid lag, and is tighter than one with scatter would be."


def ratio(comparison: Comparison) -> list[Block]:
    reservoir = comparison.outcome.reservoir
    if not reservoir.is_established:
        return ["What is I_c/I_s? It is not established, so there is no number to quote."]
    if not reservoir.ic_is:
        return ["What is I_c/I_s? It was held fixed."]
    fraction = [100 * value for value in reservoir.is_fraction or ()]
    text = (
        f"What is I_c/I_s? {with_interval(reservoir.ic_is)}, so I_s/I = {with_interval(fraction)} % (90 % intervals)."
    )
    blocks: list[Block] = [text + rigid_remark(comparison), ratio_table(reservoir)]
    if "ic_is" in reservoir.prior_edges:
        blocks.append(Alert("The best model's I_c/I_s reaches an edge of its prior, so its interval depends on that."))
    return [*blocks, Alert(differing)] if (differing := disagreement(reservoir)) else blocks


def absences(absent: Mapping[str, str]) -> list[Alert]:
    return list(map(Alert, caveats.sentences(caveats.of_absences(absent))))


def answers(record: Record, comparison: Comparison) -> list[Block]:
    reservoir = comparison.outcome.reservoir
    caveat = [caveats.errors_remark(record)] if reservoir.is_established and reservoir.ic_is else []
    return [
        memory(comparison.outcome),
        mechanism(reservoir),
        *alpha(comparison.outcome),
        *ratio(comparison),
        *activity(comparison.outcome),
        *caveat,
        *absences(reservoir.absent),
    ]
