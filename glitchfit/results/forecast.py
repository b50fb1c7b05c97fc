"""The result of a forecast."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from glitchfit.inference import storage
from glitchfit.inference.groups import Groups
from glitchfit.records.record import Record
from glitchfit.report import forecast_figures, forecast_text, page
from glitchfit.results.base import Pictures, Result
from glitchfit.studies.outlook import Outlook
from glitchfit.support.arrays import Values

if TYPE_CHECKING:
    import xarray as xr


class ForecastResult(Result):
    """The next glitch, and any window."""

    def __init__(self, record: Record, summary: dict[str, Any], samples: Values) -> None:
        self.record, self._samples = record, samples
        drawings = {
            "forecast": partial(forecast_figures.forecast_figure, samples, summary),
            "probability": partial(forecast_figures.probability_figure, samples, summary),
        }
        super().__init__("forecast", summary, forecast_text.forecast_blocks(record, summary), drawings)

    @classmethod
    def of(cls, outlook: Outlook, command: str) -> Self:
        samples = {"mjd": outlook.glitch.mjd, "size": outlook.glitch.size}
        samples |= {} if outlook.counts is None else {"window_count": outlook.counts[: len(outlook.glitch.mjd)]}
        return cls(outlook.question.record, forecast_text.forecast_summary(outlook) | {"command": command}, samples)

    @classmethod
    def restored(cls, details: dict[str, Any], groups: Groups) -> Self:
        samples = {str(name): draws.to_numpy()[0] for name, draws in groups["predictions"].items()}
        return cls(Record.from_dict(details["record"]), details["forecast"], samples)

    @property
    def samples(self) -> Values:
        """Draws of the next glitch's `mjd` and `size` (Δν/ν) and, apart from those, of the `window_count`.

        Where no glitch reaches the size limit within a century, `mjd` is infinite and `size` is NaN.
        """
        return {name: draws.copy() for name, draws in self._samples.items()}

    def _predictions(self) -> "xr.Dataset":
        import xarray as xr

        variables = {name: (("chain", "draw"), draws[None]) for name, draws in self._samples.items()}
        return xr.Dataset(variables, {"chain": [0], "draw": range(len(self._samples["mjd"]))})

    def _write_data(self, folder: Path) -> None:
        details = {"kind": "forecast", "forecast": self._summary, "record": self.record.to_dict()}
        storage.write_file(folder / storage.FILE_NAME, details, {"predictions": self._predictions()})

    def _texts(self, pictures: Pictures) -> dict[str, str]:
        record, summary = self.record, self._summary
        mechanisms = [model["mechanism"] for model in summary["models"]] if summary["average"] else [summary["process"]]
        sections: page.Sections = {
            "Forecast": [*self._blocks, *pictures.values()],
            "Warnings": self._alerts(),
            **page.closing_sections(record.source, summary["command"], record, mechanisms),
        }
        return {"report.html": page.render(f"{record.pulsar}: the next glitch", sections)}
