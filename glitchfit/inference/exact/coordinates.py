"""Coordinates that fill the region in which the lag's path is allowed.

That region is a sliver in (I_c/I_s, τ, x1). Each parameter in turn is mapped onto the range that the ones before it
leave open, and the prior's density on that range goes into the weight.
"""

import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit

from glitchfit.arrays import Array, Values
from glitchfit.errors import InputError
from glitchfit.inference.analysis import bounds
from glitchfit.inference.problem import Problem
from glitchfit.inference.target import Target
from glitchfit.model.likelihoods.rigid import ELEMENTS_PER_BLOCK, Path, Rigid
from glitchfit.model.priors import Prior
from glitchfit.model.rates import ALPHA

JUMP_SCALE_SPREAD = 2.0
SPIKE = 1e-4
TAU_CUTS = (0.025, 0.2)
"""From a path that fills its whole range to one that uses little of it."""


def _logistic_about(log_centre: Array, scale: float, prior: Prior, z: Array) -> tuple[Array, Array]:
    """Values whose logarithm is logistic within the prior's range, and ln of the prior's density over theirs."""
    low, high = np.log([prior.low or 1e-12 * prior.high, prior.high])
    centre = np.fmin(np.fmax(log_centre, low), high)
    below, above = expit((low - centre) / scale), expit((centre - high) / scale)
    inside = 1 - below - above
    u, not_u = below + inside * expit(z), above + inside * expit(-z)
    value = np.exp(centre + scale * np.log(u / not_u))
    return value, prior.log_density(value) + np.log(value * scale * inside / (u * not_u))


