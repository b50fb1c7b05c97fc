"""What a population's fit comes to."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from glitchfit.inference.checks import Check
from glitchfit.inference.posterior import Interval
from glitchfit.records.record import Glitch, Record, Source
from glitchfit.records.sky import Sky
from glitchfit.records.spans import Coverage
from glitchfit.studies.survey import Used
from glitchfit.support.arrays import Values
from glitchfit.support.json_form import in_json

POOLED_DRAWS = 1000


@in_json(merged=True)
class Watched(NamedTuple):
    """A member's spans, and its large glitches in them."""

    observed_since: float
    observed_until: float
    watched_days: float
    nu: float
    mjd: list[float]
    size: list[float | None]
    min_glitches: int = 1
    """So many made it a member."""
    gaps: Sequence[list[float]] = ()
    small_glitches: Sequence[list[float]] = ()
    """The MJD and size of each one under the limit."""


@in_json(optional=("watched", "sky"))
class MemberRow(NamedTuple):
    """One with an error has only the first fields."""

    name: str
    n_glitches: int
    nudot: float | None
    converged: bool
    error: str | None
    disputed_sizes: str | None
    notes: Sequence[str]
    ic_is: Interval | None = None
    tau: Interval | None = None
    alpha: Interval | None = None
    outlier_probability: float | None = None
    unlisted_probability: float | None = None
    """That it had a large glitch between the end of its listing and the end of the catalogue."""
    mostly_population: Sequence[str] = ()
    effective_draws: float | None = None
    watched: Watched | None = None
    narrowing: Mapping[str, float] = {}
    """The population's 90 % interval over its own, in the logarithm."""
    sky: Sky | None = None

    @property
    def pooled(self) -> dict[str, Interval | None]:
        return {"ic_is": self.ic_is, "tau": self.tau, "alpha": self.alpha}

    @property
    def is_outlier(self) -> bool:
        return (self.outlier_probability or 0.0) > 0.5

    def record(self) -> Record:
        """Its glitches of every size, and its gaps."""
        own = self.watched
        assert own
        listed = [*zip(own.mjd, own.size, strict=True), *((mjd, size) for mjd, size in own.small_glitches)]
        glitches = tuple(Glitch(mjd, size=size) for mjd, size in sorted(listed, key=lambda glitch: glitch[0]))
        return Record(self.name, glitches, own.nu, self.nudot, gaps=tuple((start, end) for start, end in own.gaps))


class Spans(NamedTuple):
    coverage: Coverage
    universal_allowed: dict[str, bool]
    """For X_cr and λ₀: whether the 90 % interval of the slope holds zero."""


class Population(NamedTuple):
    converged: bool
    failures: list[str]
    monte_carlo_variance: float
    ess_min: float
    parameters: dict[str, Interval]
    priors: dict[str, str]
    fixed: dict[str, float]
    prior_edges: dict[str, list[str]]
    pulsars: list[MemberRow]
    seed: int
    fits_run: int
    fits_reused: int
    min_glitches: int
    excluded: list[str]
    source: Source
    used: Used = Used()
    spans: Spans | None = None
    checks: Mapping[str, Check] = {}
    min_size: float | None = None
    """In units of 1e-9. None marks a population that was saved up to format 4, whose model was another."""
    fitted_to: str | None = None
    """If not to `pulsars`, which then only have it as their prior."""

    @property
    def members(self) -> list[MemberRow]:
        return [row for row in self.pulsars if not row.error]


class PopulationDraws(NamedTuple):
    parameters: Values
    """The population's free and derived parameters."""
    members: Values
    """Each member's pooled draws. Axes: member, draw."""

    @classmethod
    def of(cls, parameters: Values, members: Sequence[Values]) -> "PopulationDraws":
        return cls(
            parameters, {n: np.array([own[n][:POOLED_DRAWS] for own in members], np.float32) for n in members[0]}
        )
