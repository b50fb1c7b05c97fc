"""What every model offers. Samplers, comparisons, checks, forecasts and figures use nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from glitchfit.model.custom.density import Numerical
from glitchfit.model.events import NO_EVENTS, Events
from glitchfit.model.joint_prior import JointPrior
from glitchfit.model.options import flag
from glitchfit.model.parameters import Parameter
from glitchfit.model.priors import Priors
from glitchfit.model.processes.coordinates import Coordinates
from glitchfit.model.rules import Eta, Rules
from glitchfit.model.simulator import CHUNK, Glitches
from glitchfit.support.arrays import Array, Values
from glitchfit.support.json_form import in_json
from glitchfit.support.notes import option

FURTHEST = 36_525.0
"""Days. A forecast looks no further for a glitch that reaches the size limit."""
NO_STEADY_START = f"{option('--observed-since')} needs a long-run law to start from, and none is known"


@in_json(merged=True, keys={"mechanism": "process"}, optional=("sizes", "waits"))
class Labels(NamedTuple):
    """How summaries and saved files name a process."""

    mechanism: str
    """What ties its glitches together, or "memoryless". For a stress process it is the name in --process."""
    eta: str | None = None
    rate: str | None = None
    waits: str | None = None
    sizes: str | None = None


class Replicas(NamedTuple):
    """One record a row. Columns line up with `Events.observed`, and mean nothing where that is NaN."""

    waits: Array
    sizes: Array
    unseen: Array
    """The summed size of the glitches under the size limit."""


class Step(NamedTuple):
    """The next scored glitch of each point. Where none reaches the size limit, the days are infinite."""

    days: Array
    size: Array
    state: Array


@dataclass(frozen=True, kw_only=True)
class Process(ABC):
    """Its likelihood is a density per day and per unit of size, for a whole ensemble of parameters at once.

    A state is whatever the process remembers of the past: an array whose last axis runs over the points.
    """

    events: Events = field(default=NO_EVENTS, compare=False)
    level: int = 0
    """Each level doubles the resolution of whatever is computed on a grid."""
    scatters: ClassVar[bool] = False
    sees_small_glitches: ClassVar[bool] = False
    """Whether its events include the listed glitches under the size limit."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def labels(self) -> Labels: ...

    @abstractmethod
    def parameters(self, segments: int) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def _terms(self, values: Values) -> Array:
        """Each event's (rows) share of ln L."""

    @abstractmethod
    def replicas(self, values: Values, rng: Generator, compiled: bool = False) -> Replicas:
        """Waits (days) and sizes (1e-9) of one record for each point, with the observed length and segments."""

    @abstractmethod
    def final_state(self, values: Values, rng: Generator) -> Array:
        """One draw of the state where the record ends: just before the last glitch if that has no size."""

    @abstractmethod
    def wait(self, values: Values, state: Array, days: float, ended: bool) -> tuple[Array, Array]:
        """The state after a wait, and ln of its density or, if it has not `ended`, of its lasting so long."""

    @abstractmethod
    def fire(self, values: Values, state: Array | None, rng: Generator) -> Array:
        """The state after a glitch of unknown size. Nothing is known of the one before it if that is None."""

    @abstractmethod
    def step(self, values: Values, state: Array, rng: Generator) -> Step: ...

    def settled_replicas(self, values: Values, rng: Generator) -> Replicas:
        """Replicas of a process that has run for long, and not from the state in which the record opens."""
        return self.replicas(values, rng)

    def unseen_share(self, values: Values) -> Array | None:
        """The share of the lag that the glitches release and their sizes do not show, if the process has one."""
        return None

    @property
    def class_weight(self) -> float:
        """Its prior weight in its class, against a usual member's."""
        return 1.0

    @property
    def span_refusal(self) -> str | None:
        """Why it cannot start a watched span from its long-run law."""
        return NO_STEADY_START

    def on(self, events: Events) -> Self:
        """This process for one record, if it can score that."""
        return replace(self, events=events)

    def joint_prior(self, priors: Priors) -> JointPrior:
        return JointPrior(priors)

    def coordinates(self, priors: Priors) -> Coordinates:
        return Coordinates(self, priors)

    @property
    def digest(self) -> str:
        """Changes when the user's code in it does."""
        return ""

    @property
    def has_code(self) -> bool:
        return True

    @property
    def is_exact(self) -> bool:
        """Whether there is no resolution to refine."""
        return True

    def finer(self) -> Self:
        return replace(self, level=self.level + 1)

    @np.errstate(all="ignore")
    def log_likelihood(self, values: Mapping[str, Array | float]) -> Array:
        """ln L at each point; -inf where the record is impossible."""
        arrays = dict(zip(values, np.broadcast_arrays(*map(np.atleast_1d, values.values())), strict=True))
        total = self._terms(arrays).sum(axis=0)
        return np.where(np.isfinite(total), total, -np.inf)

    @np.errstate(all="ignore")
    def glitch_terms(self, values: Values) -> Array | None:
        """ln p of each scored glitch (rows) given those before it. Quiet time goes with the last.

        None with epoch errors, where ln L is a sum over glitches but its terms are no such densities.
        """
        if self.events.has_windows:
            return None
        return np.add.reduceat(self._terms(values), np.r_[0, np.flatnonzero(self.events.scored)[:-1] + 1])


