"""What a reader must know before trusting a result's numbers.

Each caveat is worded once, here, for the screen, the page, the LaTeX captions and the methods paragraph.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from glitchfit.comparison.outcome import Outcome
from glitchfit.comparison.verdicts import Verdict
from glitchfit.inference.checks import Checks, failed_checks
from glitchfit.inference.posterior import Interval, Posterior
from glitchfit.records.bundled import disputed_sizes
from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.recoveries import permanent_remark
from glitchfit.report.blocks import number
from glitchfit.report.record_text import STATISTICS
from glitchfit.support.notes import Code, Note, as_note

FEW_GLITCHES = 10
NOT_ESTABLISHED = "no reservoir is established, so these parameters are not to be quoted"


def sentences(caveats: Iterable[str]) -> list[str]:
    """A symbol at the start keeps its case."""
    return [(text[0].upper() if text[0].isascii() else text[0]) + text[1:].rstrip(".") + "." for text in caveats]


def without(code: Code, caveats: Iterable[str]) -> list[str]:
    return [text for text in caveats if as_note(text).code is not code]


def of_selection(record: Record) -> list[str]:
    caveats = [f"only glitches with Δν/ν ≥ {record.min_size * SIZE_UNIT:.3e} are counted"] if record.min_size else []
    caveats += [f"only what did not recover is counted: {permanent_remark(record)}"] if record.permanent else []
    caveats += [f"nobody watched from MJD {start:.10g} to {end:.10g}" for start, end in record.gaps]
    return [*caveats, disputed] if (disputed := disputed_sizes(record)) else caveats


def errors_remark(record: Record, sizes: bool = True) -> str:
    """What the interval of I_c/I_s holds."""
    errors = [f"an error of {100 * record.nudot_err / -record.spin()[1]:.2g} % in ν̇"] if record.nudot_err else []
    errors += ["the catalogued errors of the sizes"] if sizes and (record.credible_size_err > 0).any() else []
    text = f"The interval of I_c/I_s includes {' and '.join(errors)}." if errors else ""
    return text if record.nudot_err else f"{text} ν̇ is taken as exact.".strip()


def of_extension(unseen_share: Interval | None) -> list[str]:
    if not unseen_share:
        return []
    low, median, high = (round(100 * share) for share in unseen_share)
    return [
        "The Brownian process is glitchfit's extension of that of Carlin & Melatos (2020), whose glitches release no "
        f"unseen lag: here {median} % ({low}..{high}) of each release does not show in the size."
    ]


def failed_check(name: str, model: str = "the model") -> str:
    return f"{model} fails on the {STATISTICS[name]}"


def freedom(side: str) -> str:
    return f"unconstrained {side}".strip()


def of_sampling(posterior: Posterior) -> list[str]:
    """These are a fit's warnings. The record's own notes are apart."""
    problem = posterior.problem
    caveats = [f"the fit did not converge: {reason}. Do not quote its numbers." for reason in posterior.failures]
    if free := [f"{name} is {freedom(side)}" for name, side in posterior.unconstrained.items()]:
        caveats.append(Note(f"{'; '.join(free)}. There the prior sets the interval, not the record", Code.PRIOR_EDGE))
    caveats += [
        f"the data pull {name} far into the tail of its prior: the two conflict" for name in posterior.conflicts
    ]
    caveats += posterior.remarks
    if len(problem.record) < FEW_GLITCHES:
        caveats.append(f"with only {len(problem.record)} glitches the priors weigh heavily")
    if problem.model.options.epoch_errors and (unknown := np.count_nonzero(~(problem.record.column("mjd_err") > 0))):
        caveats.append(f"{unknown} of the {len(problem.record)} epochs have no error, and are taken as exact")
    return caveats


def fit_errors_remark(posterior: Posterior) -> str:
    return errors_remark(posterior.problem.record, posterior.has_size_errors or posterior.problem.process.scatters)


def of_ratio(posterior: Posterior, remedy: str = "") -> list[str]:
    if "ic_is" not in posterior.samples:
        return []
    return [fit_errors_remark(posterior) + (f" The lag is rigid{remedy}." if posterior.problem.offsets else "")]


def of_fit(posterior: Posterior, checks: Checks) -> list[str]:
    """For a paper, whose table marks the unconstrained parameters itself."""
    return [
        *without(Code.PRIOR_EDGE, of_sampling(posterior)),
        *map(failed_check, failed_checks(checks)),
        *of_extension(posterior.unseen_share),
        *of_ratio(posterior),
    ]


def verdict_text(verdict: Verdict | None, log_bayes_factor: float | None) -> str:
    return f"'{verdict or 'none'}' (ln B = {number(log_bayes_factor, '+.1f')})"


def of_scaled_priors(outcome: Outcome, reservoir_only: bool = False) -> list[str]:
    changes = []
    for label, other in outcome.prior_sensitivity.items():
        if other.reservoir.verdict != outcome.reservoir.verdict:
            verdict = verdict_text(other.reservoir.verdict, other.reservoir.log_bayes_factor)
            changes.append(f"with {label} priors the verdict is {verdict}")
        if not (other.same_best or reservoir_only):
            changes.append(f"with {label} priors the best model is {other.best_model}")
    return changes


def of_own_priors(outcome: Outcome) -> list[str]:
    if not (default := outcome.default_priors) or default.reservoir.verdict == outcome.reservoir.verdict:
        return []
    verdict = verdict_text(default.reservoir.verdict, default.reservoir.log_bayes_factor)
    return [f"your priors change the verdict: with the default ones it is {verdict}"]


def of_absences(absent: Mapping[str, str]) -> list[str]:
    return [f"the comparison goes on without {names}: {why}" for names, why in by_reason(absent).items()]


def by_reason(absent: Mapping[str, str]) -> dict[str, str]:
    """With the names that share a reason joined."""
    joined = {why: [name for name in absent if absent[name] == why] for why in absent.values()}
    return {", ".join(names): why for why, names in joined.items()}


def of_comparison(outcome: Outcome) -> list[str]:
    reservoir = outcome.reservoir
    return [
        *(failed_check(name, "the best model with a reservoir") for name in reservoir.failed_checks),
        *of_extension(reservoir.unseen_share),
        *of_absences(reservoir.absent),
        *of_scaled_priors(outcome),
        *of_own_priors(outcome),
    ]
