"""The choice of method, with its options."""

import secrets
from dataclasses import dataclass

from glitchfit.inference.approximate.abc import FEWEST_SIMULATIONS, SIMULATIONS, fit_abc
from glitchfit.inference.approximate.density_table import check_affordable
from glitchfit.inference.approximate.distances import distance_named
from glitchfit.inference.approximate.kde_likelihood import fit_kde
from glitchfit.inference.exact.fit import fit_exact
from glitchfit.inference.model import Model
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.model.options import flag
from glitchfit.model.processes.registry import refuse
from glitchfit.records.record import Record
from glitchfit.support.errors import InputError, unknown_name
from glitchfit.support.notes import option
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import job_count

METHODS = ("exact", "abc", "kde")


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that the result will record."""
    if seed is None:
        return secrets.randbelow(2**31)
    if not 0 <= seed < 2**63 or seed != int(seed):
        raise InputError(f"{option(f'--seed {seed}')} is out of range: give a whole number from 0 to 2^63 - 1.")
    return int(seed)


@dataclass(frozen=True)
class Method:
    name: str = "exact"
    distance: str | None = None
    simulations: int | None = None

    def __post_init__(self) -> None:
        if self.name not in METHODS:
            raise unknown_name("method", self.name, METHODS)
        if self.name != "abc" and (self.distance or self.simulations is not None):
            raise InputError(
                f"{option('--distance')} and {option('--simulations')} belong to ABC. Add {option('--method abc')}, "
                "or leave them out."
            )
        if self.simulations is not None and self.simulations < FEWEST_SIMULATIONS:
            raise InputError(
                f"{option(f'--simulations {self.simulations}')} is too few: give at least {FEWEST_SIMULATIONS}."
            )
        distance_named(self.distance or "full")

    def check(self, model: Model, record: Record) -> None:
        """Refuse what this method cannot honour."""
        if self.name == "exact":
            return
        refuse(model.stress, method=self.name)
        ends = {"observed_since": record.observed_since, "observed_until": record.observed_until}
        asked = [*model.options.chosen, *(name for name, mjd in ends.items() if mjd is not None)]
        if asked:
            raise InputError(
                f"{' and '.join(option(flag(name)) for name in asked)} cannot be used without the exact likelihood. "
                f"Use {option('--method exact')}."
            )
        if self.name == "kde" and record.min_size:
            raise InputError(
                f"the KDE likelihood cannot honour {option('--min-size')}. Use {option('--method exact')} or abc."
            )
        if self.name == "kde":
            check_affordable(model.rules, model.resolve_priors(1))

    def fit(
        self, problem: Problem, seed: int, jobs: int | None, progress: Progress = silent, one_of_many: bool = False
    ) -> Posterior:
        self.check(problem.model, problem.record)
        if self.name == "exact":
            return fit_exact(problem, seed, progress, one_of_many, job_count(jobs))
        if self.name == "kde":
            return fit_kde(problem, seed, progress, jobs)
        return fit_abc(problem, seed, progress, jobs, self.distance or "full", self.simulations or SIMULATIONS)