class PathTarget(Target):
    def __init__(self, problem: Problem, likelihood: Rigid) -> None:
        self.problem, self.likelihood = problem, likelihood
        self.model, self.events, self.priors = problem.model, problem.events, problem.priors
        self.names, self.offsets, self.fixed = list(problem.free), problem.offsets, problem.fixed
        self.batch = max(8, ELEMENTS_PER_BLOCK // (len(self.events) * (3 if self.events.has_windows else 1)))
        # The path itself keeps x1 within 0..1, so only narrower bounds bind.
        limits = np.array([bounds(self.priors[name]) for name in self.offsets])
        self.offset_low = np.where(limits[:, :1] > 0, limits[:, :1], -np.inf)
        self.offset_high = np.where(limits[:, 1:] < 1, limits[:, 1:], np.inf)
        self.centre, self.width, self.ends = self._locate_sliver(problem.record.pulsar)
        self.cuts = {"tau": TAU_CUTS} | self.model.eta.cuts
        self.sharing = len(TAU_CUTS) + 1 if "tau" in self.names else 1

    def _extent(self, rise: Array, drop: Array) -> tuple[Array, Array, Array]:
        """In days: each segment's height above and depth below its offset, and the least τ that holds the path."""
        events, starts = self.events, self.events.starts
        earliest = rise - events.early[:, None]
        height = np.maximum.reduceat(earliest, starts) if self.model.bounded else earliest[starts]
        depth = np.maximum.reduceat(drop - rise - events.late[:, None], starts)
        needs = np.maximum(height + depth, np.maximum(depth / self.offset_high, height / (1 - self.offset_low)))
        largest_jump = (drop if self.model.bounded else drop[starts]).max(axis=0)
        return height, depth, np.maximum(needs.max(axis=0), largest_jump)

    def _locate_sliver(self, pulsar: str) -> tuple[float, float, Array]:
        """The ln(I_c/I_s) at which the path is flattest, the width of that dip, and the ends of the allowed range."""
        longest_tau = bounds(self.priors["tau"])[1]

        def least_tau(log_ratio: float) -> float:
            return float(self._extent(*self.events.in_days(np.exp([log_ratio])))[2][0])

        low, high = bounds(self.priors["ic_is"])
        ends = np.log([low or 1e-12 * high, high])
        centre = ends[0]
        if low < high:  # the least τ is convex in I_c/I_s, so it has one minimum
            centre = minimize_scalar(least_tau, bounds=ends, method="bounded", options={"xatol": 1e-9}).x
        if least_tau(centre) >= longest_tau:
            raise InputError(
                f"the priors allow no path for {pulsar}: with these ic_is and x1, the lag stays in range only for tau "
                f"above {least_tau(centre):.4g} d, and tau may not exceed {longest_tau:g} d. "
                "Widen --prior, or drop --set."
            )
        for side, end in enumerate(ends):
            if least_tau(end) > longest_tau:
                ends[side] = brentq(lambda x: least_tau(x) - longest_tau, centre, end, xtol=1e-14)
        width = min(max(least_tau(centre) / max(self.events.elapsed.max(), 1e-9), 1e-7), 1.0)
        if (spike := self._spike(least_tau(centre))) and ends[0] < spike[0] < ends[1]:
            centre, width = spike
        return centre, width, np.arcsinh((ends - centre) / width)

    @np.errstate(all="ignore")
    def _spike(self, least_tau: float) -> tuple[float, float] | None:
        """At small α several glitches fire at nearly X = 1, which pins I_c/I_s far inside the sliver.

        Gives the ln(I_c/I_s) at which the path's three highest points are most nearly level, and the spike's width.
        """
        events = self.events
        rows = max(events.segment_rows, key=lambda rows: rows.stop - rows.start)
        released, elapsed = (a[rows][events.has_wait[rows]] for a in (events.released, events.elapsed))
        if not self.model.rate.pole or events.has_windows or len(elapsed) < 3:
            return None
        found, corner = [], 0
        while corner < len(elapsed) - 1:  # along the upper hull
            slopes = (elapsed[corner + 1 :] - elapsed[corner]) / (released[corner + 1 :] - released[corner])
            heights = elapsed - slopes.max() * released
            found.append((np.sort(heights.max() - heights)[2], slopes.max() / events.days_per_size - 1))
            corner += 1 + int(slopes.argmax())
        gap, ratio = min(found)
        if not (gap < SPIKE * least_tau and ratio > 0):
            return None
        return math.log(ratio), max(gap / elapsed.max(), 1e-15)

    def _ic_is(self, prior: Prior, u: Array) -> tuple[Array, Array]:
        """Evenly spaced inside the sliver and logarithmically away from it, so that a first draw finds both."""
        angle = self.ends[0] + (self.ends[1] - self.ends[0]) * u
        ratio = np.exp(self.centre + self.width * np.sinh(angle))
        stretch = ratio * self.width * np.cosh(angle) * (self.ends[1] - self.ends[0])
        return ratio, prior.log_density(ratio) + np.log(stretch)

    def _transform(self, z: Array) -> tuple[Values, Path, Array]:
        events, cutoff = self.events, self.model.eta.cutoff
        columns = dict(zip(self.names, z.T, strict=True))
        cube = {name: expit(column) for name, column in columns.items()}
        values = {name: np.full(len(z), value) for name, value in self.fixed.items()}
        log_mass = np.zeros(len(z))

        if isinstance(prior := self.priors["ic_is"], Prior):
            values["ic_is"], log_mass = self._ic_is(prior, cube["ic_is"])
        rise, drop = events.in_days(values["ic_is"])
        height, depth, least = self._extent(rise, drop)

        # τ is kept as floor + excess, and the room above the path as a sum of such small terms,
        # because for α < 1 the posterior lives where that room is tiny.
        floor, excess = np.maximum(least, bounds(self.priors["tau"])[0]), np.zeros(len(z))
        if isinstance(prior := self.priors["tau"], Prior):
            mass, excess = prior.above(floor, columns["tau"])
            log_mass += np.log(mass)
        tau = values["tau"] = floor + excess

        lowest = np.maximum(depth / tau, self.offset_low)
        room_above = np.maximum(1 - height / tau - self.offset_high, 0.0)
        length = (floor - (height + depth) + excess) / tau - (lowest - depth / tau) - room_above
        for segment, name in enumerate(self.offsets):
            if isinstance(prior := self.priors[name], Prior):
                values[name] = lowest[segment] + length[segment] * cube[name]
                room_above[segment] += length[segment] * expit(-columns[name])
                log_mass += np.log(length[segment]) + prior.log_density(values[name])
        offsets = np.array([values[name] for name in self.offsets])
        of_event = events.segment if len(self.offsets) > 1 else slice(None)
        path = Path(offsets[of_event] + rise / tau, room_above[of_event] + (height[of_event] - rise) / tau, drop / tau)

        for name in (parameter.name for parameter in self.model.parameters):
            if not isinstance(prior := self.priors[name], Prior):
                continue
            if name == ALPHA.name:
                values[name], log_stretch = self._alpha(prior, path, tau, columns[name])
                log_mass += log_stretch
            elif (power := self.model.eta.jump_powers.get(name)) and prior.low >= 0:
                # It follows the jumps, which straightens the ridge on which they shrink as τ grows.
                centre = power * np.log(path.jump[events.sized].mean(axis=0))
                values[name], log_stretch = _logistic_about(centre, JUMP_SCALE_SPREAD, prior, columns[name])
                log_mass += log_stretch
            elif name == cutoff:
                share = np.minimum(prior.cdf(self._smallest_fraction(path, tau)), 1.0)
                values[name] = prior.quantile(share * cube[name])
                log_mass += np.log(share)
            else:
                values[name] = prior.at_logit(columns[name])
        return values, path, log_mass

    def _alpha(self, prior: Prior, path: Path, tau: Array, z: Array) -> tuple[Array, Array]:
        """Logistic about the α that suits this path, which straightens the long ridge on which α grows with τ."""
        events, integral = self.events, self.model.rate.integral
        ends, count = np.flatnonzero(~events.first), np.count_nonzero(events.has_wait)
        headroom = path.headroom
        if events.has_windows:  # the catalogued epoch may lie past X = 1 while earlier ones do not
            headroom = np.maximum(headroom, (headroom + events.early[:, None] / tau) / 4)
        exposure = integral(path.lag[ends], headroom[ends], 1.0)
        exposure -= integral((path.lag - path.jump)[ends - 1], (headroom + path.jump)[ends - 1], 1.0)
        # Under a size limit that α is only a floor: any number of small glitches may have come between.
        return _logistic_about(np.log(count / exposure.sum(axis=0)), 1.0 if events.min_size else count**-0.5, prior, z)

    def _smallest_fraction(self, path: Path, tau: Array) -> Array:
        """The highest cutoff on ΔX/X_p that every glitch can meet."""
        sized = self.events.sized
        lowest_lag = np.maximum(path.lag[sized] - self.events.early[sized, None] / tau, path.jump[sized])
        return (path.jump[sized] / lowest_lag).min(axis=0)

    @np.errstate(all="ignore")
    def weighted_values(self, z: Array) -> tuple[Values, Array]:
        values, path, log_mass = self._transform(z)
        return values, log_mass + self.likelihood.path_terms(path, values).sum(axis=0)

    def _log_weight(self, z: Array) -> Array:
        return self.weighted_values(z)[1]

    def finer(self) -> Target | None:
        return None if self.likelihood.is_exact else PathTarget(self.problem, self.likelihood.finer())

    @np.errstate(all="ignore")
    def values(self, z: Array) -> Values:
        parts = [self._transform(part)[0] for part in np.array_split(z, math.ceil(len(z) / (4 * self.batch)))]
        return {name: np.concatenate([part[name] for part in parts]) for name in self.names}
