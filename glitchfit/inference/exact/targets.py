"""A problem as a target for the samplers."""

import copy
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from glitchfit.inference.problem import Problem
from glitchfit.inference.target import SPARING, THOROUGH, Target
from glitchfit.model.priors import Prior
from glitchfit.model.processes.coordinates import Coordinates
from glitchfit.support.arrays import Array, Values

FEWEST_PER_THREAD = 100


class ProcessTarget(Target):
    def __init__(self, coordinates: Coordinates, threads: int = 1) -> None:
        self.coordinates, self.threads, self.names = coordinates, threads, coordinates.names
        self.cuts, self.sharing, self.batch = coordinates.cuts, coordinates.sharing, coordinates.batch
        self.is_sharp = coordinates.is_sharp
        self.effort = THOROUGH if coordinates.intricate else SPARING

    @np.errstate(all="ignore")
    def values(self, z: Array) -> Values:
        parts = [self.coordinates.transform(part)[0] for part in np.array_split(z, math.ceil(len(z) / self.batch / 4))]
        free = (name for name, prior in self.coordinates.priors.items() if isinstance(prior, Prior))
        return {name: np.concatenate([part[name] for part in parts]) for name in free}

    def _log_weight(self, z: Array) -> Array:
        @np.errstate(all="ignore")
        def part(z: Array) -> Array:
            return self.coordinates.weighted_values(z)[1]

        if (threads := min(self.threads, len(z) // FEWEST_PER_THREAD)) < 2:
            return part(z)
        own, *others = np.array_split(z, threads)
        with ThreadPoolExecutor(len(others)) as pool:  # each new thread keeps memory of its own, so this one works too
            results = pool.map(part, others)
            return np.concatenate([part(own), *results])

    def finer(self) -> Target | None:
        if self.coordinates.process.is_exact:
            return None
        finer = copy.copy(self.coordinates)
        finer.process = finer.process.finer()
        return ProcessTarget(finer, self.threads)

    def sharper(self, z: Array) -> Target | None:
        sharper = self.coordinates.sharper(self.values(z))
        return ProcessTarget(sharper, self.threads) if sharper else None


def target_of(problem: Problem, threads: int = 1) -> ProcessTarget:
    """Only the filter behind a scattered lag is slow enough to gain from threads."""
    coordinates, scatters = problem.process.coordinates(problem.priors), problem.process.scatters
    return ProcessTarget(coordinates, threads if scatters else 1)
