"""Adaptive importance sampling of the hyperparameters (Cornuet et al. 2012, arXiv:0907.1254).

It starts at the interim prior and climbs. A search of the whole prior would find only the Monte Carlo noise of
populations that the members' draws do not reach.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq

from glitchfit.inference.exact.mixture import Mixture
from glitchfit.inference.exact.weights import effective_size, normalise
from glitchfit.inference.target import Target
from glitchfit.support.arrays import Array
from glitchfit.support.progress import Progress

BATCH, MOST_BATCHES = 800, 80
GOAL, GOAL_OF_EACH = 1000, 100
"""Effective sample sizes: of the whole, and of each stratum however little it holds."""
COMPONENTS, FITTED_SIZE = 6, 250
DEFENSIVE_WIDTH, DEFENSIVE_SHARE = 1.5, 0.2


class Stretch:
    """The draws of one target. Each is weighted against all of its proposals together."""

    def __init__(self, target: Target, rng: Generator) -> None:
        self.target, self.rng, self.proposals = target, rng, list[Mixture]()
        self.points, self.log_densities, self.log_weights = np.zeros((0, len(target.names))), np.zeros(0), np.zeros(0)

    def size(self, power: float = 1.0) -> float:
        """The effective one, with the weights raised to `power`."""
        return effective_size(normalise(power * self.log_weights)) if self.proposals else 0.0

    def _proposal(self) -> Mixture:
        """As near the target as the draws can tell. Weights that rest on too few of them are flattened."""
        if not self.proposals:
            return Mixture(np.ones(1), np.zeros((1, dimensions := len(self.target.names))), np.eye(dimensions)[None])
        goal = min(FITTED_SIZE, self.size(1e-9) / 2)
        power = 1.0 if self.size() >= goal else brentq(lambda power: self.size(power) - goal, 1e-9, 1.0)
        fitted = Mixture.fit(self.points, normalise(power * self.log_weights), COMPONENTS, self.rng, steps=6)
        return Mixture.blend([fitted, fitted.widen(DEFENSIVE_WIDTH)], [1 - DEFENSIVE_SHARE, DEFENSIVE_SHARE])

    def extend(self) -> None:
        self.proposals.append(self._proposal())
        drawn, every = (
            self.proposals[-1].draw(BATCH, self.rng),
            Mixture.blend(self.proposals, [1] * len(self.proposals)),
        )
        self.points = np.r_[self.points, drawn]
        self.log_densities = np.r_[self.log_densities, self.target.log_density(drawn)]
        self.log_weights = self.log_densities - every.log_density(self.points) - math.log(len(self.points))


def sample(targets: Sequence[Target], rng: Generator, progress: Progress) -> tuple[dict[str, Array], Array]:
    """Values of the parameters, and their weights. The targets are the parts of one posterior."""
    strata = [Stretch(target, rng) for target in targets]
    for batch in range(MOST_BATCHES):
        if behind := [own for own in strata if own.size() < GOAL_OF_EACH and len(own.proposals) < MOST_BATCHES / 5]:
            behind[0].extend()
        elif (size := effective_size(normalise(np.concatenate([own.log_weights for own in strata])))) < GOAL:
            max(strata, key=lambda own: np.logaddexp.reduce(2 * own.log_weights) - math.log(len(own.points))).extend()
        else:
            break
        progress("pooling", max(batch / MOST_BATCHES, 0.0 if behind else size / GOAL))
    parts = [own.target.values(own.points) for own in strata]
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return values, normalise(np.concatenate([own.log_weights for own in strata]))
