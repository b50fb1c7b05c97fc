"""Calibrations and surveys in words."""

import math
from collections.abc import Mapping, Sequence

from glitchfit.comparison.verdicts import DECISIVE
from glitchfit.report.blocks import Alert, Block, Table, number, with_interval
from glitchfit.report.comparison_text import comparison_warnings
from glitchfit.report.reservoir_text import absences
from glitchfit.studies.calibration import Calibration
from glitchfit.studies.memory import Memory
from glitchfit.studies.survey import Survey, SurveyRow
from glitchfit.support.notes import Code, as_note, option

LEVEL = 0.05


def calibration_blocks(calibration: Calibration) -> list[Block]:
    rows = [
        [name, f"{tests.coverage_90:.3f}", f"{tests.coverage_p:.2g}", f"{tests.ks_p:.2g}"]
        for name, tests in calibration.parameters.items()
    ]
    how = f"{calibration.labels.rate} rate" if calibration.labels.rate else f"{calibration.labels.mechanism} process"
    cut = (
        f"On average {option('--min-size')} cut {100 * calibration.share_cut:.0f} % of the glitches. "
        if calibration.share_cut
        else ""
    )
    return [
        f"{calibration.trials} simulated records of {calibration.n_glitches} glitches: {calibration.labels.eta} η, "
        f"{how}, {calibration.method} method{', with scatter' if calibration.options.scatter else ''}, "
        f"seed {calibration.seed}. "
        f"{cut}"
        f"{calibration.failed} fits failed and {calibration.not_converged} did not converge.",
        Table(["parameter", "90 % coverage", "p (coverage)", "p (ranks uniform)"], rows),
        f"Right intervals would cover 0.900 ± {math.sqrt(0.09 / max(calibration.judged, 1)):.3f}.",
        _calibration_verdict(calibration),
    ]


def _calibration_verdict(calibration: Calibration) -> Block:
    flagged = f"{100 * calibration.share_flagged:.0f} % of the fits failed or said that they had not converged"
    if not calibration.converged:
        return Alert(f"The calibration fails: {flagged}, which is more than a quarter.")
    judged = f"The {calibration.judged} fits that converged are judged; {flagged}."
    if calibration.ranks_uniform:
        return f"The ranks are consistent with uniform. {judged}"
    return Alert(f"The ranks are not uniform: these posteriors are too wide, too narrow or biased. {judged}")


def calibration_warnings(calibration: Calibration) -> list[str]:
    warnings = []
    if calibration.failed:
        warnings.append(f"{calibration.failed} fits failed; the first: {calibration.failures[0].error}")
    if calibration.not_converged:
        warnings.append(f"{calibration.not_converged} fits did not converge; they are left out of the ranks")
    return warnings


def survey_remarks(row: SurveyRow) -> str:
    kinds: dict[str, Sequence[str]] = {
        "fails": row.outcome.reservoir.failed_checks,
        "prior edge": list(row.prior_edges),
        "disputed": ["sizes"] if row.disputed_sizes else [],
        "not converged": row.not_converged,
        "failed": row.failed_models,
    }
    return row.error or "; ".join(f"{kind}: {', '.join(names)}" for kind, names in kinds.items() if names)


def survey_table(survey: Survey) -> Table:
    rows = []
    for row in survey.pulsars:
        reservoir = row.outcome.reservoir
        answer = [str(reservoir.best_model), with_interval(reservoir.ic_is)] if reservoir.is_established else ["-", "-"]
        verdict = [number(reservoir.log_bayes_factor, "+.1f"), reservoir.verdict or "none"]
        rows.append([row.name, str(row.n_glitches), *verdict, *answer, survey_remarks(row)])
    return Table(["pulsar", "glitches", "ln B", "reservoir", "best model", "I_c/I_s", ""], rows, left=(0, 3, 4, 6))


def brownian_winners(survey: Survey) -> list[str]:
    reservoirs = ((row.name, row.outcome.reservoir) for row in survey.pulsars)
    shares = [
        f"{name} {100 * own.unseen_share.median:.0f} %"
        for name, own in reservoirs
        if own.unseen_share and own.is_established
    ]
    text = (
        "The Brownian process is glitchfit's extension of that of Carlin & Melatos (2020), whose glitches release no "
        f"unseen lag. Where it wins, this share of each release does not show in the size: {', '.join(shares)}."
    )
    return [text] if shares else []


def memory_answer(test: Memory, excesses: Mapping[str, float | None]) -> Block:
    numbers = (
        f"their summed ln Z is {test.excess:+.1f} ± {number(test.excess_sd, '.1f')} against "
        f"{test.shuffles} shuffles (p = {test.p_value:.2g})"
    )
    if test.p_value > LEVEL:
        few = f" With so few shuffles p cannot reach {LEVEL:g}: use 19 or more." if test.shuffles < 19 else ""
        return Alert(f"The shuffles do not show that these pulsars remember their glitches: {numbers}.{few}")
    ranked = sorted(((excess, name) for name, excess in excesses.items() if excess is not None), reverse=True)
    carriers = ", ".join(f"{name} ({excess:+.1f})" for excess, name in ranked[:4])
    return (
        f"Together these pulsars remember their glitches: {numbers}. Most comes from {carriers}; the rest give "
        f"{sum(excess for excess, _ in ranked[4:]):+.1f}."
    )


def survey_blocks(survey: Survey) -> list[Block]:
    absent = {name: why for row in survey.pulsars for name, why in row.outcome.reservoir.absent.items()}
    return [
        f"{len(survey.pulsars)} pulsars with at least {survey.min_glitches} glitches in "
        f"{survey.source.name}, seed {survey.seed}.",
        survey_table(survey),
        *([memory_answer(survey.memory, {row.name: row.excess for row in survey.pulsars})] if survey.memory else []),
        *brownian_winners(survey),
        *absences(absent),
        "This is a first look: run `glitchfit analyse` on a pulsar before you quote its numbers. "
        f"ln B sets a reservoir of stress against no memory. Above {DECISIVE:g} the "
        "reservoir is established, and I_c/I_s is given as a median and 90 % interval, mixed over its models. "
        "An incomplete comparison has no verdict."
        + ("" if survey.options.scatter else f" The lag is rigid; {option('--scatter')} relaxes that."),
    ]


def catalogue_warnings(notes: list[str]) -> list[str]:
    """Rows skipped in the catalogue are all named, since one may have kept its pulsar out."""
    return [note for note in map(as_note, notes) if note.code is Code.SKIPPED or note.line is None]


def survey_warnings(survey: Survey, catalogue_notes: list[str]) -> list[str]:
    warnings = catalogue_warnings(catalogue_notes)
    told = set(warnings)
    for row in survey.pulsars:
        warnings += [f"{row.name}: {note}" for note in row.notes if note not in told]
        problems = [row.error] if row.error else comparison_warnings(row.outcome)
        warnings += [f"{row.name}: {problem}" for problem in problems]
    if (test := survey.memory) and test.failed + test.not_converged:
        warnings.append(
            f"of the shuffled records, {test.failed} could not be fitted and count as equal to the true one, "
            f"and {test.not_converged} did not converge"
        )
    return warnings
