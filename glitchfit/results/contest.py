"""The results of a comparison, and of an analysis, which adds a forecast to one."""

import json
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from glitchfit.inference import storage
from glitchfit.inference.groups import Groups, plain_groups
from glitchfit.records.record import Record
from glitchfit.report import (
    analysis_text,
    contest_text,
    fit_figures,
    fit_text,
    forecast_text,
    latex_tables,
    page,
    reservoir_text,
    study_figures,
)
from glitchfit.report.blocks import Alert, Block
from glitchfit.report.record_text import record_line
from glitchfit.results.base import Drawings, DrawnResult, Pictures
from glitchfit.results.fit import FitResult, check_section
from glitchfit.results.forecast import ForecastResult
from glitchfit.results.packing import packed, unpacked
from glitchfit.studies.comparison import Comparison
from glitchfit.studies.ranking import best_first
from glitchfit.studies.reservoir import ESTABLISHED
from glitchfit.studies.scores import Depth
from glitchfit.support.errors import InputError, unknown_name
from glitchfit.support.files import strict_json

NOT_ESTABLISHED = "no reservoir is established, so these parameters are not to be quoted"


class ComparisonResult(DrawnResult):
    """The answers and the ranking. `samples` and `corner` are those of the best model with a reservoir."""

    _kind = "compare"

    def __init__(self, comparison: Comparison, command: str) -> None:
        self._scores = {name: replace(score, work=None) for name, score in best_first(comparison.models).items()}
        self._comparison = replace(comparison, models=comparison.models | self._scores)
        self.record, summary = comparison.record, json.loads(strict_json(comparison.summary))
        leader, papers = summary["reservoir"]["best_model"], summary["best_stress_model"]
        fits = {
            n: (s.posterior.with_nudot_error(), s.checks or {})
            for n, s in self._scores.items()
            if n in (leader, papers)
        }
        self._best = best, checks = fits[leader]
        self._draws = fit_figures.fit_draws(best)
        warnings = [*self.record.notes, *contest_text.comparison_warnings(summary)]
        summary |= {
            "best_fit": fit_text.fit_summary(*fits[papers]) if papers else None,
            "reservoir_fit": fit_text.fit_summary(best, checks),
            "record": fit_text.provenance(self.record),
            "warnings": warnings + [f"{leader}: {warning}" for warning in fit_text.fit_warnings(best)],
            "command": command,
        }
        drawings: Drawings = {
            "evidence": partial(study_figures.evidence_figure, summary),
            **fit_figures.model_drawings(best, checks),
        }
        blocks = [
            record_line(self.record),
            *reservoir_text.answers(self.record, summary),
            *contest_text.ranking_blocks(summary),
        ]
        super().__init__(self._kind, summary, blocks + self._best_model(summary), drawings)

    @staticmethod
    def _unpacked(details: dict[str, Any], groups: Groups) -> Comparison:
        record = Record.from_dict(details["record"])
        return Comparison(
            record, unpacked(details["models"], groups["models"]["draws"].to_numpy(), record), details["summary"]
        )

    @classmethod
    def restored(cls, details: dict[str, Any], groups: Groups) -> Self:
        return cls(cls._unpacked(details, groups), details["command"])

    def model(self, name: str) -> FitResult:
        """One model's own result, from the draws that the contest kept.

        Args:
            name: as in the ranking, such as "uniform", "gaussian/brownian" or "poisson-lognormal".
        """
        if name not in self._scores:
            raise unknown_name("fitted model", name, self._scores)
        score = self._scores[name]
        if score.depth == Depth.ROUGH or score.ruled_out:
            raise InputError(f"{name} was cut short or ruled out, so it has no posterior. Fit it on its own.")
        score = score.checked() if score.problem.process.has_code else score
        return FitResult(score.posterior.with_nudot_error(), score.checks or {}, self._summary["command"])

    def _cautions(self, summary: dict[str, Any]) -> list[str]:
        return [] if summary["reservoir"]["verdict"] == ESTABLISHED else [NOT_ESTABLISHED]

    def _best_model(self, summary: dict[str, Any], explained: bool = False) -> list[Block]:
        opening = f"The best model with a reservoir is {summary['reservoir']['best_model']}"
        first = Alert(f"{opening}, but {NOT_ESTABLISHED}.") if self._cautions(summary) else f"{opening}:"
        return [first, *fit_text.model_blocks(*self._best, explained)]

    @cached_property
    def _groups(self) -> Groups:
        return storage.labelled(self._best[0], plain_groups(self._best[0]))

    def _file(self) -> tuple[dict[str, Any], Groups]:
        import xarray as xr

        models, draws = packed(self._comparison.models)
        details = {"kind": self._kind, "summary": self._comparison.summary, "command": self._summary["command"]}
        details |= {"record": self.record.to_dict(), "models": models}
        return details, self._groups | {"models": xr.Dataset({"draws": ("value", draws)})}

    def _write_data(self, folder: Path) -> None:
        storage.write_file(folder / storage.FILE_NAME, *self._file())

    def _sections(self, pictures: Pictures) -> dict[str, list[Any]]:
        def shown(*names: str) -> list[page.Picture]:
            return [pictures[name] for name in names if name in pictures]

        summary, record = self._summary, self.record
        mechanisms = [model["mechanism"] for model in summary["models"]]
        closing = page.closing_sections(record.source, summary["command"], record, mechanisms)
        return {
            "Answers": [record_line(record), *reservoir_text.answers(record, summary)],
            "Warnings": self._alerts(),
            "Best model with a reservoir": [
                *self._best_model(summary, explained=True),
                *shown("corner", "lag", "waits", "eta", "checks"),
                *check_section(self._best[1]),
            ],
            "Ranking": [*contest_text.ranking_blocks(summary, whole=True), *shown("evidence")],
            "Priors": [
                page.prior_table([score.problem for score in self._scores.values()]),
                *([contest_text.PRIOR_NOTE] if summary["prior_sensitivity"] else []),
            ],
            **{heading: list(blocks) for heading, blocks in closing.items()},
        }

    def _texts(self, pictures: Pictures) -> dict[str, str]:
        summary, cautions = self._summary, self._cautions(self._summary)
        return {
            "table.tex": latex_tables.evidence_table(self.record, summary),
            "parameters.tex": latex_tables.fit_table(*self._best, cautions),
            "glitches.tex": latex_tables.glitch_table(self.record),
            **({} if cautions else {"ratio.tex": latex_tables.ratio_table(self.record, summary)}),
            "report.html": page.render(
                f"{self.record.pulsar}: does it remember its glitches?", self._sections(pictures)
            ),
        }


