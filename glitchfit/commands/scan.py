"""The paper's KS scan over alpha."""

from functools import partial
from typing import Annotated, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, public
from glitchfit.commands.shared.loading import record_of
from glitchfit.commands.shared.typed_text import whole_number
from glitchfit.inference.methods import chosen_seed
from glitchfit.model.rules import Rules
from glitchfit.report import record_text, study_figures
from glitchfit.report.json_writer import scan_json, with_warnings
from glitchfit.report.references import Credits
from glitchfit.results.base import Result
from glitchfit.studies.scan import GLITCHES, scan_alpha
from glitchfit.support.progress import progress_function


@public
def scan(
    record: o.Pulsar = None,
    eta: o.Eta = "gaussian",
    rate: o.Rate = "standard",
    *,
    fixed: o.Fixed = None,
    n: Annotated[int, Option("glitches for each alpha (default: 1000000)", "N", whole_number, "-n")] = GLITCHES,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    progress: o.ShowProgress = None,
    **selection: Unpack[o.Series],
) -> Result:
    """The paper's KS scan over α."""
    record = record_of(record, **selection)
    grid, histograms = scan_alpha(
        record, Rules.named(eta, rate), fixed or {}, chosen_seed(seed), n, jobs, progress_function(progress)
    )
    numbers, figure = scan_json(record, grid), partial(study_figures.scan_figure, record, grid, histograms)
    return Result(
        "scan",
        with_warnings(numbers, record.notes),
        record_text.scan_blocks(record, grid),
        {"scan": figure},
        Credits.of(record),
    )
