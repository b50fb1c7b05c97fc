"""CSV tables. Text from a user's file stays text."""

import csv
import io
from itertools import product
from typing import Any

from glitchfit.records.writing import inert
from glitchfit.report.study_text import survey_remarks
from glitchfit.studies.ranking import AVERAGED


def _reservoir_cells(found: dict[str, Any]) -> dict[str, Any]:
    cells = {f"reservoir_{key}": found[key] for key in ("verdict", "log_bayes_factor", "best_model")}
    return cells | {
        f"reservoir_{name}_{key}": (found[name] or {}).get(key)
        for name in ("ic_is", "is_fraction")
        for key in ("q05", "median", "q95")
    }


def survey_csv(pulsars: list[dict[str, Any]]) -> str:
    plain = ("name", "n_glitches", "best_model", "error", "nu", "nudot", "best_stress_model", "stress_log_bayes_factor")
    models = sorted({model["name"] for row in pulsars for model in row["models"]})
    intervals = [(name, key) for name in AVERAGED for key in ("q05", "median", "q95")]
    evidences = [(name, key) for name in models for key in ("log_evidence", "log_evidence_err")]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    last = ("best_rival", "verdict", "converged", "alpha_rate")
    reservoir = _reservoir_cells(pulsars[0]["reservoir"])
    writer.writerow(
        [
            *plain,
            *(f"{name}_{key}" for name, key in intervals + evidences),
            "remarks",
            *last,
            "failed_checks",
            *reservoir,
        ]
    )
    for row in pulsars:
        scores = {model["name"]: model for model in row["models"]}
        cells = [row[key] for key in plain] + [row["averaged"].get(name, {}).get(key) for name, key in intervals]
        cells += [scores.get(name, {}).get(key) for name, key in evidences]
        cells += ["" if row["error"] else survey_remarks(row), *(row[key] for key in last)]
        writer.writerow(
            map(inert, [*cells, " ".join(row["failed_checks"]), *_reservoir_cells(row["reservoir"]).values()])
        )
    return text.getvalue()


def population_csv(pulsars: list[dict[str, Any]]) -> str:
    rows = []
    for row in pulsars:
        cells = {key: row[key] for key in ("name", "n_glitches", "nudot", "outlier_probability")}
        for prefix, intervals in (("", row), ("alone_", row["alone"] or {})):
            for name, key in product(("ic_is", "tau", "alpha"), ("q05", "median", "q95")):
                cells[f"{prefix}{name}_{key}"] = (intervals.get(name) or {}).get(key)
        cells["mostly_population"] = " ".join(row["mostly_population"])
        rows.append(
            cells | {key: row.get(key) for key in ("excess", "effective_draws", "converged", "error", "disputed_sizes")}
        )
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([list(rows[0]), *(map(inert, row.values()) for row in rows)])
    return text.getvalue()
