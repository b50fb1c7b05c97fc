"""A population in words: its numbers, and what they are of."""

from collections.abc import Sequence

from glitchfit.inference.checks import failed_checks
from glitchfit.records import bundled
from glitchfit.records.record import SIZE_UNIT
from glitchfit.report.blocks import Alert, Block, Table, number, round_interval, some, with_interval
from glitchfit.report.span_text import span_sentence, span_warnings
from glitchfit.studies.population.hyperparameters import described
from glitchfit.studies.population.outcome import MemberRow, Population
from glitchfit.support.notes import Code, as_note, option

ON_SCREEN, LONG_RECORD, MANY_LOST = 20, 10, 0.2
PUBLISHED_X_CR = "0.15 (+0.09, -0.04)"
SCOPE = "These numbers say what the model needs if it holds, and are no evidence that it does."
GLITCHERS = "They describe pulsars that have glitched, and overstate the glitches of those that have not."
CHOSEN = (
    "The bundled pulsars were chosen for their many glitches, which biases these numbers, and they are too few to fit. "
    f"Give a whole catalogue, as with {option('--catalogue jbo')}."
)
EARLIER = "An earlier release fitted this population, with a model that is known to be biased. Fit the catalogue again."
KINDS = {
    Code.DUPLICATE: "likely duplicates",
    Code.LONG_WAIT: "a very long wait, which may not have been watched",
    Code.SLOW_GLITCH: "slow glitches",
    Code.NO_SIZE: "glitches without a size",
    Code.LEFT_OUT: "glitches left out by your options",
    Code.SKIPPED: "rows that were skipped",
}


def digest(rows: list[MemberRow]) -> list[str]:
    """One line for each kind of remark on the members' records."""
    by_kind: dict[str, dict[str, None]] = {}
    told = set.intersection(*(set(row.notes) for row in rows if not row.error))  # of the whole catalogue
    for row in rows:
        for note in (note for note in row.notes if note != row.disputed_sizes and note not in told):
            by_kind.setdefault(KINDS.get(as_note(note).code, "other remarks"), {})[row.name] = None
    return [
        f"members with {kind}: {some(list(names))}. `glitchfit show` gives the lines" for kind, names in by_kind.items()
    ]


def population_warnings(population: Population) -> list[str]:
    warnings = [
        f"the population did not converge: {reason}. Do not quote its numbers" for reason in population.failures
    ]
    warnings += [
        f"{name} is held by its prior's {' and '.join(edges)} edge" for name, edges in population.prior_edges.items()
    ]
    told = []
    if spans := population.spans:
        warnings += span_warnings(spans.coverage)
        told = spans.coverage.faults.without_span + spans.coverage.faults.without_spin
    if left_out := [row.name for row in population.pulsars if row.error and row.name not in told]:
        warnings.append(f"these cannot be fitted, and are left out: {some(left_out)}. The report gives the reasons")
    if (lost := len(population.pulsars) - len(population.members)) > MANY_LOST * len(population.pulsars):
        warnings.append(
            f"{lost} of the {len(population.pulsars)} pulsars are left out. Unless the rest are a fair sample of them, "
            "the population is biased"
        )
    warnings += filter(None, (row.disputed_sizes for row in population.pulsars))
    return warnings + digest(population.pulsars)


def parameter_table(population: Population) -> Table:
    rows = [
        [
            name,
            *round_interval(interval),
            described(name).unit,
            described(name).meaning + (" †" if name in population.prior_edges else ""),
        ]
        for name, interval in population.parameters.items()
    ]
    rows += [[name, f"{value:g}", "", "", described(name).unit, "fixed"] for name, value in population.fixed.items()]
    return Table(["parameter", "median", "5 %", "95 %", "unit", "meaning"], rows, left=(0, 4, 5))


def member_table(rows: Sequence[MemberRow], whole: bool) -> Table:
    header = ["pulsar", "glitches", "I_c/I_s", *(["τ (d)"] if whole else []), "α", "outlier", "unlisted", ""]
    names, table = ("ic_is", "tau", "alpha") if whole else ("ic_is", "alpha"), []
    for row in rows:
        cells = [row.name, str(row.n_glitches)]
        shown = {name: None if row.is_outlier else row.pooled[name] for name in names}
        cells += [with_interval(own) + ("*" if name in row.mostly_population else "") for name, own in shown.items()]
        cells += [number(row.outlier_probability, ".2f"), number(row.unlisted_probability, ".2f")]
        state = "" if row.converged else "NOT CONVERGED"
        table.append([*cells, (row.error if whole else row.error.partition(":")[0]) if row.error else state])
    return Table(header, table, left=(0, len(header) - 1))


