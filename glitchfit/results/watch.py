"""The result of `watch`."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from glitchfit.report import exports, page, watch_figures, watch_text
from glitchfit.report.json_writer import Json
from glitchfit.report.references import Credits
from glitchfit.results.base import Pictures
from glitchfit.results.catalogue import CatalogueResult
from glitchfit.studies.population.scoring import Watch

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class WatchResult(CatalogueResult):
    """Each pulsar's chance of a glitch in one window."""

    def __init__(self, watch: Watch, summary: Json) -> None:
        self._watch = watch
        drawings: dict[str, Callable[[], Figure]] = {"watch": partial(watch_figures.watch_figure, watch)}
        if watch.backtest:
            drawings["reliability"] = partial(watch_figures.reliability_figure, watch.backtest)
        super().__init__("watch", summary, watch_text.watch_blocks(watch), drawings, Credits(watch.source, *watch.used))

    def _tables(self) -> dict[str, str]:
        return {"watch.csv": exports.watch_csv(self._watch), "watch.tex": watch_text.watch_latex(self._watch)}

    def _texts(self, pictures: Pictures) -> dict[str, str]:
        sections: page.Sections = {
            "Result": [*self._blocks, *pictures.values()],
            "Warnings": self._alerts(),
            "Every pulsar": [watch_text.list_table(self._watch)],
            **page.closing_sections(self._credits, self._headline.command),
        }
        return self._tables() | {"report.html": page.render("Which pulsar will glitch next?", sections)}
