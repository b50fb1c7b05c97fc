"""The outcome of any method: equally weighted draws, and how far they can be trusted."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from glitchfit.arrays import Array, Values
from glitchfit.inference.problem import Problem
from glitchfit.model.parameters import X1, Prior
from glitchfit.version import __version__

EDGE_SLICE, EDGE_DENSITY = 0.05, 0.1


def quantiles(draws: Array) -> dict[str, float]:
    return dict(zip(("q05", "median", "q95"), map(float, np.quantile(draws, [0.05, 0.5, 0.95])), strict=True))


def edges_touched(prior: Prior, draws: Array) -> list[str]:
    """The prior's edges at which the posterior is still a tenth as dense as it is over its 90 % interval."""
    mass = prior.cdf(draws)
    depth = EDGE_SLICE * np.diff(np.quantile(mass, [0.05, 0.95]))[0]
    near = {"lower": mass < depth, "upper": mass > 1 - depth}
    return [edge for edge, inside in near.items() if inside.mean() > EDGE_DENSITY * 0.9 * EDGE_SLICE]


@dataclass(frozen=True)
class Posterior:
    problem: Problem
    method: str
    seed: int
    samples: Values
    """The free parameters. Axes: chain, draw."""
    ess: float
    failures: tuple[str, ...] = ()
    """Why the fit has not converged; empty if it has."""
    log_evidence: float | None = None
    log_evidence_err: float | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    size_error_shift: float | None = None
    """The standard deviation by which the catalogued size errors move I_c/I_s."""
    version: str = __version__

    @property
    def converged(self) -> bool:
        return not self.failures

    @cached_property
    def reported(self) -> Values:
        return self.samples | self.problem.derived(self.samples)

    @cached_property
    def edges(self) -> dict[str, list[str]]:
        """Parameters that a prior's edge holds. The edges 0 and 1 of x1 belong to the model, not to a prior."""
        problem = self.problem
        priors = {
            n: p for n, p in problem.free.items() if n in self.samples and (n not in problem.offsets or p != X1.prior)
        }
        return {name: edges for name, prior in priors.items() if (edges := edges_touched(prior, self.samples[name]))}

    def draws(self, count: int, rng: np.random.Generator) -> Values:
        """Values of every parameter, fixed ones too."""
        total = next(iter(self.samples.values())).size
        chosen = np.resize(rng.permutation(total), count)
        return self.problem.completed({name: x.ravel()[chosen] for name, x in self.samples.items()}, rng)