@dataclass(frozen=True)
class StressProcess(Process):
    """A lag that builds up, and that glitches lower by jumps drawn from η."""

    rules: Rules
    mechanism: ClassVar[str]
    supports: ClassVar[tuple[str, ...]] = ()
    """The options that it honours, of "rate", "scatter", "epoch_errors", "min_size" and "method"."""
    reasons: ClassVar[dict[str, str]] = {}
    """Optional: why it refuses an option."""
    families: ClassVar[tuple[str, ...] | None] = None
    """Those with which it enters a comparison that names none; by default all."""

    @classmethod
    def of(cls, eta: Eta, rate: str) -> Self:
        return cls(Rules.named(eta, rate if "rate" in cls.supports else "threshold"))

    @classmethod
    def refusal(cls, **given: object) -> str | None:
        """Why it cannot be used, if one of these options is set and is not one that it supports."""
        for name in (name for name, value in given.items() if value and name not in cls.supports):
            return f"cannot honour {option(flag(name))}: {cls.reasons.get(name, 'it does not support that option')}"
        return None

    @property
    def name(self) -> str:
        return f"{self.rules.eta.name}/{self.mechanism}"

    @property
    def clash(self) -> str | None:
        """Why it cannot be used, if a user's family has taken the name of one of its parameters."""
        names = [parameter.name for parameter in self.parameters(1)]
        twice = [name for name in names if names.count(name) > 1]
        return (
            f"{self.rules.eta.name} and the {self.mechanism} process both have a parameter {twice[0]}"
            if twice
            else None
        )

    @abstractmethod
    def stream(self, values: Mapping[str, float], n: int, rng: Generator, chunk: int = CHUNK) -> Iterator[Glitches]:
        """One unbroken, dimensionless sequence of n glitches, in chunks."""

    @abstractmethod
    def lags_before(self, values: Values, rng: Generator) -> Array:
        """One draw of the lag on which η is conditioned at each event (rows), for each point."""

    @property
    def labels(self) -> Labels:
        return Labels(self.mechanism, self.rules.eta.name, self.rules.rate.name if "rate" in self.supports else None)

    @property
    def digest(self) -> str:
        return self.rules.digest

    @property
    def has_code(self) -> bool:
        return self.rules.has_code

    @property
    def is_exact(self) -> bool:
        return not (self.events.min_size or isinstance(self.rules.eta, Numerical))

    def finer(self) -> Self:
        eta = self.rules.eta
        rules = replace(self.rules, eta=eta.finer()) if isinstance(eta, Numerical) and eta.level < 3 else self.rules
        return replace(self, rules=rules, level=self.level + 1)
