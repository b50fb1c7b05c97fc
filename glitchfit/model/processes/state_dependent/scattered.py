"""The likelihood of a lag that scatters at each glitch. The lag is hidden, and a filter integrates it out."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr

from glitchfit.model.automaton import kick
from glitchfit.model.events import Events
from glitchfit.model.joint_prior import JointPrior, UnderMeanRisePrior
from glitchfit.model.parameters import IC_IS, SCATTER, TAU, Parameter
from glitchfit.model.priors import Prior, Priors, UnderMeanRise
from glitchfit.model.processes.coordinates import Coordinates, sinh_about
from glitchfit.model.processes.state_dependent.base import History, StateDependent
from glitchfit.model.processes.state_dependent.exposure import Exposure
from glitchfit.model.processes.state_dependent.filtering import lay_nodes, narrow, run_filter, scale_to_peak
from glitchfit.model.simulator import size_unit
from glitchfit.model.special import gauss_legendre
from glitchfit.support.arrays import Array, Values

NODES_PER_SIGMA, CELLS_PER_SIGMA = 1.0, 1.25
NODE_COUNTS = np.array([14, 20, 28, 40, 56, 80, 112, 160])
ELEMENTS_PER_BLOCK = 60_000
MARGIN = 4.0
"""How many standard deviations of its scatter may carry the lag past what nearby glitches allow."""
POLE_HEADROOM = 1e-14
HOPELESS_EXPOSURE = 30.0
TIGHT_TAU = 0.04
"""The share of τ's range, from its floor, that is searched apart: a lag that nears its ceiling has a narrow mode."""


class Steps(NamedTuple):
    """Axes: point, event."""

    rise: Array
    jump: Array
    spread: Array
    low: Array
    high: Array
    """The lag before the event lies between `low` and `high`."""


class _Rule(NamedTuple):
    depths: Array
    """Below the top of the range, as shares of it. The last node stands at the top itself, and has no weight here."""
    weights: Array
    log_weights: Array


@cache
def _rule(count: int) -> _Rule:
    """Squared, the nodes crowd towards small lags, where η is steep."""
    roots, weights = gauss_legendre(count)
    weights = 2 * roots * weights
    return _Rule(np.append((1 - roots) * (1 + roots), POLE_HEADROOM), weights, np.append(np.log(weights), 0.0))


class Filtered(NamedTuple):
    points: Array
    steps: Steps
    lag: Array
    mass: Array
    """Axes: point, event, node."""
    terms: Array


