"""The outcome of any method: equally weighted draws, and how far they can be trusted."""

from dataclasses import dataclass, field, replace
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
LEVELS = (0.05, 0.5, 0.95)
FAR_TAIL = 0.005
SHARE_DRAWS = 4000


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


@dataclass(frozen=True)
class Posterior:
    problem: Problem
    method: str
    seed: int
    samples: Values
    """The free parameters, at the record's own ν̇. Axes: chain, draw."""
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
    nudot_factor: Array | None = None
    """For each draw, ν̇ over the record's ν̇, if that has an error."""

    @property
    def converged(self) -> bool:
        return not self.failures

    def with_nudot_error(self) -> "Posterior":
        """The likelihood knows only (1 + I_c/I_s)/ν̇, so ν̇ is drawn afterwards, within what I_c/I_s's prior allows."""
        record = self.problem.record
        if not record.nudot_err or "ic_is" not in self.samples:
            return self
        ratio, prior = 1 + self.samples["ic_is"], self.problem.free["ic_is"]
        spread, u = record.nudot_err / -record.spin()[1], np.random.default_rng([self.seed, 4]).random(ratio.shape)
        low, high = (((1 + end) / ratio - 1) / spread for end in prior.edges)
        with np.errstate(all="ignore"):
            return replace(self, nudot_factor=1 + spread * normal_between(u, low, high))

    @cached_property
    def reported(self) -> Values:
        if (factor := self.nudot_factor) is None:
            return self.samples | self.problem.derive(self.samples)
        samples = self.samples | {"ic_is": (1 + self.samples["ic_is"]) * factor - 1}
        return samples | {n: x * factor if n == "x_cr" else x for n, x in self.problem.derive(samples).items()}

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
