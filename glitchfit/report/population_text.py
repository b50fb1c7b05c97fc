"""A population in words: its numbers, and what they are of."""

from typing import Any

from glitchfit.report.blocks import Alert, Block, Table, number, rounded, with_interval
from glitchfit.studies.population.study import PARAMETERS
from glitchfit.studies.ranking import DECISIVE
from glitchfit.support.notes import Code, as_note, option

Summary = dict[str, Any]
LEVEL = 0.05
NAMED = 8
SCOPE = (
    "These numbers say what the model needs if it holds. They are no evidence that it does: records with their "
    "glitches shuffled give much the same I_c/I_s and slopes. They describe only pulsars like these, which were "
    "selected for glitching often while someone watched; that biases the centres, and a true slope of -1 "
    "comes out as -0.6 to -0.8."
)
KINDS = {
    Code.DUPLICATE: "likely duplicates",
    Code.LONG_WAIT: "a very long wait, which may not have been watched",
    Code.SLOW_GLITCH: "slow glitches",
    Code.NO_SIZE: "glitches without a size",
    Code.LEFT_OUT: "glitches left out by your options",
    Code.SKIPPED: "rows that were skipped",
}


def _some(names: list[str]) -> str:
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED} more" if len(names) > NAMED else "")


def digest(rows: list[Summary]) -> list[str]:
    """One line for each kind of remark on the members' records."""
    found: dict[str, dict[str, None]] = {}
    for row in rows:
        for note in (note for note in row["notes"] if note != row.get("disputed_sizes")):
            found.setdefault(KINDS.get(as_note(note).code, "other remarks"), {})[row["name"]] = None
    return [
        f"members with {kind}: {_some(list(names))}. `glitchfit show` gives the lines" for kind, names in found.items()
    ]


def population_warnings(summary: Summary) -> list[str]:
    found = [f"the population did not converge: {reason}. Do not quote its numbers" for reason in summary["failures"]]
    found += [
        f"{name} is held by its prior's {' and '.join(edges)} edge" for name, edges in summary["prior_edges"].items()
    ]
    if left_out := [row["name"] for row in summary["pulsars"] if row["error"]]:
        found.append(f"these cannot be fitted, and are left out: {_some(left_out)}. The report gives the reasons")
    if unsettled := [family["name"] for family in summary["families"] if not family["converged"]]:
        found.append(f"the evidence of {', '.join(unsettled)} alone did not converge")
    if (test := summary.get("memory")) and test["failed"] + test["not_converged"]:
        found.append(
            f"of the shuffled records, {test['failed']} could not be fitted and count as equal to the true one, "
            f"and {test['not_converged']} did not converge"
        )
    found += filter(None, (row.get("disputed_sizes") for row in summary["pulsars"]))
    return found + digest(summary["pulsars"])


def parameter_table(summary: Summary) -> Table:
    rows = [
        [
            name,
            *rounded(found),
            PARAMETERS[name].unit,
            PARAMETERS[name].meaning + (" †" if name in summary["prior_edges"] else ""),
        ]
        for name, found in summary["parameters"].items()
    ]
    rows += [[name, f"{value:g}", "", "", PARAMETERS[name].unit, "fixed"] for name, value in summary["fixed"].items()]
    return Table(["parameter", "median", "5 %", "95 %", "unit", "meaning"], rows, left=(0, 4, 5))


def member_table(summary: Summary, whole: bool = False) -> Table:
    names = ("ic_is", "tau", "alpha") if whole else ("ic_is",)
    header = ["pulsar", "glitches", "I_c/I_s alone", "pooled", "τ (d)", "α"][: 3 + len(names)]
    header += ["outlier", "draws", *(["excess"] if "memory" in summary else []), ""]
    rows = []
    for row in summary["pulsars"]:
        cells = [row["name"], str(row["n_glitches"]), with_interval((row["alone"] or {}).get("ic_is"))]
        cells += [with_interval(row[name]) + ("*" if name in row["mostly_population"] else "") for name in names]
        cells += [number(row["outlier_probability"], ".2f"), number(row["effective_draws"], ".0f")]
        cells += [number(row["excess"], "+.1f")] if "memory" in summary else []
        state = "" if row["converged"] else "NOT CONVERGED"
        rows.append([*cells, (row["error"] if whole else row["error"].partition(":")[0]) if row["error"] else state])
    return Table(header, rows, left=(0, len(header) - 1))


