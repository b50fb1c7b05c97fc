"""CSV tables. Text from a user's file stays text."""

import csv
import io
from collections.abc import Mapping
from typing import Any

from glitchfit.comparison.mixtures import AVERAGED
from glitchfit.inference.posterior import Interval
from glitchfit.records.sky import Sky
from glitchfit.records.writing import inert
from glitchfit.report.study_text import survey_remarks
from glitchfit.studies.population.outcome import MemberRow
from glitchfit.studies.population.scoring import Watch
from glitchfit.studies.survey import SurveyRow

Cells = dict[str, Any]
"""By heading."""


def _csv(rows: list[Cells]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([list(rows[0]), *(map(inert, row.values()) for row in rows)])
    return text.getvalue()


def _intervals(prefix: str, intervals: Mapping[str, Interval | None]) -> Cells:
    return {f"{prefix}{n}_{end}": getattr(own, end, None) for n, own in intervals.items() for end in Interval._fields}


def _survey_cells(row: SurveyRow, models: list[str]) -> Cells:
    outcome, own = row.outcome, {model.name: model for model in row.outcome.models}
    reservoir = outcome.reservoir
    return {
        **{name: getattr(row, name) for name in ("name", "n_glitches", "best_model", "error", "nu", "nudot")},
        "best_stress_model": outcome.best_stress_model,
        **_intervals("", {name: outcome.averages.averaged.get(name) for name in AVERAGED}),
        **{
            f"{n}_{key}": getattr(own.get(n), key, None) for n in models for key in ("log_evidence", "log_evidence_err")
        },
        "remarks": "" if row.error else survey_remarks(row),
        "best_rival": outcome.best_rival,
        "converged": outcome.converged,
        "excess": row.excess,
        "alpha_rate": outcome.averages.alpha_rate,
        "failed_checks": " ".join(outcome.failed_checks),
        **{f"reservoir_{name}": getattr(reservoir, name) for name in ("verdict", "log_bayes_factor", "best_model")},
        **_intervals("reservoir_", {"ic_is": reservoir.ic_is, "is_fraction": reservoir.is_fraction}),
    }


def survey_csv(rows: list[SurveyRow]) -> str:
    models = sorted({model.name for row in rows for model in row.outcome.models})
    return _csv([_survey_cells(row, models) for row in rows])


def _member_cells(row: MemberRow) -> Cells:
    return {
        **{name: getattr(row, name) for name in ("name", "n_glitches", "nudot", "outlier_probability")},
        **_intervals("", row.pooled),
        "mostly_population": " ".join(row.mostly_population),
        "unlisted_probability": row.unlisted_probability,
        **{name: getattr(row, name) for name in ("effective_draws", "converged", "error", "disputed_sizes")},
    }


def population_csv(rows: list[MemberRow]) -> str:
    names = ("observed_since", "observed_until", "watched_days") if any(row.watched for row in rows) else ()
    return _csv([_member_cells(row) | {name: getattr(row.watched, name, None) for name in names} for row in rows])


def watch_csv(watch: Watch) -> str:
    names = ["name", "n_glitches", "last_glitch_mjd", "probability", "trend_probability"]
    names += ["glitched"] if watch.backtest else []
    cells = [{n: getattr(row, n) for n in names} | _intervals("", {"size": row.size}) for row in watch.pulsars]
    last = ("unlisted_probability", "expected_count", "strain", "nu", "outlier", "own_forecast")
    further = ({n: getattr(row, n) for n in last} | (row.sky or Sky())._asdict() for row in watch.pulsars)
    return _csv([own | more for own, more in zip(cells, further, strict=True)])
