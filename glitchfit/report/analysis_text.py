"""An analysis in words: one screen of answers, and its method for a paper."""

from typing import Any

from glitchfit.records.record import Record
from glitchfit.report import forecast_text, reservoir_text
from glitchfit.report.blocks import Alert, Block, with_interval
from glitchfit.report.contest_text import prior_changes
from glitchfit.report.fit_text import extension_remark
from glitchfit.studies.checks import LEVEL
from glitchfit.studies.ranking import DECISIVE
from glitchfit.studies.reservoir import ESTABLISHED
from glitchfit.support.notes import option
from glitchfit.support.version import __version__

Summary = dict[str, Any]


def _ratio(record: Record, summary: Summary) -> list[Block]:
    found, (answer, *_) = summary["reservoir"], reservoir_text.ratio(summary)
    if not summary["ic_is_to_quote"]:
        return [answer]
    others = [
        f"{m['name']} {with_interval(m['ic_is'])}"
        for m in found["mechanisms"]
        if m["probability"] > reservoir_text.PLAUSIBLE
    ]
    others = others if len(others) > 1 else []
    if found["ic_is_from_activity"]:
        others.append(f"activity, with no model, {with_interval(found['ic_is_from_activity'])}")
    text = f"{answer} Beside it: {'; '.join(others)}." if others else str(answer)
    if not record.nudot_err:
        snapshot = ", and a catalogued ν̇ is only a snapshot" if record.nudot_is_catalogued else ""
        text += f" Any error in ν̇ adds to this ({option('--nudot-err')}){snapshot}."
    doubts = ["These disagree; the report says why."] if reservoir_text.disagreement(found) else []
    doubts += ["It reaches an edge of its prior."] if "ic_is" in found["prior_edges"] else []
    return [Alert(" ".join([text, *doubts])) if doubts else text]


def screen(record: Record, summary: Summary) -> list[Block]:
    ahead = summary["forecast"]
    chance, *advice = forecast_text.chances(record, ahead)
    dates = "{median} (90 %: {q05} to {q95})".format(
        **{key: date or forecast_text.NEVER for key, date in ahead["next_glitch_date"].items()}
    )
    changes = [change for change in prior_changes(summary) if "reservoir" in change]
    absent = [f"the contest goes on without {name}: {why}" for name, why in summary["reservoir"]["absent"].items()]
    return [
        f"{record.pulsar}: {len(record)} glitches from {record.source.name}.",
        reservoir_text.memory(summary),
        *(Alert(f"{doubt[0].upper()}{doubt[1:]}.") for doubt in changes + absent),
        reservoir_text.mechanism(summary),
        *_ratio(record, summary),
        f"When is the next glitch? {dates}. {chance}",
        *advice,
    ]


def method(record: Record, summary: Summary) -> str:
    found, ratio = summary["reservoir"], summary["ic_is_to_quote"]
    kinds = {
        "state-dependent": (
            "the state-dependent Poisson process of Fulgenzi, Melatos & Hughes (2017) and Carlin & Melatos (2019), "
            "with scatter in the lag"
        ),
        "brownian": "the Brownian process of Carlin & Melatos (2020), extended by an unseen release of lag",
        "predictable": "a model in which each wait grows in proportion to the preceding size",
    }
    named = "; ".join(kinds.get(m["name"], m["name"]) for m in sorted(found["mechanisms"], key=lambda m: m["name"]))
    text = (
        f"We analysed the {len(record)} glitches of {record.pulsar} (MJD {record.mjd[0]:.0f} to {record.mjd[-1]:.0f}) "
        f"with glitchfit {__version__}, taking ν = {record.nu:.8g} Hz and ν̇ = {record.nudot:.6g} Hz/s. We compared "
        f"models with a reservoir of stress ({named}) against models with independent waits and sizes. Each model's "
        "evidence was computed from its likelihood by annealing and importance sampling, and the evidence of a class "
        f"is the mean of its members'. We require |ln B| > {DECISIVE:g} for a verdict. "
    )
    if found["verdict"] is None:
        return text + "Not every fit converged, so there is no verdict."
    text += f"The reservoir has ln B = {found['log_bayes_factor']:+.1f}"
    if found.get("withheld"):
        text += f", but {reservoir_text.withheld_reason(summary)}"
    if found["verdict"] != ESTABLISHED:
        return text + ", so it is not established, and we quote no I_c/I_s."
    text += f". Its best model, {found['best_model']}, {reservoir_text.checks_phrase(found)}"
    text += f" (posterior predictive, at p = {LEVEL:g})."
    if found.get("unseen_share"):
        text += f" {extension_remark(found['unseen_share'])}"
    if ratio:
        error = "includes the error" if record.nudot_err else "does not include any error"
        text += (
            f" Mixed over these models by evidence, I_c/I_s = {with_interval(ratio)}; this 90 % interval {error} in ν̇."
        )
        text += " That ν̇ is a catalogued value at one epoch." if record.nudot_is_catalogued else ""
    return text
