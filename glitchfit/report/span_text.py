"""What is said of a population that has spans."""

from collections.abc import Sequence

import numpy as np
from scipy.special import pdtr

from glitchfit.records.spans import Coverage, End, Start
from glitchfit.records.values import mjd_to_date
from glitchfit.report.blocks import Alert, Block, Table, some, with_interval
from glitchfit.studies.population.outcome import Population, Spans
from glitchfit.studies.population.pooling import WORST_VARIANCE, Watched
from glitchfit.studies.population.traits import STEADY_ALPHA, WIDE_SPREAD
from glitchfit.support.notes import option

PUBLISHED_X_CR = 0.15
SECOND_MODE, MANY_LOST = 0.05, 0.2
FEWEST_FOR_A_PACE, ODDLY_LONG = 6, 6.0
ENDS = {
    End.OBSERVED_UNTIL: f"as {option('--observed-until')} says",
    End.UNTIL: f"as {option('--until')} says",
    End.LATEST_GLITCH: "the catalogue's latest glitch",
    End.FILE: "the latest that the file gives",
}
SCOPE = (
    "These numbers say what the model needs if it holds, and are no evidence that it does. They take every glitch in "
    "a span to be listed: small ones that were missed, or years that were not watched, bias them."
)
GUESS = "Spans from discovery are a guess, and overstate the watching of pulsars that are seldom timed."


def dated(mjd: float) -> str:
    return f"MJD {int(mjd)} ({mjd_to_date(mjd)})"


def span_sentence(coverage: Coverage) -> str:
    start = {
        Start.DISCOVERY: "Each is taken to have been watched from its discovery",
        Start.DATE: f"All are taken to have been watched from {option('--observed-since')}",
        Start.FILE: f"Each was watched as {coverage.file} says",
    }[coverage.start]
    return f"{start}, until {dated(coverage.end_mjd)}: {ENDS[coverage.end]}."


def incompleteness(counts: Sequence[int], end: float) -> list[str]:
    """If the last two years hold under half of the usual number of glitches, by more than chance."""
    usual = float(np.median(counts[:-1]))
    if counts[-1] >= usual / 2 or pdtr(counts[-1], usual) > 0.01:
        return []
    return [
        f"the catalogue's last years look incomplete: each two years up to {dated(end)} hold "
        f"{', '.join(map(str, counts))} glitches. Glitches are listed years late, so those years pass for quiet. "
        f"An earlier {option('--until')} avoids that"
    ]


def _is_oddly_quiet(watched: Watched) -> bool:
    """At either end of its span, for many times its mean wait."""
    count = len(watched.mjd)
    if count < FEWEST_FOR_A_PACE:
        return False
    ends = (watched.mjd[0] - watched.observed_since, watched.observed_until - watched.mjd[-1])
    return max(ends) > ODDLY_LONG * (watched.watched_days - sum(ends)) / (count - 1)


