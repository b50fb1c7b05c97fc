"""Three plain answers: whether a pulsar remembers its glitches, how, and what that makes I_c/I_s."""

from itertools import combinations
from typing import Any

from glitchfit.records.record import Record
from glitchfit.report.blocks import Alert, Block, Table, number, rounded, with_interval
from glitchfit.report.fit_text import extension_remark, nudot_remark
from glitchfit.report.record_text import STATISTICS
from glitchfit.studies.ranking import DECISIVE
from glitchfit.studies.reservoir import DISFAVOURED, ESTABLISHED
from glitchfit.support.notes import option

Summary = dict[str, Any]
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


def relaxation(summary: Summary) -> str:
    """What the best of the relaxed rivals was allowed."""
    gains = summary["relaxed_rivals"]["gains"]
    notable = [gain for gain in gains if gain["log_evidence_gain"] > NOTABLE_GAIN] or gains[:1]
    allowed = [
        f"the rivals' prior on {' and '.join(gain['widened'])} is widened"
        if gain["widened"]
        else f"the typical {gain['law'].partition('s:')[0]} may change once during the record"
        for gain in notable
    ]
    return " and ".join(allowed) or "the rivals' laws are relaxed"


def withheld_reason(summary: Summary) -> str:
    return f"it becomes {summary['relaxed_rivals']['log_bayes_factor']:+.1f} when {relaxation(summary)}"


def memory(summary: Summary) -> Block:
    found, question = summary["reservoir"], f"Does {summary['pulsar']} remember its glitches?"
    if found["verdict"] is None:
        missing = ", ".join(model["name"] for model in summary["models"] if not model["converged"])
        return Alert(f"{question} No verdict: these models failed or did not converge: {missing}.")
    factor = f"ln B = {found['log_bayes_factor']:+.1f} for a reservoir against no memory"
    if found.get("withheld"):
        return Alert(f"{question} Undecided: {factor}, but {withheld_reason(summary)}.")
    if found["verdict"] == ESTABLISHED:
        return f"{question} Yes: a reservoir of stress is established ({factor})."
    if found["verdict"] == DISFAVOURED:
        return f"{question} No sign of it: a reservoir of stress is disfavoured ({factor})."
    return f"{question} Undecided: a reservoir is not established ({factor}; a verdict needs {DECISIVE:g} either way)."


def checks_phrase(found: Summary) -> str:
    failed = " and the ".join(STATISTICS[name] for name in found["failed_checks"])
    return f"fails its checks, on the {failed}" if failed else "passes its checks"


def mechanism(summary: Summary) -> Block:
    found = summary["reservoir"]
    first, model = found["mechanisms"][0], f"{found['best_model']}, {checks_phrase(found)}"
    if found["verdict"] != ESTABLISHED:
        return f"By which mechanism? None is established. The best model with a reservoir, {model}."
    text = (
        f"By which mechanism? Most likely {first['name']} ({percent(first['probability'])}): "
        f"{MECHANISMS.get(first['name'], 'see the manual')}. Its best model, {model}."
    )
    text += f" {extension_remark(found['unseen_share'])}" if found.get("unseen_share") else ""
    return Alert(f"{text} It is the best of these models, not a good one.") if found["failed_checks"] else text


def _apart(first: dict[str, float], second: dict[str, float]) -> bool:
    return not (first["q05"] <= second["median"] <= first["q95"] or second["q05"] <= first["median"] <= second["q95"])


def disagreement(found: Summary) -> str | None:
    intervals = {f"the {m['name']} mechanism": m["ic_is"] for m in found["mechanisms"] if m["probability"] > PLAUSIBLE}
    intervals["the activity"] = found["ic_is_from_activity"]
    known = {name: interval for name, interval in intervals.items() if interval}
    pairs = [f"{a} and {b}" for a, b in combinations(known, 2) if _apart(known[a], known[b])]
    return f"These disagree: {'; '.join(pairs)}. {WHY_THEY_DIFFER}" if pairs else None


def ratio_table(found: Summary) -> Table:
    named = [
        ("mixture", None, found["ic_is"]),
        *((m["name"], m["probability"], m["ic_is"]) for m in found["mechanisms"]),
    ]
    named.append(("activity (no model)", None, found["ic_is_from_activity"]))
    rows = [[name, "" if p is None else percent(p), *rounded(interval)] for name, p, interval in named if interval]
    return Table(["I_c/I_s", "probability", "median", "5 %", "95 %"], rows)


def ratio(summary: Summary) -> list[Block]:
    found = summary["reservoir"]
    if found["verdict"] != ESTABLISHED:
        return ["What is I_c/I_s? It is not established, so there is no number to quote."]
    if not found["ic_is"]:
        return ["What is I_c/I_s? It was held fixed."]
    fraction = {key: 100 * value for key, value in found["is_fraction"].items()}
    text = f"What is I_c/I_s? {with_interval(found['ic_is'])}, so I_s/I = {with_interval(fraction)} % (90 % intervals)."
    rigid = any(m["name"] == "state-dependent" and m["probability"] > PLAUSIBLE for m in found["mechanisms"])
    if rigid and not summary["scatter"]:
        text += f" The rigid lag makes this too tight to publish: add {option('--scatter')}."
    blocks: list[Block] = [text, ratio_table(found)]
    if "ic_is" in found["prior_edges"]:
        blocks.append(Alert("The best model's I_c/I_s reaches an edge of its prior, so its interval depends on that."))
    return [*blocks, Alert(differing)] if (differing := disagreement(found)) else blocks


def answers(record: Record, summary: Summary) -> list[Block]:
    absent = [Alert(f"The contest goes on without {n}: {why}.") for n, why in summary["reservoir"]["absent"].items()]
    quoted = summary["reservoir"]["verdict"] == ESTABLISHED and summary["reservoir"]["ic_is"]
    return [memory(summary), mechanism(summary), *ratio(summary), *([nudot_remark(record)] if quoted else []), *absent]


def verdict_text(found: Summary) -> str:
    return f"'{found['verdict'] or 'none'}' (ln B = {number(found['log_bayes_factor'], '+.1f')})"