def _memory(summary: Summary) -> Block:
    if not (test := summary.get("memory")):
        return (
            f"Whether these pulsars remember their glitches at all is not tested here. Add {option('--shuffles 19')} "
            "to test it."
        )
    found = (
        f"their summed ln Z is {test['excess']:+.1f} ± {number(test['excess_sd'], '.1f')} against "
        f"{test['shuffles']} shuffles (p = {test['p_value']:.2g})"
    )
    if test["p_value"] > LEVEL:
        few = f" With so few shuffles p cannot reach {LEVEL:g}: use 19 or more." if test["shuffles"] < 19 else ""
        return Alert(f"The shuffles do not show that the members remember their glitches: {found}.{few}")
    rows = sorted((row for row in summary["pulsars"] if row["excess"] is not None), key=lambda row: -row["excess"])
    carriers = ", ".join(f"{row['name']} ({row['excess']:+.1f})" for row in rows[:4])
    rest = sum(row["excess"] for row in rows[4:])
    return (
        f"Together the members remember their glitches: {found}. Most comes from {carriers}; the rest give {rest:+.1f}."
    )


def _one_family(summary: Summary) -> list[Block]:
    best, *others = summary["families"]
    if not others:
        return [
            f"Only the {best['name']} η was fitted. Name several with {option('--eta')} to ask whether one does for "
            "all."
        ]
    mixture = {"name": "each its own", **{key: summary[key] for key in ("log_evidence", "log_evidence_err")}}
    rows = [
        [row["name"], number(row["log_evidence"], ".1f"), f"{row['log_evidence_err']:.1f}"]
        for row in (best, *others, mixture)
    ]
    if best["log_evidence"] is None:
        return ["Does one η, with α varying, do for all? No: each is ruled out for some member."]
    lead = best["log_evidence"] - summary["log_evidence"]
    answer = "Yes, among these" if lead > DECISIVE else "No" if lead < -DECISIVE else "These data do not decide"
    return [
        Table(["η for every member", "ln Z", "±"], rows),
        f"Does one η, with α varying, do for all? {answer}: {best['name']} alone has ln B = {lead:+.1f} against "
        "each pulsar having its own family."
        + ("" if all(family["converged"] for family in summary["families"]) else " Not every family's fit converged."),
    ]


def population_blocks(summary: Summary) -> list[Block]:
    fitted = [row for row in summary["pulsars"] if not row["error"]]
    outliers = [row["name"] for row in fitted if row["outlier_probability"] > 0.5]
    state = "Converged" if summary["converged"] else "NOT CONVERGED"
    return [
        *(Alert(f"The population did not converge: {reason}.") for reason in summary["failures"]),
        f"{len(fitted)} pulsars with at least {summary['min_glitches']} glitches in {summary['source']['name']}, "
        f"{'with scatter' if summary['scatter'] else 'with a rigid lag'}, seed {summary['seed']}. {state}: the Monte "
        f"Carlo variance of ln L is {summary['monte_carlo_variance']:.2f}.",
        parameter_table(summary),
        *(["† held by an edge of its prior."] if summary["prior_edges"] else []),
        Alert(SCOPE),
        _memory(summary),
        f"ln B = {summary['log_bayes_factor']:+.1f} against the pulsars each on its own, which says only that they "
        f"are alike. Outliers: {_some(outliers) or 'none'}.",
        *_one_family(summary),
    ]


def member_blocks(summary: Summary, whole: bool = False) -> list[Block]:
    return [
        member_table(summary, whole),
        "Medians and 90 % intervals. * marks an interval that is mostly the population's, and no measurement of that "
        "pulsar. Then come its chance of being an outlier, and its effective number of draws.",
    ]
