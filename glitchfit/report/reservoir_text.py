"""Three plain answers: whether a pulsar remembers its glitches, how, and what that makes I_c/I_s."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from glitchfit.comparison.outcome import Comparison, Outcome
from glitchfit.comparison.relaxed import Relaxation, RelaxedRivals
from glitchfit.comparison.verdicts import DECISIVE, Preference, Reservoir, Verdict
from glitchfit.inference.posterior import Interval
from glitchfit.records.record import Record
from glitchfit.report.blocks import Alert, Block, Table, number, round_interval, with_interval
from glitchfit.report.fit_text import extension_remark, nudot_remark
from glitchfit.report.record_text import STATISTICS
from glitchfit.support.notes import option

MECHANISMS = {
    "state-dependent": "glitches grow likelier as the lag builds up (Fulgenzi et al. 2017)",
    "brownian": "the lag wanders upwards, and a glitch fires when it reaches a threshold",
    "predictable": "each wait grows in proportion to the size of the glitch before it",
}
PLAUSIBLE = 0.02
"""A mechanism this probable is worth comparing with the others."""
NOTABLE_GAIN = 1.0
WHY_THEY_DIFFER = (
    "The activity and the state-dependent model have the catalogued sizes repay all of the spin-down. The Brownian "
    "and predictable models let each glitch release some lag unseen, and take I_c/I_s from how the wait grows with "
    "the size before it."
)


def percent(probability: float) -> str:
    return "<1 %" if probability < 0.005 else ">99 %" if probability > 0.995 else f"{100 * probability:.0f} %"


def _allowance(gain: Relaxation) -> str:
    quantity = gain.law.partition(":")[0]
    if gain.widened:
        return f"the rivals' prior on {' and '.join(gain.widened)} is widened"
    if gain.stand_in:
        return f"the {quantity} may follow a freer law ({gain.stand_in})"
    return f"the typical {quantity[:-1]} may change once during the record"


def relaxation(relaxed: RelaxedRivals) -> str:
    """What the best of the relaxed rivals was allowed."""
    gains = relaxed.gains
    notable = [gain for gain in gains if gain.log_evidence_gain > NOTABLE_GAIN] or gains[:1]
    return " and ".join(map(_allowance, notable)) or "the rivals' laws are relaxed"


def withheld_reason(outcome: Outcome) -> str | None:
    if not (outcome.reservoir.withheld and (relaxed := outcome.relaxed_rivals)):
        return None
    return f"it becomes {number(relaxed.log_bayes_factor, '+.1f')} when {relaxation(relaxed)}"


def memory(record: Record, outcome: Outcome) -> Block:
    reservoir, question = outcome.reservoir, f"Does {record.pulsar} remember its glitches?"
    if reservoir.verdict is None:
        missing = ", ".join(model.name for model in outcome.models if not model.converged)
        return Alert(f"{question} No verdict: these models failed or did not converge: {missing}.")
    factor = f"ln B = {reservoir.log_bayes_factor:+.1f} for a reservoir against no memory"
    if reason := withheld_reason(outcome):
        return Alert(f"{question} Undecided: {factor}, but {reason}.")
    if reservoir.is_established:
        return f"{question} Yes: a reservoir of stress is established ({factor})."
    if reservoir.verdict is Verdict.DISFAVOURED:
        return f"{question} No sign of it: a reservoir of stress is disfavoured ({factor})."
    return f"{question} Undecided: a reservoir is not established ({factor}; a verdict needs {DECISIVE:g} either way)."


def checks_phrase(failed_checks: Sequence[str]) -> str:
    failed = " and the ".join(STATISTICS[name] for name in failed_checks)
    return f"fails its checks, on the {failed}" if failed else "passes its checks"


def mechanism(reservoir: Reservoir) -> Block:
    first, model = reservoir.mechanisms[0], f"{reservoir.best_model}, {checks_phrase(reservoir.failed_checks)}"
    if not reservoir.is_established:
        return f"By which mechanism? None is established. The best model with a reservoir, {model}."
    text = (
        f"By which mechanism? Most likely {first.name} ({percent(first.probability)}): "
        f"{MECHANISMS.get(first.name, 'see the manual')}. Its best model, {model}."
    )
    text += f" {extension_remark(reservoir.unseen_share)}" if reservoir.unseen_share else ""
    return Alert(f"{text} It is the best of these models, not a good one.") if reservoir.failed_checks else text


def _apart(first: Interval, second: Interval) -> bool:
    return not (first.q05 <= second.median <= first.q95 or second.q05 <= first.median <= second.q95)


def disagreement(reservoir: Reservoir) -> str | None:
    intervals = {f"the {m.name} mechanism": m.ic_is for m in reservoir.mechanisms if m.probability > PLAUSIBLE}
    intervals["the activity"] = reservoir.ic_is_from_activity
    known = {name: interval for name, interval in intervals.items() if interval}
    pairs = [f"{a} and {b}" for a, b in combinations(known, 2) if _apart(known[a], known[b])]
    return f"These disagree: {'; '.join(pairs)}. {WHY_THEY_DIFFER}" if pairs else None


def ratio_table(reservoir: Reservoir) -> Table:
    named = [
        ("mixture", None, reservoir.ic_is),
        *((m.name, m.probability, m.ic_is) for m in reservoir.mechanisms),
    ]
    named.append(("activity (no model)", None, reservoir.ic_is_from_activity))
    rows = [
        [name, "" if p is None else percent(p), *round_interval(interval)] for name, p, interval in named if interval
    ]
    return Table(["I_c/I_s", "probability", "median", "5 %", "95 %"], rows)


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
    rigid = any(m.name == "state-dependent" and m.probability > PLAUSIBLE for m in reservoir.mechanisms)
    if rigid and not comparison.options.scatter:
        text += f" The rigid lag makes this too tight to publish: add {option('--scatter')}."
    blocks: list[Block] = [text, ratio_table(reservoir)]
    if "ic_is" in reservoir.prior_edges:
        blocks.append(Alert("The best model's I_c/I_s reaches an edge of its prior, so its interval depends on that."))
    return [*blocks, Alert(differing)] if (differing := disagreement(reservoir)) else blocks


def by_reason(absent: Mapping[str, str]) -> dict[str, str]:
    """With the names that share a reason joined."""
    joined = {why: [name for name in absent if absent[name] == why] for why in absent.values()}
    return {", ".join(names): why for why, names in joined.items()}


def absences(absent: Mapping[str, str]) -> list[Alert]:
    return [Alert(f"The comparison goes on without {names}: {why}.") for names, why in by_reason(absent).items()]


def answers(record: Record, comparison: Comparison) -> list[Block]:
    reservoir = comparison.outcome.reservoir
    caveat = [nudot_remark(record)] if reservoir.is_established and reservoir.ic_is else []
    return [
        memory(record, comparison.outcome),
        mechanism(reservoir),
        *ratio(comparison),
        *caveat,
        *absences(reservoir.absent),
    ]


def verdict_text(verdict: Verdict | Preference | None, log_bayes_factor: float | None) -> str:
    return f"'{verdict or 'none'}' (ln B = {number(log_bayes_factor, '+.1f')})"
