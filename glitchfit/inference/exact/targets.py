"""Each kind of problem as a target for the samplers."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from glitchfit.arrays import Array, Values
from glitchfit.errors import InputError
from glitchfit.inference.exact.coordinates import PathTarget
from glitchfit.inference.problem import Entrant, LawProblem, Problem
from glitchfit.inference.target import SPARING, PriorCube, Target
from glitchfit.model.likelihoods.base import Likelihood
from glitchfit.model.likelihoods.rigid import ELEMENTS_PER_BLOCK, Rigid

FEWEST_PER_THREAD = 100


class LawTarget(PriorCube, Target):
    def __init__(self, problem: LawProblem) -> None:
        self.law, self.events, priors, self.log_mass = problem.law, problem.events, problem.free, 0.0
        for name, (low, high) in self.law.allowed(self.events).items():
            kept = replace(priors[name], low=max(low, priors[name].low), high=min(high, priors[name].high))
            if kept.low >= kept.high:
                raise InputError(f"the {self.law.name} law cannot span these {self.law.kind}. Try --min-size.")
            self.log_mass += math.log(kept.length / priors[name].length)
            priors[name] = kept
        super().__init__(priors)
        self.batch = max(200, 2 * ELEMENTS_PER_BLOCK // len(self.events))
        if len(self.names) <= 3:
            self.effort = SPARING

    def _log_weight(self, z: Array) -> Array:
        return self.log_mass + self.law.log_likelihood(self.events, *self.values(z).values())


class HiddenLagTarget(PriorCube, Target):
    """A hidden lag leaves no sliver, so the priors' own coordinates do."""

    effort, batch = SPARING, 10**6

    def __init__(self, problem: Problem, likelihood: Likelihood, threads: int) -> None:
        super().__init__(problem.free)
        self.problem, self.likelihood, self.threads = problem, likelihood, threads
        self.cuts = problem.model.eta.cuts

    def _log_weight(self, z: Array) -> Array:
        def part(z: Array) -> Array:
            values: Values = self.values(z) | {name: np.full(len(z), x) for name, x in self.problem.fixed.items()}
            return self.likelihood.log_likelihood(values)

        if (threads := min(self.threads, len(z) // FEWEST_PER_THREAD)) < 2:
            return part(z)
        with ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(part, np.array_split(z, threads))))

    def finer(self) -> Target:
        return HiddenLagTarget(self.problem, self.likelihood.finer(), self.threads)


def target_of(entrant: Entrant, threads: int = 1) -> Target:
    if isinstance(entrant, LawProblem):
        return LawTarget(entrant)
    if isinstance(entrant.likelihood, Rigid):
        return PathTarget(entrant, entrant.likelihood)
    return HiddenLagTarget(entrant, entrant.likelihood, threads)
