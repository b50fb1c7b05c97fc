"""What the public calls return: numbers as JSON, words for the terminal, figures, and one way to save them."""

import copy
import json
import shutil
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glitchfit.arrays import Values
from glitchfit.files import RESULT_FILES, SUMMARY, staged, strict_json, unused_path
from glitchfit.inference import storage
from glitchfit.inference.posterior import Posterior
from glitchfit.records.record import Record, Source
from glitchfit.report import exports, fit_text, page, study_text
from glitchfit.report.blocks import Alert, Block, as_text
from glitchfit.report.record_text import record_line
from glitchfit.studies.checks import LEVEL, Checks, run_checks
from glitchfit.studies.comparison import Comparison, best_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawings = Mapping[str, Callable[[], "Figure"]]
CAPTIONS = {
    "corner.png": "The posterior.",
    "lag.png": "The lag through time, in units of its critical value.",
    "checks.png": "The record (black) against records simulated from the fit (blue).",
    "evidence.png": "Each model's evidence against the best.",
    "survey.png": "α and I_s/I against spin-down rate.",
}


class Result:
    """`summary()` is what --json prints, and `str()` what the terminal shows."""

    def __init__(self, kind: str, summary: dict[str, Any], blocks: list[Block], drawings: Drawings) -> None:
        self._files = RESULT_FILES[kind]
        self._summary, self._blocks, self._drawings = json.loads(strict_json(summary)), blocks, drawings

    def summary(self) -> dict[str, Any]:
        return copy.deepcopy(self._summary)

    def __repr__(self) -> str:
        return as_text(self._blocks)

    @property
    def warnings(self) -> list[str]:
        return list(self._summary["warnings"])

    @property
    def converged(self) -> bool:
        return bool(self._summary.get("converged", True))

    def figure(self) -> "Figure":
        """The main figure."""
        return next(iter(self._drawings.values()))()

    def save(self, folder: str | PathLike[str], *, plots: bool = True, overwrite: bool = False) -> Path:
        """Write every file or none. An earlier result is replaced only with `overwrite`."""
        folder = Path(folder).expanduser()
        with staged(folder, self._files, overwrite) as stage:
            self._write(stage, plots)
        return folder

    def _write(self, folder: Path, plots: bool) -> None:
        pictures = []
        for name, draw in self._drawings.items() if plots else ():
            from glitchfit.report.style import as_png

            pictures.append(page.Picture(as_png(draw()), CAPTIONS.get(name, "")))
            (folder / name).write_bytes(pictures[-1].png)
        for name, text in {SUMMARY: strict_json(self._summary) + "\n", **self._texts(pictures)}.items():
            (folder / name).write_text(text, encoding="utf-8", errors="replace")

    def _texts(self, pictures: list[page.Picture]) -> dict[str, str]:
        return {}

    def _alerts(self) -> list[Alert]:
        return [Alert(warning) for warning in self.warnings]


def drawing(name: str, *arguments: Any) -> Callable[[], "Figure"]:
    """A figure by its function's name, so that matplotlib is imported only if it is drawn."""

    def draw() -> "Figure":
        from glitchfit.report import fit_figures, study_figures

        return (getattr(fit_figures, name, None) or getattr(study_figures, name))(*arguments)

    return draw


def _check_section(checks: Checks) -> list[Block]:
    return [
        fit_text.check_table(checks),
        "Distributions are judged by their KS distance from the pooled replicas, and correlations by Pearson's r. "
        f"A check fails below p = {LEVEL:g}.",
    ]


