"""The results for a whole catalogue. Their folder is meant to be used again."""

import json
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glitchfit.inference import storage
from glitchfit.inference.groups import Groups
from glitchfit.records.record import Source
from glitchfit.report import (
    exports,
    latex_tables,
    page,
    population_figures,
    population_text,
    study_figures,
    study_text,
)
from glitchfit.report.blocks import Table
from glitchfit.report.corner_plot import corner_figure
from glitchfit.results.base import DrawnResult, Pictures, Result, Style
from glitchfit.studies.population.study import PARAMETERS, Population
from glitchfit.support.files import SUMMARY, strict_json
from glitchfit.support.workers import Helper

if TYPE_CHECKING:
    pass


VOLATILE = ("fits_run", "fits_reused", "command", "warnings", "source")


class CatalogueResult(Result):
    def _save_keeping_earlier(self, folder: Path, style: Style) -> None:
        """An earlier result that differs is set aside, not refused."""

        def lasting(summary: dict[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in summary.items() if key not in VOLATILE}

        def differs() -> bool:
            try:
                same = lasting(json.loads((folder / SUMMARY).read_text("utf-8"))) == lasting(self._summary)
                return not (same and all((folder / n).read_text("utf-8") == text for n, text in self._tables().items()))
            except (OSError, ValueError, AttributeError):
                return True

        self._save(folder, True, style, Helper(), differs)

    def _tables(self) -> dict[str, str]:
        return {}

    def _closing(self, *mechanisms: str) -> page.Sections:
        return page.closing_sections(Source(**self._summary["source"]), self._summary["command"], None, mechanisms)


class SurveyResult(CatalogueResult):
    """One row for each pulsar."""

    def __init__(self, summary: dict[str, Any]) -> None:
        drawings = {"survey": partial(study_figures.survey_figure, summary)}
        super().__init__("survey", summary, study_text.survey_blocks(summary), drawings)

    def _tables(self) -> dict[str, str]:
        return {
            "survey.csv": exports.survey_csv(self._summary["pulsars"]),
            "survey.tex": latex_tables.survey_table(self._summary),
        }

    def _texts(self, pictures: Pictures) -> dict[str, str]:
        sections: page.Sections = {
            "Result": [*self._blocks, *pictures.values()],
            "Warnings": self._alerts(),
            **self._closing(*(m.get("mechanism") for row in self._summary["pulsars"] for m in row["models"])),
        }
        return self._tables() | {"survey.html": page.render("Glitch survey", sections)}


class PopulationResult(CatalogueResult, DrawnResult):
    """The population's parameters, and each member alone and pooled."""

    def __init__(self, population: Population) -> None:
        summary, self._population = json.loads(strict_json(population.summary)), population
        self._draws = population_figures.population_draws(summary, population.samples)
        drawings = {
            "population": partial(population_figures.population_figure, summary, population.samples),
            "corner": partial(corner_figure, [self._draws]),
        }
        blocks = population_text.population_blocks(summary) + population_text.member_blocks(summary)
        super().__init__("population", summary, blocks, drawings)

    @classmethod
    def restored(cls, details: dict[str, Any], groups: Groups) -> "PopulationResult":
        samples = {name: groups["posterior"][name].to_numpy()[0] for name in details["summary"]["parameters"]}
        members = {str(name): draws.to_numpy() for name, draws in groups["members"].items()}
        return cls(Population(details["summary"], samples, members))

    @cached_property
    def _groups(self) -> Groups:
        import xarray as xr

        samples, names = self._population.samples, [row["name"] for row in self._summary["pulsars"] if not row["error"]]
        posterior = {n: (("chain", "draw"), x[None], {"units": PARAMETERS[n].unit}) for n, x in samples.items()}
        members = {name: (("pulsar", "sample"), x) for name, x in self._population.members.items()}
        coords = {"chain": [0], "draw": range(len(next(iter(samples.values()))))}
        return {"posterior": xr.Dataset(posterior, coords), "members": xr.Dataset(members, {"pulsar": names})}

    def _write_data(self, folder: Path) -> None:
        storage.write_file(folder / storage.FILE_NAME, {"kind": "population", "summary": self._summary}, self._groups)

    def _tables(self) -> dict[str, str]:
        summary = self._summary
        return {
            "population.csv": exports.population_csv(summary["pulsars"]),
            "table.tex": latex_tables.population_table(summary),
            "members.tex": latex_tables.member_table(summary),
        }

    def _texts(self, pictures: Pictures) -> dict[str, str]:
        priors = [[name, text] for name, text in self._summary["priors"].items()]
        sections: page.Sections = {
            "Result": [*population_text.population_blocks(self._summary), *pictures.values()],
            "Warnings": self._alerts(),
            "Members": population_text.member_blocks(self._summary, whole=True),
            "Priors": [Table(["parameter", "prior"], priors, left=(0, 1))],
            **self._closing(),
        }
        return self._tables() | {"report.html": page.render("The pulsars as a population", sections)}