class AnalysisResult(ComparisonResult):
    """A comparison with scatter, and under `forecast` the forecast from the same fits."""

    _kind = "analyse"

    def __init__(self, comparison: Comparison, command: str, forecast: ForecastResult) -> None:
        super().__init__(comparison, command)
        self.forecast, summary = forecast, self._summary
        summary["forecast"] = forecast.summary()
        summary["ic_is_to_quote"] = None if self._cautions(summary) else summary["reservoir"]["ic_is"]
        self._blocks = analysis_text.screen(self.record, summary)
        self._drawings = {name: draw for name, draw in self._drawings.items() if name == "corner"} | {
            **self._drawings,
            **forecast._drawings,
        }
        # The screen shows no parameter of the best model, so the edges of their priors are left to the report.
        own = [w for w in summary["warnings"] if " is held by its prior" not in w]
        summary["warnings"] = list(
            dict.fromkeys([*own, *(w for w in forecast._summary["warnings"] if "already past" not in w)])
        )

    @classmethod
    def restored(cls, details: dict[str, Any], groups: Groups) -> Self:
        return cls(cls._unpacked(details, groups), details["command"], ForecastResult.restored(details, groups))

    def _file(self) -> tuple[dict[str, Any], Groups]:
        details, groups = super()._file()
        return details | {"forecast": self.forecast._summary}, groups | {"predictions": self.forecast._predictions()}

    def _sections(self, pictures: Pictures) -> dict[str, list[Any]]:
        sections, ahead = super()._sections(pictures), self._summary["forecast"]
        figures = [pictures[name] for name in self.forecast.figures if name in pictures]
        answers = [
            *sections.pop("Answers"),
            forecast_text.next_glitch_table(ahead),
            *forecast_text.chances(self.record, ahead),
        ]
        return {
            "Answers": answers,
            "Warnings": sections.pop("Warnings"),
            "Method, for a paper": [analysis_text.method(self.record, self._summary), *sections.pop("What to cite")],
            "Best model with a reservoir": sections.pop("Best model with a reservoir"),
            "Forecast": [*figures, forecast_text.weight_table(ahead)],
            **sections,
        }
