"""Calibrations and surveys in words."""

import math
from typing import Any

from glitchfit.report.blocks import Alert, Block, Table, number, with_interval
from glitchfit.report.contest_text import comparison_warnings
from glitchfit.report.fit_text import NUDOT_CAVEAT, rigid_caveat
from glitchfit.report.record_text import SNAPSHOT
from glitchfit.studies.ranking import DECISIVE
from glitchfit.studies.reservoir import ESTABLISHED
from glitchfit.support.notes import Code, as_note, option

Summary = dict[str, Any]


def calibration_blocks(summary: Summary) -> list[Block]:
    rows = [
        [name, f"{found['coverage_90']:.3f}", f"{found['coverage_p']:.2g}", f"{found['ks_p']:.2g}"]
        for name, found in summary["parameters"].items()
    ]
    how = f"{summary['rate']} rate" if summary["rate"] else f"{summary['process']} process"
    cut = (
        f"On average {option('--min-size')} cut {100 * summary['share_cut']:.0f} % of the glitches. "
        if summary["share_cut"]
        else ""
    )
    return [
        f"{summary['trials']} simulated records of {summary['n_glitches']} glitches: {summary['eta']} η, "
        f"{how}, {summary['method']} method{', with scatter' * summary['scatter']}, "
        f"seed {summary['seed']}. "
        f"{cut}"
        f"{summary['failed']} fits failed and {summary['not_converged']} did not converge.",
        Table(["parameter", "90 % coverage", "p (coverage)", "p (ranks uniform)"], rows),
        f"Right intervals would cover 0.900 ± {math.sqrt(0.09 / max(summary['judged'], 1)):.3f}.",
        _calibration_verdict(summary),
    ]


def _calibration_verdict(summary: Summary) -> Block:
    flagged = f"{100 * summary['share_flagged']:.0f} % of the fits failed or said that they had not converged"
    if not summary["converged"]:
        return Alert(f"The calibration fails: {flagged}, which is more than a quarter.")
    judged = f"The {summary['judged']} fits that converged are judged; {flagged}."
    if summary["ranks_uniform"]:
        return f"The ranks are consistent with uniform. {judged}"
    return Alert(f"The ranks are not uniform: these posteriors are too wide, too narrow or biased. {judged}")


def calibration_warnings(summary: Summary) -> list[str]:
    found = []
    if summary["failed"]:
        found.append(f"{summary['failed']} fits failed; the first: {summary['failures'][0]['error']}")
    if summary["not_converged"]:
        found.append(f"{summary['not_converged']} fits did not converge; they are left out of the ranks")
    return found


def survey_remarks(row: Summary) -> str:
    kinds = {
        "fails": row["reservoir"]["failed_checks"],
        "the paper's model fails": row["failed_checks"]
        if row["reservoir"]["best_model"] != row["best_stress_model"]
        else [],
        "withheld by the relaxed rivals": [withheld] if (withheld := row["reservoir"].get("withheld")) else [],
        "prior edge": list(row["prior_edges"]),
        "disputed": ["sizes"] if row.get("disputed_sizes") else [],
        "not converged": row["not_converged"],
        "failed": row["failed_models"],
    }
    return row["error"] or "; ".join(f"{kind}: {', '.join(names)}" for kind, names in kinds.items() if names)


def survey_table(summary: Summary) -> Table:
    rows = []
    for row in summary["pulsars"]:
        found = row["reservoir"]
        answer = [found["best_model"], with_interval(found["ic_is"])] if found["verdict"] == ESTABLISHED else ["-", "-"]
        verdict = [number(found["log_bayes_factor"], "+.1f"), found["verdict"] or "none"]
        rows.append(
            [row["name"], str(row["n_glitches"]), *verdict, *answer, row["verdict"] or "none", survey_remarks(row)]
        )
    header = ["pulsar", "glitches", "ln B", "reservoir", "best model", "I_c/I_s", "paper's model", ""]
    return Table(header, rows, left=(0, 3, 4, 6, 7))


def brownian_winners(summary: Summary) -> list[str]:
    found = ((row["name"], row["reservoir"]) for row in summary["pulsars"])
    shares = [
        f"{name} {100 * own['unseen_share']['median']:.0f} %"
        for name, own in found
        if own.get("unseen_share") and own["verdict"] == ESTABLISHED
    ]
    text = (
        "The Brownian process is glitchfit's extension of that of Carlin & Melatos (2020), whose glitches release no "
        f"unseen lag. Where it wins, this share of each release does not show in the size: {', '.join(shares)}."
    )
    return [text] if shares else []


def survey_blocks(summary: Summary) -> list[Block]:
    absent = {name: why for row in summary["pulsars"] for name, why in row["reservoir"].get("absent", {}).items()}
    return [
        f"{len(summary['pulsars'])} pulsars with at least {summary['min_glitches']} glitches in "
        f"{summary['source']['name']}, seed {summary['seed']}.",
        survey_table(summary),
        *brownian_winners(summary),
        *(Alert(f"The contest goes on without {name}: {why}.") for name, why in absent.items()),
        f"ln B sets a reservoir of stress against no memory. Above {DECISIVE:g}, against relaxed rivals too, the "
        "reservoir is established, and I_c/I_s is given as a median and 90 % interval, mixed over its models. "
        "The last verdict sets the best state-dependent model against the best rival. "
        "An incomplete contest has no verdict. "
        + ("" if summary["scatter"] else f"{rigid_caveat()} ")
        + f"{NUDOT_CAVEAT} {SNAPSHOT}",
    ]


def catalogue_warnings(notes: list[str]) -> list[str]:
    """Rows skipped in the catalogue are all named, since one may have kept its pulsar out."""
    return [note for note in map(as_note, notes) if note.code is Code.SKIPPED or note.line is None]


def survey_warnings(rows: list[Summary], catalogue_notes: list[str]) -> list[str]:
    found = catalogue_warnings(catalogue_notes)
    told = set(found)
    for row in rows:
        found += [f"{row['name']}: {note}" for note in row["notes"] if note not in told]
        problems = [row["error"]] if row["error"] else comparison_warnings(row)
        found += [f"{row['name']}: {problem}" for problem in problems]
    return found
