"""Opening a saved result of any kind, from any release."""

from functools import partial
from pathlib import Path

from glitchfit.comparison.outcome import Comparison
from glitchfit.inference import storage
from glitchfit.inference.groups import Groups
from glitchfit.report import study_figures, study_text
from glitchfit.report.json_reader import completed_survey, counts_as_checks, from_json, kind_of
from glitchfit.report.json_writer import Json
from glitchfit.report.references import Credits
from glitchfit.results.base import Result, saved_summary
from glitchfit.results.catalogue import PopulationResult, SurveyResult
from glitchfit.results.comparison import AnalysisResult, ComparisonResult
from glitchfit.results.expectation import ExpectationResult
from glitchfit.results.files import BIASED_CUT, Contents, from_group, read_contents, read_fit, read_other_families
from glitchfit.results.fit import FitResult
from glitchfit.results.folder import SUMMARY
from glitchfit.results.forecast import ForecastResult
from glitchfit.results.watch import WatchResult
from glitchfit.studies.analysis import Scrutiny
from glitchfit.studies.calibration import Calibration
from glitchfit.studies.outlook import Forecast
from glitchfit.studies.population.outcome import Population, PopulationDraws
from glitchfit.studies.population.scoring import Watch
from glitchfit.studies.star import StarOptions
from glitchfit.studies.survey import Survey
from glitchfit.support.errors import InputError
from glitchfit.support.replacing import settle


def calibration_result(calibration: Calibration, summary: Json) -> Result:
    drawings = {"calibration": partial(study_figures.calibration_figure, calibration)}
    credits = Credits(mechanisms=[calibration.labels.mechanism], emcee=calibration.method != "abc")
    return Result("calibrate", summary, study_text.calibration_blocks(calibration), drawings, credits)


def _from_summary(folder: Path) -> Result:
    kind = kind_of(summary := saved_summary(folder))
    if kind is None:
        raise InputError(f"{folder / SUMMARY} is damaged, or glitchfit did not write it. Run it again.")
    if kind in ("fit", "population"):
        raise InputError(
            f"there is no saved fit at {folder / storage.FILE_NAME}. Give the folder that glitchfit wrote."
        )
    try:
        if "whole_record" in summary:
            return ExpectationResult(summary)
        if kind == "survey":
            return SurveyResult(survey := from_json(Survey, summary), completed_survey(summary, survey.pulsars))
        if kind == "watch":
            return WatchResult(from_json(Watch, summary), summary)
        if kind == "calibrate" and (calibration := from_json(Calibration, summary)).judged is not None:
            return calibration_result(calibration, summary)
        blocks = [f"A result of `glitchfit {kind}`, saved without draws. `summary()` gives its numbers."]
        return Result(str(kind), summary, [*blocks], {})
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{folder / SUMMARY} is damaged, or glitchfit did not write it. Run it again.") from None


def _from_contents(contents: Contents, groups: Groups) -> Result:
    _, summary, command, record, models, ahead, saved_star, scrutiny, _ = contents
    star = from_json(StarOptions, saved_star or {})
    if record is None:
        population, parameters = from_json(Population, counts_as_checks(summary or {})), from_group(groups["posterior"])
        members = {str(name): draws.to_numpy() for name, draws in groups["members"].items()}
        draws = PopulationDraws({name: parameters[name] for name in population.parameters}, members)
        return PopulationResult(population, draws, summary or {}, star)
    if ahead is None:
        return ComparisonResult(record, models or {}, from_json(Comparison, summary), str(command))
    forecast = ForecastResult(record, from_json(Forecast, ahead), ahead, from_group(groups["predictions"]))
    if not models:
        return forecast
    return AnalysisResult(
        models, from_json(Comparison, summary), str(command), forecast, star, from_json(Scrutiny, scrutiny or {})
    )


def open_result(path: Path) -> Result:
    try:
        settle(path)
    except OSError as error:
        raise InputError(f"a run was killed while replacing {path}, and that cannot be undone: {error}") from None
    if (path / SUMMARY).is_file() and not (path / storage.FILE_NAME).exists():
        return _from_summary(path)
    file = path / storage.FILE_NAME if path.is_dir() else path
    with storage.open_file(file) as (details, groups):
        if storage.holds_a_fit(details):
            result: Result = FitResult(*read_fit(details, groups), groups, read_other_families(details, groups))
        else:
            result = _from_contents(read_contents(details, groups), groups)
        if not isinstance(result, FitResult | ComparisonResult):
            return result
        return result._restore(details.get("published") or _published_earlier(file, details, result))


def _published_earlier(file: Path, details: Json, result: Result) -> Json:
    """Up to format 4 the whole summary was only in the file beside it."""
    fresh, beside = result.summary(), saved_summary(file.parent)
    if beside.get("command") != fresh["command"]:
        return details.get("summary") or {}
    return beside | {"warnings": beside["warnings"] + [BIASED_CUT] * (BIASED_CUT in fresh["warnings"])}
