"""A population in words: its numbers, and what they are of."""

import math

from glitchfit.comparison.verdicts import DECISIVE
from glitchfit.report import span_text
from glitchfit.report.blocks import Alert, Block, Table, number, round_interval, some, with_interval
from glitchfit.report.study_text import memory_answer
from glitchfit.studies.population.design import PARAMETERS
from glitchfit.studies.population.outcome import FamilyEvidence, Population
from glitchfit.studies.population.pooling import MemberRow
from glitchfit.support.notes import Code, as_note, option

ON_SCREEN = 20
SCOPE = (
    "These numbers say what the model needs if it holds. They are no evidence that it does: records with their "
    "glitches shuffled give much the same I_c/I_s and slopes. They describe only pulsars like these, which were "
    "selected for glitching often while someone watched; that biases the centres, and a true slope of -1 "
    f"comes out as -0.6 to -0.8. To allow for that, say when each was watched, with {option('--spans')} or "
    f"{option('--observed-since discovery')}."
)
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
    for row in rows:
        for note in (note for note in row.notes if note != row.disputed_sizes):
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
        warnings += span_text.span_warnings(population, spans)
        told = spans.coverage.faults.without_span + spans.coverage.faults.without_spin
    if left_out := [row.name for row in population.pulsars if row.error and row.name not in told]:
        warnings.append(f"these cannot be fitted, and are left out: {some(left_out)}. The report gives the reasons")
    if unsettled := [family.name for family in population.families if not (family.converged or spans)]:
        warnings.append(f"the evidence of {', '.join(unsettled)} alone did not converge")
    warnings += filter(None, (row.disputed_sizes for row in population.pulsars))
    return warnings + digest(population.pulsars)


def parameter_table(population: Population) -> Table:
    rows = [
        [
            name,
            *round_interval(interval),
            PARAMETERS[name].unit,
            PARAMETERS[name].meaning + (" †" if name in population.prior_edges else ""),
        ]
        for name, interval in population.parameters.items()
    ]
    rows += [[name, f"{value:g}", "", "", PARAMETERS[name].unit, "fixed"] for name, value in population.fixed.items()]
    return Table(["parameter", "median", "5 %", "95 %", "unit", "meaning"], rows, left=(0, 4, 5))


def member_table(population: Population, whole: bool = False) -> Table:
    names = ("ic_is", "tau", "alpha") if whole else ("ic_is",)
    header = ["pulsar", "glitches", "I_c/I_s alone", "pooled", "τ (d)", "α"][: 3 + len(names)]
    header += ["outlier", "draws", *(["excess"] if population.memory else []), ""]
    rows = []
    for row in population.pulsars:
        cells = [row.name, str(row.n_glitches), with_interval((row.alone or {}).get("ic_is"))]
        cells += [with_interval(row.pooled[name]) + ("*" if name in row.mostly_population else "") for name in names]
        cells += [number(row.outlier_probability, ".2f"), number(row.effective_draws, ".0f")]
        cells += [number(row.excess, "+.1f")] if population.memory else []
        state = "" if row.converged else "NOT CONVERGED"
        rows.append([*cells, (row.error if whole else row.error.partition(":")[0]) if row.error else state])
    return Table(header, rows, left=(0, len(header) - 1))


def _memory(population: Population) -> Block:
    if test := population.memory:
        return memory_answer(test, {row.name: row.excess for row in population.members})
    return "Whether these pulsars remember their glitches at all is not tested here: `survey` tests it with shuffles."


def _one_family(population: Population) -> list[Block]:
    best, *others = population.families
    if not others:
        return [
            f"Only the {best.name} η was fitted. Name several with {option('--eta')} to ask whether one does for all."
        ]
    mixture = FamilyEvidence("each its own", population.log_evidence, population.log_evidence_err, True)
    rows = [
        [row.name, number(row.log_evidence, ".1f"), f"{row.log_evidence_err:.1f}"] for row in (best, *others, mixture)
    ]
    if not math.isfinite(best.log_evidence):
        return ["Does one η, with α varying, do for all? No: each is ruled out for some member."]
    lead = best.log_evidence - population.log_evidence
    answer = "Yes, among these" if lead > DECISIVE else "No" if lead < -DECISIVE else "These data do not decide"
    return [
        Table(["η for every member", "ln Z", "±"], rows),
        f"Does one η, with α varying, do for all? {answer}: {best.name} alone has ln B = {lead:+.1f} against "
        "each pulsar having its own family."
        + ("" if all(family.converged for family in population.families) else " Not every family's fit converged."),
    ]


def headline(population: Population) -> list[Block]:
    state = "Converged" if population.converged else "NOT CONVERGED"
    least = {0: ", quiet ones included,", 1: " with a glitch"}.get(population.min_glitches)
    return [
        *(Alert(f"The population did not converge: {reason}.") for reason in population.failures),
        f"{len(population.members)} pulsars{least or f' with at least {population.min_glitches} glitches'} in "
        f"{population.source.name}, {'with scatter' if population.options.scatter else 'with a rigid lag'}, seed "
        f"{population.seed}. {state}: the Monte Carlo variance of ln L is {population.monte_carlo_variance:.2f}."
        + (f" {span_text.span_sentence(population.spans.coverage)}" if population.spans else ""),
    ]


def population_blocks(population: Population) -> list[Block]:
    outliers, spans = [row.name for row in population.members if row.is_outlier], population.spans
    return [
        *headline(population),
        parameter_table(population),
        *(["† held by an edge of its prior."] if population.prior_edges else []),
        *(span_text.span_blocks(population, spans) if spans else [Alert(SCOPE), _memory(population)]),
        f"ln B = {population.log_bayes_factor:+.1f} against the pulsars each on its own, which says only that they "
        f"are alike. Outliers: {some(outliers) or 'none'}.",
        *([] if spans else _one_family(population)),
    ]


def member_blocks(population: Population, whole: bool = False) -> list[Block]:
    shown: list[Block] = []
    if population.spans and not whole and population.pulsars[ON_SCREEN:]:
        busiest = sorted(population.pulsars, key=lambda row: -row.n_glitches)[:ON_SCREEN]
        population, shown = (
            population._replace(pulsars=busiest),
            [f"The {ON_SCREEN} with most glitches; the report has all."],
        )
    return [
        *shown,
        member_table(population, whole),
        "Medians and 90 % intervals. * marks an interval that is mostly the population's, and no measurement of that "
        "pulsar. Then come its chance of being an outlier, and its effective number of draws.",
    ]
