"""The files of each kind of result."""

from typing import NamedTuple

from glitchfit.support.files import FIGURE_FORMATS

SUMMARY, REFERENCES, METHODS = "summary.json", "references.bib", "methods.tex"


def _figures(*names: str) -> list[str]:
    return [f"{name}.{ending}" for name in names for ending in FIGURE_FORMATS]


_MODEL = ("posterior.nc", *_figures("corner", "lag", "waits", "eta", "checks"), "table.tex", "glitches.tex", METHODS)
_COMPARISON = (*_MODEL, *_figures("evidence"), "parameters.tex", "ratio.tex")
_FORECAST = _figures("forecast", "probability")
_STAR = (*_figures("star"), "star.tex")
_OWN = {
    "summary": _figures("summary"),
    "scan": _figures("scan"),
    "fit": (*_MODEL, "report.html"),
    "compare": (*_COMPARISON, "report.html"),
    "analyse": (
        *_COMPARISON,
        *_figures("activity", "ratio", "robustness", "influence"),
        "robustness.tex",
        *_FORECAST,
        *_STAR,
        "report.html",
    ),
    "star": _STAR,
    "forecast": ("posterior.nc", *_FORECAST, "report.html"),
    "calibrate": _figures("calibration"),
    "survey": (*_figures("survey"), "survey.csv", "survey.tex", "survey.html"),
    "watch": (*_figures("watch", "reliability"), "watch.csv", "watch.tex", "report.html"),
    "population": (
        *("posterior.nc", *_figures("population", "corner", "spin", "counts"), *_STAR),
        *("population.csv", "table.tex", "members.tex", METHODS, "report.html"),
    ),
}
RESULT_FILES = {kind: (*files, REFERENCES, SUMMARY) for kind, files in _OWN.items()}
"""What each command may write in its folder."""


class Style(NamedTuple):
    """How figures are saved."""

    plots: bool = True
    figure_format: str = "png"
    titles: bool = True

    def files_of(self, kind: str) -> list[str]:
        others = tuple(f".{ending}" for ending in FIGURE_FORMATS if not (self.plots and ending == self.figure_format))
        return [name for name in RESULT_FILES.get(kind, (REFERENCES, SUMMARY)) if not name.endswith(others)]
