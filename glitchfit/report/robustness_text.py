"""Whether an answer stands, in words."""

import math
from collections.abc import Sequence

from glitchfit.comparison.verdicts import Reservoir
from glitchfit.records.changes import Change
from glitchfit.records.values import mjd_to_date
from glitchfit.report.blocks import Alert, Block, Table, number, with_interval
from glitchfit.studies.analysis import Scrutiny
from glitchfit.studies.robustness import HALVES, ChangeRow, Robustness, Shuffles
from glitchfit.support.notes import option

NAMES = {
    Change.FIRST_HALF: "the first half alone",
    Change.SECOND_HALF: "the second half alone",
    Change.PERMANENT: "permanent sizes",
    Change.NO_RELEASE: "no unseen release",
    Change.WIDER_PRIORS: "wider priors",
    Change.NARROWER_PRIORS: "narrower priors",
}
RULES = (
    "The halves are expected to say less, and decide nothing. The verdict stands if every other row has it. I_c/I_s "
    "stands if no other row's median is further from the whole record's than the width of that record's 90 % "
    "interval, in the logarithm. A row that could not be made does not agree."
)
OFFER = f"Test this with {option('--robustness')}."


def change_name(row: ChangeRow) -> str:
    if row.change is Change.WITHOUT_SIZE and row.mjd is not None:
        return f"no size for {mjd_to_date(row.mjd)} (MJD {row.mjd:.0f})"
    return NAMES.get(row.change) or str(row.detail)


def verdict_name(row: ChangeRow | Reservoir) -> str:
    return row.verdict or "none"


def _unmade(rows: Sequence[ChangeRow]) -> str:
    unmade = [change_name(row) for row in rows if row.error]
    more = f" and {len(unmade) - 1} more" if len(unmade) > 1 else ""
    return f"; the test with {unmade[0]}{more} could not be made" if unmade else ""


def _greatest_fall(made: Sequence[ChangeRow], named: ChangeRow, whole: Reservoir) -> str:
    """One glitch may hold all the evidence, and yet a row that raises ln B moves it more."""
    lowest = min(made, key=lambda row: row.log_bayes_factor or 0)
    if not (lowest.log_bayes_factor or 0) < (whole.log_bayes_factor or 0) < (named.log_bayes_factor or 0):
        return ""
    return f", and falls most, to {lowest.log_bayes_factor:+.1f}, with {change_name(lowest)}"


def _verdict(test: Robustness, whole: Reservoir) -> str:
    rows = [row for row in test.rows if row.change not in HALVES]
    if whole.verdict is None or not (made := [row for row in rows if not row.error]):
        return "There is no verdict that could be tested."
    against = [row for row in made if not row.has_verdict(whole.verdict)]
    row = max(against or made, key=lambda row: abs((row.log_bayes_factor or 0) - (whole.log_bayes_factor or 0)))
    state = (
        "stands"
        if test.verdict_stands
        else f"does not stand ({len(against)} of {len(rows)} changes overturn it)"
        if against
        else "is not shown to stand"
    )
    effect = f"{row.log_bayes_factor:+.1f}{f' ({verdict_name(row)})' if against else ''}"
    others = _greatest_fall(made, row, whole) + _unmade(rows)
    return f"The verdict {state}: ln B moves most, to {effect}, with {change_name(row)}{others}."


def _ratio(test: Robustness, whole: Reservoir) -> list[str]:
    if not (
        whole.is_established
        and (ratio := whole.ic_is)
        and (made := [row for row in test.rows if row.ic_is and row.change not in HALVES])
    ):
        return []
    against = [row for row in made if not row.keeps_ratio(ratio)]
    row = max(against or made, key=lambda row: abs(math.log((row.ic_is or ratio).median / ratio.median)))
    state = "stands" if test.ic_is_stands else "does not stand" if against else "is not shown to stand"
    return [
        f"I_c/I_s {state}: it moves most, to {with_interval(row.ic_is)}, with {change_name(row)}{_unmade(test.rows)}."
    ]


def _shuffles(test: Shuffles) -> str:
    made = [factor for factor in test.log_bayes_factors if factor is not None]
    failed = f" {test.n - len(made)} could not be fitted, and count as doing as well." if len(made) < test.n else ""
    highest = number(max(made, default=None), "+.1f")
    return f"In {test.n} shuffles of its sizes ln B is at most {highest}, so p = {number(test.p_value, '.2g')}.{failed}"


def short_answer(scrutiny: Scrutiny, whole: Reservoir) -> list[Block]:
    test, shuffles = scrutiny
    sentences = [_verdict(test, whole), *_ratio(test, whole)] if test else []
    if not (text := " ".join(sentences + ([_shuffles(shuffles)] if shuffles else []))):
        return []
    falls = test and not (test.verdict_stands and (test.ic_is_stands is not False or not whole.is_established))
    return [Alert(text) if falls else text]


def row_remarks(test: Robustness) -> list[str]:
    """What the user must know of how the rows were made."""
    remarks = [f"the test with {change_name(row)} could not be made: {row.error}" for row in test.rows if row.error]
    remarks += [
        f"in the test with permanent sizes, {row.detail}" for row in test.rows if row.change is Change.PERMANENT
    ]
    if not any(row.change is Change.WIDER_PRIORS for row in test.rows):
        remarks.append(
            f"with {option('--no-sensitivity', 'sensitivity=False')} the answer is not tested under other priors"
        )
    return remarks


def row_table(test: Robustness, whole: Reservoir) -> Table:
    def cells(name: str, row: ChangeRow | Reservoir, verdict: str) -> list[str]:
        return [name, number(row.log_bayes_factor, "+.1f"), verdict, with_interval(row.ic_is)]

    rows = [cells("none", whole, verdict_name(whole))]
    rows += [cells(change_name(row), row, "not made" if row.error else verdict_name(row)) for row in test.rows]
    return Table(["change", "ln B", "verdict", "I_c/I_s"], rows, left=(0, 2))
