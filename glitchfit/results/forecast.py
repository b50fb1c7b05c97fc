"""The result of a forecast."""

from functools import partial
from pathlib import Path
from typing import Self

from glitchfit.records.record import Record
from glitchfit.report import forecast_figures, forecast_text, page
from glitchfit.report.json_writer import Json, forecast_json, with_warnings
from glitchfit.report.references import Credits
from glitchfit.results.base import Pictures, Result
from glitchfit.results.files import Contents, as_group, write_contents
from glitchfit.studies.outlook import Forecast, Outlook
from glitchfit.support.arrays import Values


class ForecastResult(Result):
    """The next glitch, and any window."""

    def __init__(self, record: Record, forecast: Forecast, summary: Json, samples: Values) -> None:
        self.record, self._forecast, self._samples = record, forecast, samples
        drawings = {
            "forecast": partial(forecast_figures.forecast_figure, record.pulsar, samples, forecast),
            "probability": partial(forecast_figures.probability_figure, record.pulsar, samples, forecast),
        }
        mechanisms = [model.mechanism for model in forecast.models] if forecast.models else [forecast.mechanism]
        credits = Credits.of(record, mechanisms, emcee=forecast.models is None)
        super().__init__("forecast", summary, forecast_text.forecast_blocks(record, forecast), drawings, credits)

    @classmethod
    def of(cls, outlook: Outlook, command: str) -> Self:
        summary = with_warnings(forecast_json(outlook), forecast_text.forecast_warnings(outlook), command)
        return cls(outlook.record, outlook.forecast, summary, outlook.samples)

    @property
    def samples(self) -> Values:
        """Draws of the next glitch's `mjd` and `size` (Δν/ν) and, apart from those, of the `window_count`.

        Where no glitch reaches the size limit within a century, `mjd` is infinite and `size` is NaN.
        """
        return {name: draws.copy() for name, draws in self._samples.items()}

    def _write_data(self, folder: Path) -> None:
        contents = Contents("forecast", record=self.record, forecast=self._summary)
        write_contents(folder, contents, {"predictions": as_group(self._samples)})

    def _texts(self, pictures: Pictures) -> dict[str, str]:
        record = self.record
        sections: page.Sections = {
            "Forecast": [*self._blocks, *pictures.values()],
            "Warnings": self._alerts(),
            **page.closing_sections(self._credits, self._headline.command, record),
        }
        return {"report.html": page.render(f"{record.pulsar}: the next glitch", sections)}
