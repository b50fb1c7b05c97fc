"""The result of `analyse` or `forecast` for a record that is too short to be fitted alone."""

from glitchfit.records.record import Record
from glitchfit.report import page
from glitchfit.report.expectation_text import expectation_blocks
from glitchfit.report.json_reader import from_json
from glitchfit.report.json_writer import Json
from glitchfit.report.references import Credits
from glitchfit.results.base import Pictures, Result
from glitchfit.studies.population.expectation import Ahead, Pooled
from glitchfit.studies.population.prior import BUNDLED


class ExpectationResult(Result):
    """What the population's model expects of the pulsar. Its summary is all of it."""

    def __init__(self, summary: Json) -> None:
        self.record, pooled = Record.from_dict(summary["whole_record"]), from_json(Pooled, summary)
        ahead = from_json(Ahead, summary) if "from_today" in summary else None
        credits = Credits.of(self.record)._replace(population=True, bundled_prior=pooled.population == BUNDLED)
        kind = "analyse" if "ic_is_to_quote" in summary else "forecast"
        super().__init__(kind, summary, expectation_blocks(self.record, pooled, ahead), {}, credits)

    def _texts(self, pictures: Pictures) -> dict[str, str]:
        sections: page.Sections = {
            "Result": list(self._blocks),
            "Warnings": self._alerts(),
            **page.closing_sections(self._credits, self._headline.command, self.record if len(self.record) else None),
        }
        return {"report.html": page.render(f"{self.record.pulsar}: what the model expects", sections)}
