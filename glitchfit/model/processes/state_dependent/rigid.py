"""The paper's likelihood: given I_c/I_s, τ and x1, the record fixes the lag's whole path."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from glitchfit.model.events import ALL
from glitchfit.model.parameters import IC_IS, TAU, Parameter, offset, offset_name
from glitchfit.model.priors import Priors
from glitchfit.model.processes.base import NO_STEADY_START
from glitchfit.model.processes.coordinates import ELEMENTS_PER_BLOCK
from glitchfit.model.processes.state_dependent.base import History, StateDependent
from glitchfit.model.processes.state_dependent.epochs import epoch_nodes, node_groups
from glitchfit.model.processes.state_dependent.exposure import Exposure
from glitchfit.model.processes.state_dependent.paths import Path, PathCoordinates
from glitchfit.model.rates import ALPHA, Standard
from glitchfit.model.steady import SteadyLag
from glitchfit.support.arrays import Array, Values


class Rigid(StateDependent):
    def parameters(self, segments: int) -> tuple[Parameter, ...]:
        return (*self.rules.parameters, IC_IS, TAU, *map(offset, range(segments)))

    def coordinates(self, priors: Priors) -> PathCoordinates:
        return PathCoordinates(self, priors)

    @property
    def span_refusal(self) -> str | None:
        return None if self.rules.rate is Standard and self.rules.eta.share_moments else NO_STEADY_START

    def history(self, values: Values, rng: Generator) -> History:
        path = Path.of(self.events, values)
        return History(path.lag, path.lag - path.jump)

    def final_state(self, values: Values, rng: Generator) -> Array:
        path = Path.of(self.events, values, [len(self.events) - 1])
        return path.lag[0] - path.jump[0]

    def _first_lags(self, values: Values, rng: Generator) -> Array:
        offsets = [values[offset_name(segment)] for segment in range(len(self.events.starts))]
        return np.clip(np.column_stack(offsets), 1e-12, 1.0)  # with epoch errors one may lie just outside

    def _terms(self, values: Values) -> Array:
        step = max(8, ELEMENTS_PER_BLOCK // len(self.events))
        blocks = ({n: x[i : i + step] for n, x in values.items()} for i in range(0, len(values["tau"]), step))
        return np.hstack([self.path_terms(Path.of(self.events, block), block) for block in blocks])

    def path_terms(self, path: Path, values: Values) -> Array:
        """Each event's share of ln L, for a path that the caller knows more accurately than x1 can say."""
        events = self.events
        exposure = self._exposure(path, values)
        if not events.has_windows:
            terms, onward = self._event_terms(ALL, path, values, exposure)
            terms[1:] += onward[:-1]
            if events.leads:
                terms[events.starts] += self._opening_terms(path, values)
        else:
            terms = np.empty(path.lag.shape)
            for rows, count in node_groups(events):
                lag, headroom, jump = (a[rows, None] for a in (path.lag, path.headroom, path.jump))
                share = exposure.share_at_top
                node_headroom, log_weight = epoch_nodes(self.rules, events, rows, count, headroom, jump, values, share)
                at_nodes = Path(lag + (headroom - node_headroom), node_headroom, jump)
                at_epochs = sum(self._event_terms(rows, at_nodes, values, exposure), log_weight)
                peak = at_epochs.max(axis=1)
                terms[rows] = peak + np.log(np.exp(at_epochs - peak[:, None]).sum(axis=1))
        return terms

    def _opening_terms(self, path: Path, values: Values) -> Array:
        """For each segment of a watched span: the density of its x1, and the wait that led to it."""
        steady, alpha, tau, terms = SteadyLag.of(self.rules, values), values[ALPHA.name], values["tau"], []
        for row, lead in zip(self.events.starts, self.events.leads, strict=True):
            lag, headroom = path.lag[row], path.headroom[row]
            if lead is None:
                terms.append(steady.log_density_before_a_glitch(lag, headroom))
                continue
            start = (lag - lead / tau, headroom + lead / tau)
            exposure = Standard.integral(lag, headroom, alpha) - Standard.integral(*start, alpha)
            terms.append(steady.log_density(*start) + Standard.log_rate(lag, headroom, alpha / tau) - exposure)
        return np.array(terms)

    def without_alpha(self, path: Path, values: Values) -> tuple[Array, Array]:
        """What ln L has besides n ln α - αA, and A. The epochs must be exact."""
        exposure = self._exposure(path, values := values | {ALPHA.name: np.ones(len(values["tau"]))})
        firing = self._firing_terms(ALL, path, values, exposure).sum(axis=0)
        return firing, self.summed_exposure(path, exposure.integral)

    def unit_exposure(self, path: Path, values: Values) -> Array:
        """A alone."""
        exposure = self._exposure(path, values | {ALPHA.name: np.ones(len(values["tau"]))})
        return self.summed_exposure(path, exposure.integral)

    def summed_exposure(self, path: Path, integral: Callable[[Array, Array], Array]) -> Array:
        ends = np.flatnonzero(~self.events.first) if len(self.events.starts) > 1 else slice(1, None)
        starts = ends - 1 if isinstance(ends, np.ndarray) else slice(-1)
        lag, headroom, jump = path.lag[starts], path.headroom[starts], path.jump[starts]
        return (integral(path.lag[ends], path.headroom[ends]) - integral(lag - jump, headroom + jump)).sum(axis=0)

    def _exposure(self, path: Path, values: Values) -> Exposure:
        events = self.events
        top = (path.lag + events.late[:, None] / values["tau"]).max(axis=0) if events.min_size else path.lag[0]
        return Exposure(self.rules, events, values, top, self.level)

    def _event_terms(self, rows: Array | slice, path: Path, values: Values, exposure: Exposure) -> tuple[Array, Array]:
        """What depends on one event's epoch: its own terms, and Λ at the start of the wait that follows it."""
        until = _only(~self.events.first[rows], exposure.integral(path.lag, path.headroom))
        onward = _only(self.events.has_next[rows], exposure.integral(path.lag - path.jump, path.headroom + path.jump))
        terms = self._firing_terms(rows, path, values, exposure)
        return np.where(terms == -np.inf, terms, terms - until), onward

    def _firing_terms(self, rows: Array | slice, path: Path, values: Values, exposure: Exposure) -> Array:
        """The rate and the size's density at each event."""
        rules, events, (lag, headroom, jump) = self.rules, self.events, (path.lag, path.headroom, path.jump)
        log_tau = np.log(values["tau"])
        # A user's family need not be defined where the lag cannot be.
        in_range = lag if isinstance(rules.eta, type) else np.minimum(lag, rules.rate.highest_lag)
        log_scale = np.log((1 + values["ic_is"]) * events.days_per_size) - log_tau
        log_eta = rules.eta.log_density(jump, in_range, *rules.shape_values(values))
        terms = _only(events.sized[rows], log_eta + log_scale)
        terms += _only(events.has_wait[rows], rules.rate.log_rate(lag, headroom, *exposure.control) - log_tau)
        if events.min_size and (unsized := (events.has_wait & ~events.sized)[rows]).any():
            terms[unsized] += np.log(exposure.share(in_range[unsized]))
        terms[(jump > lag) | (headroom <= 0) if rules.bounded else jump > lag] = -np.inf
        return terms


def _only(rows: Array, terms: Array) -> Array:
    terms[~rows] = 0.0
    return terms
