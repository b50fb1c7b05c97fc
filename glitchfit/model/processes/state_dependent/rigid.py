"""The paper's likelihood: given I_c/I_s, τ and x1, the record fixes the lag's whole path."""

import numpy as np
from numpy.random import Generator

from glitchfit.model.events import ALL
from glitchfit.model.parameters import IC_IS, TAU, Parameter, offset, offset_name
from glitchfit.model.priors import Priors
from glitchfit.model.processes.coordinates import ELEMENTS_PER_BLOCK
from glitchfit.model.processes.state_dependent.base import History, StateDependent
from glitchfit.model.processes.state_dependent.epochs import epoch_nodes, node_groups
from glitchfit.model.processes.state_dependent.exposure import Exposure
from glitchfit.model.processes.state_dependent.paths import Path, PathCoordinates
from glitchfit.support.arrays import Array, Values


class Rigid(StateDependent):
    def parameters(self, segments: int) -> tuple[Parameter, ...]:
        return (*self.rules.parameters, IC_IS, TAU, *map(offset, range(segments)))

    def coordinates(self, priors: Priors) -> PathCoordinates:
        return PathCoordinates(self, priors)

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
        top = (path.lag + events.late[:, None] / values["tau"]).max(axis=0) if events.min_size else path.lag[0]
        exposure = Exposure(self.rules, events, values, top, self.level)
        if not events.has_windows:
            terms, onward = self._event_terms(ALL, path, values, exposure)
            terms[1:] += onward[:-1]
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

    def _event_terms(self, rows: Array | slice, path: Path, values: Values, exposure: Exposure) -> tuple[Array, Array]:
        """What depends on one event's epoch: its own terms, and Λ at the start of the wait that follows it."""
        rules, events, (lag, headroom, jump) = self.rules, self.events, (path.lag, path.headroom, path.jump)
        log_tau = np.log(values["tau"])

        def only(mask: Array, term: Array) -> Array:
            term[~mask[rows]] = 0.0
            return term

        # A user's family need not be defined where the lag cannot be.
        in_range = lag if isinstance(rules.eta, type) else np.minimum(lag, rules.rate.highest_lag)
        log_scale = np.log((1 + values["ic_is"]) * events.days_per_size) - log_tau
        terms = only(events.sized, rules.eta.log_density(jump, in_range, *rules.shape_values(values)) + log_scale)
        terms += only(events.has_wait, rules.rate.log_rate(lag, headroom, *exposure.control) - log_tau)
        terms -= only(~events.first, exposure.integral(lag, headroom))
        if events.min_size and (unsized := (events.has_wait & ~events.sized)[rows]).any():
            terms[unsized] += np.log(exposure.share(in_range[unsized]))
        terms[(jump > lag) | (headroom <= 0) if rules.bounded else jump > lag] = -np.inf
        return terms, only(events.has_next, exposure.integral(lag - jump, headroom + jump))