class FitResult(Result):
    """The posterior of one model, by any method."""

    def __init__(self, posterior: Posterior, checks: Checks, command: str) -> None:
        self._posterior, self._checks = posterior, checks
        drawings = {
            "corner.png": drawing("corner_figure", posterior),
            "lag.png": drawing("lag_figure", posterior),
            "checks.png": drawing("checks_figure", posterior, checks),
        }
        summary = fit_text.fit_summary(posterior, checks) | {"command": command}
        super().__init__("fit", summary, fit_text.fit_blocks(posterior, checks), drawings)

    @property
    def record(self) -> Record:
        return self._posterior.problem.record

    @property
    def samples(self) -> Values:
        """Equally weighted draws of each free and derived parameter."""
        return {name: draws.flatten() for name, draws in self._posterior.reported.items()}

    def corner(self) -> "Figure":
        return self.figure()

    def _write(self, folder: Path, plots: bool) -> None:
        super()._write(folder, plots)
        extras = {"checks": self._checks, "command": self._summary["command"]}
        storage.write_posterior(folder / storage.FILE_NAME, self._posterior, extras)

    def _texts(self, pictures: list[page.Picture]) -> dict[str, str]:
        problem = self._posterior.problem
        sections: page.Sections = {
            "Result": self._blocks,
            "Warnings": self._alerts(),
            "Figures": pictures,
            "Predictive checks": _check_section(self._checks),
            "Priors": [page.prior_table([problem])],
            **page.closing_sections(self.record.source, self._summary["command"], self.record),
        }
        html = page.render(f"{self.record.pulsar}: fit with the {problem.model.name} η", sections)
        return {"table.tex": exports.fit_latex(self._posterior, self._checks), "report.html": html}


class ComparisonResult(Result):
    """The ranking, with the fit and the checks of the best stress model."""

    def __init__(self, comparison: Comparison, command: str) -> None:
        record, summary = comparison.record, comparison.summary
        leader = best_of(summary["models"], baseline=False)
        assert leader is not None
        best = comparison.posteriors[leader["name"]]
        self._comparison, self._checks = comparison, run_checks(best)
        self._ranking = [record_line(record), *study_text.comparison_blocks(summary)]
        self._best = [f"The best stress model is {leader['name']}:", *fit_text.model_blocks(best, self._checks)]
        warnings = study_text.comparison_warnings(summary) + [
            f"{leader['name']}: {w}" for w in fit_text.fit_warnings(best)
        ]
        summary = summary | {
            "best_fit": fit_text.fit_summary(best, self._checks),
            "record": fit_text.provenance(record),
            "warnings": [*record.notes, *warnings],
            "command": command,
        }
        drawings = {
            "evidence.png": drawing("evidence_figure", summary),
            "corner.png": drawing("corner_figure", best),
            "checks.png": drawing("checks_figure", best, self._checks),
        }
        super().__init__("compare", summary, self._ranking + self._best, drawings)

    def _texts(self, pictures: list[page.Picture]) -> dict[str, str]:
        record = self._comparison.record
        sections: page.Sections = {
            "Ranking": [*self._ranking, *pictures[:1]],
            "Warnings": self._alerts(),
            "Best stress model": [*self._best[1:], *pictures[1:], *_check_section(self._checks)],
            "Priors": [
                page.prior_table([p.problem for p in self._comparison.posteriors.values()]),
                study_text.PRIOR_NOTE,
            ],
            **page.closing_sections(record.source, self._summary["command"], record),
        }
        html = page.render(f"{record.pulsar}: models ranked by evidence", sections)
        return {"table.tex": exports.comparison_latex(self._summary), "report.html": html}


class SurveyResult(Result):
    """One row for each pulsar."""

    def __init__(self, summary: dict[str, Any]) -> None:
        super().__init__(
            "survey", summary, study_text.survey_blocks(summary), {"survey.png": drawing("survey_figure", summary)}
        )

    def _texts(self, pictures: list[page.Picture]) -> dict[str, str]:
        sections: page.Sections = {
            "Result": [*self._blocks, *pictures],
            "Warnings": self._alerts(),
            **page.closing_sections(Source(**self._summary["source"]), self._summary["command"]),
        }
        return {
            "survey.csv": exports.survey_csv(self._summary["pulsars"]),
            "survey.html": page.render("Glitch survey", sections),
        }

    def _save_keeping_earlier(self, folder: Path, plots: bool) -> None:
        """A survey's folder is meant to be used again, so a table that differs is set aside, not refused."""
        names, table = [name for name in self._files if (folder / name).is_file()], folder / "survey.csv"
        same = table.is_file() and table.read_text("utf-8", "replace") == exports.survey_csv(self._summary["pulsars"])
        if names and not same:
            with staged(unused_path(folder / "earlier"), names, overwrite=False) as stage:
                for name in names:
                    shutil.copy2(folder / name, stage)
        self.save(folder, plots=plots, overwrite=True)
