"""The limit on a star's mass, which needs no fit of its own."""

from functools import partial

from glitchfit.comparison.verdicts import Reservoir
from glitchfit.report import latex_tables, star_text
from glitchfit.report.json_writer import star_json, with_warnings
from glitchfit.report.references import Credits
from glitchfit.report.reservoir_text import checks_phrase
from glitchfit.report.star_figures import mass_radius_figure
from glitchfit.results.base import Drawings, Pictures, Result
from glitchfit.studies.population.outcome import Population
from glitchfit.studies.star import Star, StarOptions

HELD = "I_c/I_s reaches an edge of its prior, and so does this limit."
FIXED = "I_c/I_s was held fixed"


def pulsars_star(pulsar: str, reservoir: Reservoir, options: StarOptions) -> Star:
    if not reservoir.is_established:
        return Star(pulsar, None, options, "no I_c/I_s is established")
    cautions = [HELD] if "ic_is" in reservoir.prior_edges else []
    if reservoir.failed_checks:
        cautions.append(f"The best model behind this I_s/I {checks_phrase(reservoir.failed_checks)}.")
    return Star(pulsar, reservoir.is_fraction, options, FIXED, cautions)


def typical_star(population: Population, options: StarOptions) -> Star:
    subject = "the typical member"
    if not population.converged:
        return Star(subject, None, options, "the population did not converge")
    cautions = ["This is for the typical I_s/I at ν̇ = -1e-11 Hz/s, if the model holds. It limits no one pulsar."]
    cautions += [HELD] if "ic_is_centre" in population.prior_edges else []
    return Star(subject, population.parameters.get("is_fraction_centre"), options, FIXED, cautions)


def star_drawings(star: Star) -> Drawings:
    return {"star": partial(mass_radius_figure, star)} if star.is_fraction else {}


def star_tables(star: Star) -> dict[str, str]:
    return {"star.tex": latex_tables.star_table(star)} if star.is_fraction else {}


class StarResult(Result):
    """The greatest mass, for each radius and entrainment."""

    def __init__(self, star: Star, converged: bool, credits: Credits) -> None:
        self._star = star
        summary = with_warnings(star_json(star, converged), star.cautions)
        super().__init__("star", summary, star_text.whole_answer(star), star_drawings(star), credits)

    def _texts(self, pictures: Pictures) -> dict[str, str]:
        return star_tables(self._star)