def span_warnings(population: Population, spans: Spans) -> list[str]:
    coverage, faults = spans.coverage, spans.coverage.faults
    lines = {
        "cannot be read, and are left out": faults.unreadable_lines,
        "do not start before they end, and are left out": faults.reversed_lines,
        "overlap another of the same pulsar, and are joined to it": faults.overlapping_lines,
    }
    warnings = [
        f"in {coverage.file}, the spans on these lines {what}: {some(list(map(str, sorted(numbers))))}"
        for what, numbers in lines.items()
        if numbers
    ]
    remedy = f"Add them to {coverage.file}" if coverage.file else f"Give {option('--psrcat')} or {option('--spans')}"
    if faults.without_span:
        warnings.append(f"these have no span, and are left out: {some(faults.without_span)}. {remedy}")
    if faults.without_spin:
        warnings.append(
            f"these have no spin (ν and a negative ν̇), and are left out: {some(faults.without_spin)}. Give "
            f"{option('--psrcat')}, or the columns nu_hz and nudot_hz_per_s"
        )
    if (lost := len(population.pulsars) - len(population.members)) > MANY_LOST * len(population.pulsars):
        warnings.append(
            f"{lost} of the {len(population.pulsars)} pulsars are left out. Unless the rest are a fair sample of them, "
            "the population is biased"
        )
    if outside := faults.glitches_outside:
        counts = some([f"{name} ({count})" for name, count in outside.items()])
        warnings.append(f"glitches that lie outside every span of their pulsar are left out: {counts}")
    if quiet := [row.name for row in population.members if row.watched and _is_oddly_quiet(row.watched)]:
        warnings.append(
            f"these are quiet at an end of their span for over {ODDLY_LONG:g} times their mean wait, and may not have "
            f"been watched then: {some(quiet)}. If so, say it with {option('--spans')}"
        )
    if coverage.min_glitches_raised:
        warnings.append(
            f"the bundled pulsars were chosen for having {population.min_glitches} glitches or more, so "
            f"{option('--min-glitches')} is that. For all pulsars, give {option('--catalogue jbo')}"
        )
    warnings += [
        f"the trend of {name} may run past the edge of the members' prior, which then helps to set its slope, for: "
        f"{some(members)}. To see how much, give {name} a wider {option('--prior')}"
        for name, members in (spans.beyond_range or {}).items()
    ]
    if population.converged and (spans.tail_variance or 0.0) >= WORST_VARIANCE:
        warnings.append(
            f"the Monte Carlo variance of ln L is {spans.tail_variance:.1f} in a tenth of the posterior, so an "
            f"interval may be cut short. Before you quote one, repeat the fit with another {option('--seed')}"
        )
    if spans.may_miss_a_mode:
        narrow = option(f"--prior ic_is_spread=log-uniform:0.1:{WIDE_SPREAD}")
        wide = option(f"--prior ic_is_spread=log-uniform:{WIDE_SPREAD}:5")
        warnings.append(
            "with no population for η's parameters, ic_is_spread can have two modes. The fit may give the lesser too "
            f"little weight, and so cut an interval short. To see each alone, give {narrow}, then {wide}"
        )
    return warnings + incompleteness(coverage.recent_counts, coverage.end_mjd) + _second_mode(spans)


def _second_mode(spans: Spans) -> list[str]:
    if spans.steady_rate_probability < SECOND_MODE:
        return []
    return [
        f"{100 * spans.steady_rate_probability:.0f} % of the posterior has alpha_centre above {STEADY_ALPHA:g}. There "
        "glitches come at a steady rate, long before the critical lag: only λ₀ is measured, and the priors' edges set "
        f"τ, α and X_cr. To see the rest alone, give {option('--prior alpha_centre=log-uniform:0.01:10')}"
    ]


def physics(population: Population, spans: Spans) -> list[Block]:
    def sentence(name: str, symbol: str, unit: str, beside: str = "") -> str:
        centre, slope = (population.parameters.get(f"{name}_{part}") for part in ("centre", "slope"))
        value = f"{symbol} is {with_interval(centre)} {unit} at ν̇ = -1e-11 Hz/s{beside}." if centre else ""
        if not slope:
            return value
        verdict = "is allowed" if spans.universal_allowed[name] else "is not allowed, at 90 %"
        return f"{value} Its slope against |ν̇| is {with_interval(slope)}, so a universal value {verdict}."

    published = f"; Melatos & Millhouse (2023) find {PUBLISHED_X_CR} from long-term rates alone"
    sentences = [sentence("x_cr", "The critical lag X_cr", "rad/s", published), sentence("lambda0", "λ₀", "per second")]
    return list(filter(None, sentences))


def count_check(spans: Spans) -> list[Block]:
    labels = [f"{own.n_glitches}{'+' if own is spans.counts[-1] else ''}" for own in spans.counts]
    rows = [
        ["pulsars", *(str(own.observed) for own in spans.counts)],
        ["predicted, 90 %", *(f"{own.predicted.q05:.0f}..{own.predicted.q95:.0f}" for own in spans.counts)],
    ]
    off = [
        label
        for label, own in zip(labels, spans.counts, strict=True)
        if abs(own.observed - own.predicted.median) > max(own.predicted.q95 - own.predicted.q05, 2)  # over 3σ
    ]
    failure = f"The model fails on how many pulsars have these numbers of glitches: {', '.join(off)}."
    return [Table(["glitches", *labels], rows), *([Alert(failure)] if off else [])]


def span_blocks(population: Population, spans: Spans) -> list[Block]:
    guess = f" {GUESS}" if spans.coverage.start is Start.DISCOVERY else ""
    return [*physics(population, spans), Alert(SCOPE + guess), *count_check(spans)]