def check_label(name: str) -> str:
    return name.replace("_", " ")


def check_failures(names: Sequence[str]) -> list[str]:
    numbers = "; ".join(map(check_label, names))
    return [f"The population's model fails its checks, on the number of {numbers}."] if names else []


def check_table(population: Population) -> Table:
    rows = [
        [
            check_label(name),
            number(check.observed, ".0f"),
            f"{check.replicas.q05:.0f}..{check.replicas.q95:.0f}" if check.replicas else "-",
            number(check.p_value, ".2g"),
            {True: "passed", False: "FAILED", None: ""}[check.passed],
        ]
        for name, check in population.checks.items()
    ]
    return Table(["check, without outliers", "observed", "predicted (90 %)", "p", ""], rows, left=(0, 4))


def scope(population: Population) -> list[str]:
    """What a reader of any of its numbers must be told."""
    if population.min_size is None:
        return [SCOPE, EARLIER]
    selected = (
        [CHOSEN]
        if population.source.credit == bundled.CREDIT and not population.fitted_to
        else [GLITCHERS] * (population.min_glitches > 0)
    )
    return [SCOPE, *selected, *check_failures(failed_checks(population.checks))]


def paper_caveats(population: Population) -> list[str]:
    disputes = filter(None, (row.disputed_sizes for row in population.pulsars))
    return [*scope(population), *([] if population.converged else ["the fit did not converge"]), *disputes]


def membership(population: Population) -> str:
    size = f" of Δν/ν ≥ {population.min_size * SIZE_UNIT:.3g}" if population.min_size else ""
    least = {0: " with or without a glitch", 1: " with a glitch"}.get(population.min_glitches)
    return f"{len(population.members)} pulsars{least or f' with at least {population.min_glitches} glitches'}{size}"


def origin(population: Population) -> str:
    if population.fitted_to:
        return f"The population of {population.fitted_to}, with the pulsars of {population.source.name} under it"
    return f"{membership(population)} in {population.source.name}"


def _physics(population: Population) -> list[Block]:
    def sentence(name: str, symbol: str, unit: str, beside: str = "") -> str:
        centre, slope = (population.parameters.get(f"{name}_{part}") for part in ("centre", "slope"))
        value = f"{symbol} is {with_interval(centre)} {unit} at ν̇ = -1e-11 Hz/s{beside}." if centre else ""
        if not slope:
            return value
        verdict = "is allowed" if slope.q05 <= 0 <= slope.q95 else "is not allowed, at 90 %"
        return f"{value} Its slope against |ν̇| is {with_interval(slope)}, so a universal value {verdict}."

    published = f"; Melatos & Millhouse (2023) find {PUBLISHED_X_CR} from long-term rates alone"
    sentences = [sentence("x_cr", "The critical lag X_cr", "rad/s", published), sentence("lambda0", "λ₀", "per second")]
    return list(filter(None, sentences))


def population_blocks(population: Population) -> list[Block]:
    outliers = [row.name for row in population.members if row.is_outlier]
    unlisted = [row.unlisted_probability for row in population.members if row.unlisted_probability is not None]
    return [
        *(Alert(f"The population did not converge: {reason}.") for reason in population.failures),
        f"{origin(population)}, seed {population.seed}. "
        f"{'Converged' if population.converged else 'NOT CONVERGED'}: the Monte Carlo variance of ln L is "
        f"{population.monte_carlo_variance:.2f}."
        + (f" {span_sentence(population.spans.coverage)}" if population.spans and not population.fitted_to else ""),
        parameter_table(population),
        *(["† held by an edge of its prior."] if population.prior_edges else []),
        *_physics(population),
        Alert(" ".join(scope(population))),
        *([check_table(population)] if population.checks else []),
        f"Outliers: {some(outliers) or 'none'}."
        + (f" About {sum(unlisted):.0f} members have had a large glitch that is not yet listed." if unlisted else ""),
    ]


def member_blocks(population: Population, whole: bool = False) -> list[Block]:
    rows = population.pulsars if whole else sorted(population.pulsars, key=lambda row: -row.n_glitches)[:ON_SCREEN]
    long = [row.name for row in rows if row.n_glitches >= LONG_RECORD and not row.error]
    return [
        *([f"The {ON_SCREEN} with most glitches; the report has all."] if len(rows) < len(population.pulsars) else []),
        member_table(rows, whole),
        "Medians and 90 % intervals. * marks an interval that is mostly the population's, and no measurement of that "
        "pulsar. Then come its chances of being an outlier, and of a large glitch that is not yet listed.",
        *(
            [Alert(f"A long record's I_c/I_s is narrow only for a rigid lag. Quote `analyse`'s for {some(long)}.")]
            if long
            else []
        ),
    ]
