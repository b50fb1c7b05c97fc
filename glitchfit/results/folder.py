"""The files of each kind of result."""

from glitchfit.support.files import FIGURE_FORMATS

SUMMARY = "summary.json"


def _figures(*names: str) -> list[str]:
    return [f"{name}.{ending}" for name in names for ending in FIGURE_FORMATS]


_MODEL = ("posterior.nc", *_figures("corner", "lag", "waits", "eta", "checks"), "table.tex", "glitches.tex")
_COMPARISON = (*_MODEL, *_figures("evidence"), "parameters.tex", "ratio.tex")
_FORECAST = _figures("forecast", "probability")
_STAR = (*_figures("star"), "star.tex")
RESULT_FILES = {
    "summary": (*_figures("summary"), SUMMARY),
    "scan": (*_figures("scan"), SUMMARY),
    "fit": (*_MODEL, "report.html", SUMMARY),
    "compare": (*_COMPARISON, "report.html", SUMMARY),
    "analyse": (*_COMPARISON, *_FORECAST, *_STAR, "report.html", SUMMARY),
    "star": (*_STAR, SUMMARY),
    "forecast": ("posterior.nc", *_FORECAST, "report.html", SUMMARY),
    "calibrate": (*_figures("calibration"), SUMMARY),
    "survey": (*_figures("survey"), "survey.csv", "survey.tex", "survey.html", SUMMARY),
    "population": (
        *("posterior.nc", *_figures("population", "corner"), *_STAR),
        *("population.csv", "table.tex", "members.tex", "report.html", SUMMARY),
    ),
}
"""What each command may write in its folder."""
