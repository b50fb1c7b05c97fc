"""KDEs, correlations and activity."""

from functools import partial
from typing import Annotated, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, public
from glitchfit.commands.shared.loading import record_of
from glitchfit.inference.methods import chosen_seed
from glitchfit.report import record_text, study_figures
from glitchfit.report.json_writer import description_json, with_warnings
from glitchfit.report.references import Credits
from glitchfit.results.base import Result
from glitchfit.studies.description import describe


@public
def summary(
    record: o.Pulsar = None,
    *,
    bandwidth: Annotated[
        str | float, Option("scott (default), silverman, or a multiple of the standard deviation", "BANDWIDTH")
    ] = "scott",
    log_sizes: Annotated[
        bool | None, Option("smooth the sizes in their logarithm (default: if they span decades)")
    ] = None,
    seed: o.Seed = None,
    **selection: Unpack[o.Spinning],
) -> Result:
    """KDEs, correlations and activity."""
    record = record_of(record, **selection)
    description = describe(record, chosen_seed(seed), bandwidth, log_sizes)
    numbers, figure = description_json(description), partial(study_figures.description_figure, description)
    return Result(
        "summary",
        with_warnings(numbers, record.notes),
        record_text.description_blocks(description),
        {"summary": figure},
        Credits.of(record),
    )
