"""The outcome of any method: equally weighted draws, and how far they can be trusted."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glitchfit.inference.problem import Problem
from glitchfit.model.priors import Prior, Shaped
from glitchfit.model.special import normal_between
from glitchfit.summaries.activity import Activity
from glitchfit.support.arrays import Array, Values
from glitchfit.support.version import __version__

EDGE_SLICE, EDGE_DENSITY = 0.05, 0.1
SIDES, MOST_OF_THE_PRIOR = {"lower": "below", "upper": "above"}, 0.8
LEVELS = (0.05, 0.5, 0.95)
FAR_TAIL = 0.005
SHARE_DRAWS, METROPOLIS_STEPS = 4000, 12


class Interval(NamedTuple):
    q05: float
    median: float
    q95: float


class Diagnostics(NamedTuple):
    """Each method fills in its own."""

    rhat_max: float | None = None
    steps: int | None = None
    walkers: int | None = None
    resolution_error: float | None = None
    refinements: int | None = None
    distance: str | None = None
    tolerance: float | None = None
    narrowing: float | None = None
    simulations: int | None = None
    generations: int | None = None
    acceptance_rate: float | None = None
    stop_reason: str | None = None
    glitches_each: int | None = None


def quantiles(draws: Array, weights: Array | None = None) -> Interval:
    if weights is None:
        return Interval(*map(float, np.quantile(draws, LEVELS)))
    return Interval(*map(float, np.quantile(draws, LEVELS, weights=weights, method="inverted_cdf")))


def edges_touched(
    prior: Prior, draws: Array, domain: tuple[float, float] = (-np.inf, np.inf), levels: Array | None = None
) -> list[str]:
    """The prior's edges at which the posterior is still a tenth as dense as it is over its 90 % interval.

    `levels` are the draws' places in the unit cube, where a joint prior makes them other than `prior.cdf(draws)`.
    """
    # A shaped prior has an edge only where it ends short of the parameter's domain.
    levels = prior.cdf(draws) if levels is None else levels
    place, (low, high) = (draws, prior.edges) if isinstance(prior, Shaped) else (levels, (0.0, 1.0))
    depth = EDGE_SLICE * np.diff(np.quantile(place, [0.05, 0.95]))[0]
    near = {"lower": place < low + depth, "upper": place > high - depth}
    if isinstance(prior, Shaped):
        near = {edge: near[edge] for edge, end, limit in zip(near, prior.edges, domain, strict=True) if end != limit}
    return [edge for edge, inside in near.items() if inside.mean() > EDGE_DENSITY * 0.9 * EDGE_SLICE]


@np.errstate(all="ignore")
def with_error(ic_is: Array, error: float, prior: Prior, rng: np.random.Generator) -> Array:
    """Each draw of 1 + I_c/I_s times a normal factor with this fractional error, as far as its prior allows."""
    if not error:
        return ic_is
    low, high = (((1 + end) / (1 + ic_is) - 1) / error for end in prior.edges)

    def proposal() -> Array:
        return (1 + ic_is) * (1 + error * normal_between(rng.random(ic_is.shape), low, high)) - 1

    if not isinstance(prior, Shaped):
        return proposal()
    moved = ic_is
    for _ in range(METROPOLIS_STEPS):  # a user's prior may be as narrow as the error
        gain = prior.log_density(drawn := proposal()) - prior.log_density(moved)
        moved = np.where(-rng.standard_exponential(ic_is.shape) < gain, drawn, moved)
    return moved


@dataclass(frozen=True)
class Posterior:
    problem: Problem
    method: str
    seed: int
    samples: Values
    """The free parameters, for exact sizes and an exact ν̇. Axes: chain, draw."""
    ess: float
    failures: tuple[str, ...] = ()
    """Why the fit has not converged; empty if it has."""
    log_evidence: float | None = None
    log_evidence_err: float | None = None
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    size_error_shift: float | None = None
    """The standard deviation by which the catalogued size errors move I_c/I_s."""
    version: str = __version__
    remarks: tuple[str, ...] = ()
    """Further warnings."""
    has_size_errors: bool = True
    """Whether `reported` takes that shift in. It does not for a fit that was saved up to format 4."""

    @property
    def converged(self) -> bool:
        return not self.failures

    @cached_property
    def reported(self) -> Values:
        """With the derived parameters, and with the errors of ν̇ and of the sizes, which the likelihood takes as exact.

        It knows only (1 + I_c/I_s) × size/ν̇, so each draw gets its own ν̇ and scale of the sizes afterwards.
        """
        if "ic_is" not in self.samples:
            return self.samples | self.problem.derive(self.samples)
        record, prior, ideal = self.problem.record, self.problem.free["ic_is"], self.samples["ic_is"]
        rng, shift = np.random.default_rng([self.seed, 4]), self.size_error_shift if self.has_size_errors else None
        with_nudot = with_error(ideal, (record.nudot_err or 0.0) / -record.spin()[1], prior, rng)
        samples = self.samples | {"ic_is": with_error(with_nudot, (shift or 0.0) / (1 + np.median(ideal)), prior, rng)}
        derived = self.problem.derive(samples)
        if "x_cr" in derived:
            derived["x_cr"] *= (1 + with_nudot) / (1 + ideal)
        return samples | derived

    @property
    def ic_is_ideal(self) -> Interval | None:
        return quantiles(self.samples["ic_is"]) if "ic_is" in self.samples else None

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        return {name: quantiles(draws) for name, draws in self.reported.items()}

    @cached_property
    def activity(self) -> Activity:
        return Activity.of(self.problem.record, self.seed)

    @cached_property
    def edges(self) -> dict[str, list[str]]:
        """Parameters that a prior's edge holds. A prior on the whole of a finite domain, as on x1, has none."""
        free, parameters = self.problem.free, self.problem.parameters
        cube = self.problem.joint_prior.to_cube(self.samples)
        touched = {
            name: edges_touched(free[name], draws, parameters[name].domain, cube[name])
            for name, draws in self.samples.items()
            if free[name].edges != parameters[name].domain
        }
        return {name: edges for name, edges in touched.items() if edges}

    @cached_property
    def unconstrained(self) -> dict[str, str]:
        """Parameters that the record leaves free: "above", "below" or, if on both sides, ""."""
        sides = {name: "" if edges[1:] else SIDES[edges[0]] for name, edges in self.edges.items()}
        cube = self.problem.joint_prior.to_cube(self.samples)
        return sides | {name: "" for name, levels in cube.items() if np.ptp(quantiles(levels)) > MOST_OF_THE_PRIOR}

    @property
    def conflicts(self) -> list[str]:
        """Parameters that the data pull far into the tail of a shaped prior."""
        shaped = {n: p for n, p in self.problem.free.items() if isinstance(p, Shaped) and n in self.samples}
        return [n for n, p in shaped.items() if not FAR_TAIL < p.cdf(np.median(self.samples[n])) < 1 - FAR_TAIL]

    @cached_property
    def unseen_share(self) -> Interval | None:
        shares = self.problem.process.unseen_share(self.draws(SHARE_DRAWS, np.random.default_rng([self.seed, 11])))
        return None if shares is None else quantiles(shares)

    def draws(self, count: int, rng: np.random.Generator) -> Values:
        """Values of every parameter, fixed ones too."""
        total = max((x.size for x in self.samples.values()), default=1)
        chosen = np.resize(rng.permutation(total), count)
        return self.problem.complete_values({name: x.ravel()[chosen] for name, x in self.samples.items()}, rng, count)