class Scattered(StateDependent):
    scatters = True

    def parameters(self, segments: int) -> tuple[Parameter, ...]:
        return (*self.rules.parameters, IC_IS, TAU, SCATTER)

    def on(self, events: Events) -> Self:
        if self.rules.bounded:
            events.refuse_zero_wait("a scattered lag")
        return super().on(events)

    def joint_prior(self, priors: Priors) -> JointPrior:
        is_cut = isinstance(priors[SCATTER.name], UnderMeanRise)
        return UnderMeanRisePrior(priors, self.rules.rate) if is_cut else JointPrior(priors)

    def coordinates(self, priors: Priors) -> Coordinates:
        return _AboutTheActivity(self, priors)

    @property
    def is_exact(self) -> bool:
        return False

    def _steps(self, values: Values) -> Steps:
        rules, events = self.rules, self.events
        unit = 1 / size_unit(values, events.days_per_size)[:, None]
        rise = events.waits / values["tau"][:, None]
        jump, spread = unit * events.size, np.hypot(values["scatter"][:, None], unit * events.size_err)
        low = np.maximum(rise, np.maximum(jump, unit * events.min_size * events.scored))
        high = np.ones_like(low) if rules.bounded else self._ceiling(values, Steps(rise, jump, spread, low, low))
        if rules.eta.cutoff:
            high = np.where(events.sized, np.minimum(high, jump / values[rules.eta.cutoff][:, None]), high)
        narrow(low, high, rise, jump, spread, events.first, MARGIN + self.level)
        return Steps(rise, jump, spread, low, high)

    def _ceiling(self, values: Values, steps: Steps) -> Array:
        """For a lag with no upper limit: as high as its scatter can carry it, or as it can stay through a wait."""
        high, path = np.empty_like(steps.low), np.ones(len(steps.low))
        variance = np.zeros_like(path)
        for e, first in enumerate(self.events.first):
            path = np.ones_like(path) if first else np.maximum(path + steps.rise[:, e], steps.low[:, e])
            variance *= not first
            high[:, e] = path + 6 * np.sqrt(variance)
            path, variance = path - steps.jump[:, e], variance + steps.spread[:, e] ** 2
        if self.events.min_size:  # the rate of scored glitches need not rise with the lag
            return high
        control = [value[:, None] for value in self.rules.rate_values(values)]

        def exposure(lag: Array) -> Array:
            ends = (lag, lag - steps.rise)
            return np.subtract(*(self.rules.rate.integral(end, 1 - end, *control) for end in ends))

        limit = HOPELESS_EXPOSURE + exposure(np.maximum(steps.low, high - 1 - 2 * (high - np.minimum(high, 1.0))))
        low = steps.low
        for _ in range(8):
            middle = (low + high) / 2
            hopeless = ~(exposure(middle) < limit)
            low, high = np.where(hopeless, low, middle), np.where(hopeless, middle, high)
        return high

    def _filter(self, values: Values) -> Iterator[Filtered]:
        """Block by block, for the points that are possible. Each point's resolution follows from its own scatter."""
        steps = self._steps(values)
        widths = steps.high - steps.low
        needed = np.searchsorted(NODE_COUNTS[:-1], NODES_PER_SIGMA * widths.max(axis=1) / values["scatter"])
        needed[~((widths > 1e-13).all(axis=1) & np.isfinite(widths + steps.spread).all(axis=1))] = -1
        for grade, count in enumerate(NODE_COUNTS << self.level):
            chosen, step = np.flatnonzero(needed == grade), max(1, ELEMENTS_PER_BLOCK // (count * len(self.events)))
            for points in (chosen[start : start + step] for start in range(0, len(chosen), step)):
                own = Steps(*(a[points] for a in steps))
                lag, mass, peak = self._nodes({n: x[points, None, None] for n, x in values.items()}, own, int(count))
                highest, fineness = min(self.rules.rate.highest_lag, 1e300), CELLS_PER_SIGMA * 2 ** min(self.level, 2)
                totals = run_filter(lag, mass, *own[:3], self.events.first, highest, fineness)
                yield Filtered(points, own, lag, mass, peak + np.log(totals))

    def _nodes(self, values: Values, steps: Steps, count: int) -> tuple[Array, Array, Array]:
        """Quadrature nodes for the lag before each event; their weights times that event's own factors, over the
        greatest of them; and ln of that greatest."""
        rules, events, rule = self.rules, self.events, _rule(count)
        at_nodes = np.empty((5, *steps.low.shape, count + 1))
        lay_nodes(steps.low, steps.high, steps.rise, steps.jump, rule.depths, at_nodes)
        lag, headroom, lag_before, headroom_before, jump = at_nodes
        exposure = Exposure(rules, events, values, steps.high.max(axis=1)[:, None, None], self.level)

        log_weight = exposure.log_wait_density(lag, headroom, lag_before, headroom_before)
        quiet = (a[:, ~events.has_wait] for a in (lag, headroom))
        log_weight[:, ~events.has_wait] -= rules.rate.log_rate(*quiet, *exposure.control)
        if rules.eta.at_nodes:
            log_size = rules.eta.at_nodes(jump, lag, *rules.shape_values(values))
        else:
            log_size = rules.eta.log_density(jump[..., :1], lag, *rules.shape_values(values))
        log_size[:, ~events.sized] = 0.0
        if events.min_size and (unsized := events.has_wait & ~events.sized).any():
            log_size[:, unsized] = np.log(exposure.share(lag[:, unsized]))
        log_weight += log_size

        # Near a pole the integrand goes as headroom^(power - 1). The top node takes what the others miss of that.
        log_top = np.full(steps.high.shape, -np.inf)
        if rules.rate.pole:
            power = (rules.rate.pole * exposure.control[0] * exposure.share_at_top)[:, 0]
            missed = 1 / power - rule.depths[:-1] ** (np.minimum(power, 1.0) - 1) @ rule.weights[:, None]
            at_pole = (steps.high == 1) & events.has_wait & (missed > 0)
            log_top = np.where(at_pole, np.log(missed) + (1 - power) * np.log(POLE_HEADROOM), log_top)
        peak = scale_to_peak(log_weight, rule.log_weights, log_top)
        log_scale, log_tau = -np.log(size_unit(values, events.days_per_size))[:, 0], np.log(values["tau"])[:, 0]
        peak += np.log(steps.high - steps.low) + log_scale * events.sized - log_tau * events.has_wait
        return lag, log_weight, peak

    def _terms(self, values: Values) -> Array:
        terms = np.full((len(values["tau"]), len(self.events)), -np.inf)
        for block in self._filter(values):
            terms[block.points] = block.terms
        return terms.T

    @np.errstate(all="ignore")
    def _walk_back(self, values: Values, rng: Generator, stop: int) -> History:
        """Draws of the lag from the last event back to the event `stop`."""
        before, after = np.full((2, len(self.events), len(values["tau"])), np.nan)
        highest = self.rules.rate.highest_lag
        for points, steps, lag, mass, _ in self._filter(values):
            for e in range(len(self.events) - 1, stop - 1, -1):
                log_mass, sigma = np.log(mass[:, e]), steps.spread[:, e, None]
                if self.events.has_next[e]:
                    after[e, points] = before[e + 1, points] - steps.rise[:, e + 1]
                    centre = lag[:, e] - steps.jump[:, e, None]
                    log_mass -= ((after[e, points, None] - centre) / sigma) ** 2 / 2
                    log_mass -= np.log(ndtr((highest - centre) / sigma) - ndtr(-centre / sigma))
                chosen = (log_mass + rng.gumbel(size=log_mass.shape)).argmax(axis=1)
                before[e, points] = lag[np.arange(len(points)), e, chosen]
                if not self.events.has_next[e]:
                    after[e, points] = before[e, points] - steps.jump[:, e]
                    if self.events.size[e] > 0:
                        after[e, points] = kick(self.rules, after[e, points], sigma[:, 0], rng)
        return History(before, after)

    def history(self, values: Values, rng: Generator) -> History:
        return self._walk_back(values, rng, 0)

    def final_state(self, values: Values, rng: Generator) -> Array:
        return self._walk_back(values, rng, len(self.events) - 1).after[-1]

    def _first_lags(self, values: Values, rng: Generator) -> Array:
        return self.history(values, rng).before[self.events.starts].T


class _AboutTheActivity(Coordinates):
    """I_c/I_s crowds about the value at which the sizes repay the spin-down, and τ holds the longest wait."""

    process: Scattered
    intricate = False

    def __init__(self, process: Scattered, priors: Priors) -> None:
        super().__init__(process, priors)
        self.cuts, self.batch = {"tau": (TIGHT_TAU,), **process.rules.eta.cuts}, 10**6
        self.sharing, self.joint_prior = 2 if "tau" in self.names else 1, process.joint_prior(priors)

    def transform(self, z: Array) -> tuple[Values, Array]:
        rules, events, columns = self.process.rules, self.process.events, dict(zip(self.names, z.T, strict=True))
        values, log_mass, sizes = self._fixed_values(len(z)), np.zeros(len(z)), events.size[events.sized]
        linked = (parameter.name for parameter in (*rules.rate.parameters, SCATTER))
        values |= self.joint_prior.from_cube({name: expit(columns[name]) for name in linked if name in columns})
        if isinstance(prior := self.priors["ic_is"], Prior):
            ends, width = np.log([prior.low or 1e-12 * prior.high, prior.high]), sizes.max() / sizes.sum()
            centre = np.log(events.waits[~events.first].mean() / (events.size.mean() * events.days_per_size))
            log_ratio, log_slope = sinh_about(np.clip(centre, *ends), width, ends, expit(columns["ic_is"]))
            values["ic_is"] = np.exp(log_ratio)
            log_mass = prior.log_density(values["ic_is"]) + log_ratio + log_slope
        days = (1 + values["ic_is"]) * events.days_per_size
        least = np.maximum(days * events.size.max(), events.waits.max()) if rules.bounded else np.zeros(len(z))
        floor, excess, log_above = self._tau_above(least, columns)
        values["tau"] = floor + excess
        # The lag before a glitch is at least what built up during its wait.
        least_share = np.minimum(days * np.min(sizes / events.waits[events.sized]), 1.0)
        shape, log_stretch = self._shape(rules, columns, days * sizes.mean() / values["tau"], least_share)
        return values | shape, log_mass + log_above + log_stretch
