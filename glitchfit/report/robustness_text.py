"""Whether an answer stands, in words."""

import math
from collections.abc import Sequence

from glitchfit.comparison.verdicts import Reservoir
from glitchfit.records.changes import Change
from glitchfit.records.values import mjd_to_date
from glitchfit.report.blocks import Alert, Block, Table, number, some, with_interval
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


def _state(stands: bool | None, against: int, rows: Sequence[ChangeRow]) -> str:
    if against:
        return f"does not stand ({against} of {len(rows)} changes overturn it)"
    unmade = [change_name(row) for row in rows if row.error]
    return "stands" if stands else f"is not shown to stand: the test with {some(unmade)} could not be made"


def _verdict(test: Robustness, whole: Reservoir) -> str:
    rows, own = [row for row in test.rows if row.change not in HALVES], whole.log_bayes_factor or 0.0
    if whole.verdict is None or not (made := [(row.log_bayes_factor or 0.0, row) for row in rows if not row.error]):
        return "There is no verdict that could be tested."
    (low, lowest), (high, highest) = (end(made, key=lambda pair: pair[0]) for end in (min, max))
    moves = f"falls most with {change_name(lowest)}"
    if high - own > own - low:  # one glitch may hold all the evidence, and yet another move ln B more
        moves = f"rises most with {change_name(highest)}" + (f", and {moves}" if low < own else "")
    state = _state(test.verdict_stands, sum(not row.has_verdict(whole.verdict) for _, row in made), rows)
    span = f"ln B runs from {low:+.1f} to {high:+.1f}"
    return f"When the record or the models are changed, {span}; it {moves}. The verdict {state}."


def _ratio(test: Robustness, whole: Reservoir) -> list[str]:
    rows = [row for row in test.rows if row.change not in HALVES]
    made = [(row.ic_is.median, row) for row in rows if row.ic_is]
    if not (whole.is_established and (ratio := whole.ic_is) and made):
        return []
    low, high = (f"{float(f'{end(median for median, _ in made):.3g}'):g}" for end in (min, max))
    _, furthest = max(made, key=lambda pair: abs(math.log(pair[0] / ratio.median)))
    state = _state(test.ic_is_stands, sum(not row.keeps_ratio(ratio) for _, row in made), rows)
    return [f"I_c/I_s runs from {low} to {high}, and moves most with {change_name(furthest)}. It {state}."]


def _shuffles(test: Shuffles) -> str:
    made = [factor for factor in test.log_bayes_factors if factor is not None]
    failed = f" {test.n - len(made)} could not be fitted, and count as doing as well." if len(made) < test.n else ""
    highest = number(max(made, default=None), "+.1f")
    return f"In {test.n} shuffles of its sizes ln B is at most {highest}, so p = {number(test.p_value, '.2g')}.{failed}"


def short_answer(scrutiny: Scrutiny, whole: Reservoir) -> list[Block]:
    test, shuffles = scrutiny.robustness, scrutiny.shuffles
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
        remarks.append(f"with {option('--no-sensitivity')} the answer is not tested under other priors")
    return remarks


def row_table(test: Robustness, whole: Reservoir) -> Table:
    def cells(name: str, row: ChangeRow | Reservoir, verdict: str) -> list[str]:
        return [name, number(row.log_bayes_factor, "+.1f"), verdict, with_interval(row.ic_is)]

    rows = [cells("none", whole, verdict_name(whole))]
    rows += [cells(change_name(row), row, "not made" if row.error else verdict_name(row)) for row in test.rows]
    return Table(["change", "ln B", "verdict", "I_c/I_s"], rows, left=(0, 2))
