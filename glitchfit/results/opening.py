"""Opening a saved result of any kind, from any release."""

import json
from functools import partial
from pathlib import Path
from typing import Any

from glitchfit.inference import storage
from glitchfit.report import study_figures, study_text
from glitchfit.results.base import Result
from glitchfit.results.catalogue import PopulationResult, SurveyResult
from glitchfit.results.contest import AnalysisResult, ComparisonResult
from glitchfit.results.fit import FitResult
from glitchfit.results.forecast import ForecastResult
from glitchfit.support.errors import InputError
from glitchfit.support.files import SUMMARY, kind_of
from glitchfit.support.progress import log
from glitchfit.support.replacing import settle

KINDS: dict[str, Any] = {
    "compare": ComparisonResult,
    "analyse": AnalysisResult,
    "forecast": ForecastResult,
    "population": PopulationResult,
}
_NO_RESERVOIR: dict[str, Any] = dict.fromkeys(("verdict", "log_bayes_factor", "best_model", "ic_is", "is_fraction")) | {
    "failed_checks": []
}
_SURVEY_ROW = dict.fromkeys(("verdict", "best_rival", "alpha_rate", "converged")) | {
    "failed_checks": [],
    "reservoir": _NO_RESERVOIR,
}
"""What the rows of an earlier release's survey may lack."""


def calibration_result(summary: dict[str, Any]) -> Result:
    drawings = {"calibration": partial(study_figures.calibration_figure, summary)}
    return Result("calibrate", summary, study_text.calibration_blocks(summary), drawings)


def _from_summary(folder: Path) -> Result:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        if (kind := kind_of(summary)) == "survey":
            return SurveyResult(
                {"scatter": False} | summary | {"pulsars": [_SURVEY_ROW | row for row in summary["pulsars"]]}
            )
        if "judged" in summary:
            return calibration_result(summary)
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder / SUMMARY} is damaged, or glitchfit did not write it. Run it again.") from None
    if kind is None or kind in ("fit", "population"):
        raise InputError(
            f"there is no saved fit at {folder / storage.FILE_NAME}. Give the folder that glitchfit wrote."
        )
    return Result(
        kind, summary, [f"A result of `glitchfit {kind}`, saved without draws. `summary()` gives its numbers."], {}
    )


def open_result(path: Path) -> Result:
    try:
        settle(path)
    except OSError as error:
        raise InputError(f"a run was killed while replacing {path}, and that cannot be undone: {error}") from None
    if (path / SUMMARY).is_file() and not (path / storage.FILE_NAME).exists():
        return _from_summary(path)
    with storage.opened(path / storage.FILE_NAME if path.is_dir() else path) as (details, groups):
        if details["kind"] != "fit":
            return KINDS[details["kind"]].restored(details, groups)
        posterior = storage.saved_fit(details, groups)
        if storage.BIASED_CUT in posterior.remarks:
            log.warning(storage.BIASED_CUT)
        return FitResult(posterior, details["extras"]["checks"], details["extras"]["command"], groups)
