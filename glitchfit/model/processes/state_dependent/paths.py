"""The rigid lag's path, and coordinates that fill the region in which it is allowed.

That region is a sliver in (I_c/I_s, τ, x1). Each parameter in turn is mapped onto the range that the ones before it
leave open, and the prior's density on that range goes into the weight.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit

from glitchfit.model.events import ALL, Events
from glitchfit.model.parameters import offset_name
from glitchfit.model.priors import Prior, Priors, bounds
from glitchfit.model.processes.coordinates import ELEMENTS_PER_BLOCK, Coordinates, logistic_about, sinh_about
from glitchfit.model.processes.state_dependent.conjugate import Conjugate
from glitchfit.model.processes.state_dependent.cusps import Spacing, find_cusps
from glitchfit.model.rates import ALPHA
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import RuledOut
from glitchfit.support.notes import option

if TYPE_CHECKING:
    from glitchfit.model.processes.state_dependent.rigid import Rigid

CUSP_POWER, CUSP_SHARE = 0.3, 0.03
"""Near a cusp the density goes as distance^(2α - 1), which gives the weights an infinite variance below α = 1/4."""
SPIKE = 1e-4
"""Three glitches this nearly level, as a share of the path's range, mark a posterior too narrow to find otherwise."""
TAU_CUTS = (0.025, 0.2)
"""From a path that fills its whole range to one that uses little of it."""


def in_days(events: Events, ic_is: Array, rows: list[int] | slice = ALL) -> tuple[Array, Array]:
    """τ(X_p - x1) and τΔX, one row per event and one column per value of I_c/I_s."""
    days, size = (1 + ic_is) * events.days_per_size, events.size[rows]
    if len(size) > len(days):  # NumPy is quick only along a long axis that is contiguous
        return (events.elapsed[rows] - events.released[rows] * days[:, None]).T, (size * days[:, None]).T
    return events.elapsed[rows, None] - events.released[rows, None] * days, size[:, None] * days


@dataclass(frozen=True)
class Path:
    """The lag just before each event (rows) for each point of an ensemble (columns)."""

    lag: Array
    headroom: Array
    """1 - lag, carried apart because it may be far below the rounding of the lag."""
    jump: Array

    @classmethod
    def of(cls, events: Events, values: Values, rows: list[int] | slice = ALL) -> Path:
        rise, drop = in_days(events, values["ic_is"], rows)
        offsets = np.array([values[offset_name(segment)] for segment in range(len(events.starts))])
        lag = offsets[events.segment[rows]] + rise / values["tau"]
        return cls(lag, 1 - lag, drop / values["tau"])


class PathCoordinates(Coordinates):
    process: Rigid

    def __init__(self, process: Rigid, priors: Priors, sharp: bool = False) -> None:
        super().__init__(process, priors)
        self.rules, self.events = process.rules, process.events
        # With epoch errors α is inside an integral for each glitch, and in a watched span it shapes the start.
        entangled = self.events.has_windows or self.events.leads
        separable = ALPHA in self.rules.rate.parameters and not entangled and len(self.names) > 1
        self.leads = np.array([lead or 0.0 for lead in self.events.leads])[:, None]
        self.conjugate = Conjugate.of(priors[ALPHA.name], self.events.has_wait.sum()) if separable else None
        self.names = [name for name in self.names if not (self.conjugate and name == ALPHA.name)]
        self.offsets = [offset_name(segment) for segment in range(len(self.events.starts))]
        self.batch = max(8, ELEMENTS_PER_BLOCK // (len(self.events) * (3 if self.events.has_windows else 1)))
        # The path itself keeps x1 within 0..1, so only narrower bounds bind.
        limits = np.array([bounds(self.priors[name]) for name in self.offsets])
        self.offset_low = np.where(limits[:, :1] > 0, limits[:, :1], -np.inf)
        self.offset_high = np.where(limits[:, 1:] < 1, limits[:, 1:], np.inf)
        self.centre, self.width, self.ends, least_tau = self._locate_sliver()
        low, high = self.ends
        pinned = self.rules.rate.pole and not self.events.has_windows and "ic_is" in self.names
        self.cusps = [cusp for cusp in (find_cusps(self.events) if pinned else ()) if low < cusp.log_ratio < high]
        self.is_sharp = sharp or any(cusp.gap < SPIKE * least_tau for cusp in self.cusps)
        if self.is_sharp:
            self.towards_cusps = Spacing.towards(self.cusps, self.centre, self.width, (low, high))
        self.cuts = {"tau": TAU_CUTS} | self.rules.eta.cuts
        self.sharing = len(TAU_CUTS) + 1 if "tau" in self.names else 1

    def _highest(self, days: Array) -> Array:
        """In each segment. It is several times quicker than np.maximum.reduceat."""
        return np.array([days[rows].max(axis=0) for rows in self.events.segment_rows])

    def _extent(self, rise: Array, drop: Array) -> tuple[Array, Array, Array]:
        """In days: each segment's height above and depth below its offset, and the least τ that holds the path."""
        events, starts = self.events, self.events.starts
        earliest, latest = (
            (rise - events.early[:, None], rise + events.late[:, None]) if events.has_windows else (rise, rise)
        )
        height = self._highest(earliest) if self.rules.bounded else earliest[starts]
        depth = self._highest(drop - latest)
        if events.leads:
            depth = np.maximum(depth, self.leads)
        needs = np.maximum(height + depth, np.maximum(depth / self.offset_high, height / (1 - self.offset_low)))
        largest_jump = (drop if self.rules.bounded else drop[starts]).max(axis=0)
        return height, depth, np.maximum(needs.max(axis=0), largest_jump)

    def _locate_sliver(self) -> tuple[float, float, Array, float]:
        """The ln(I_c/I_s) at which the path is flattest, that dip's width, the allowed range's ends and its least τ."""
        longest_tau = bounds(self.priors["tau"])[1]

        def least_tau(log_ratio: float) -> float:
            return float(self._extent(*in_days(self.events, np.exp([log_ratio])))[2][0])

        low, high = bounds(self.priors["ic_is"])
        ends = np.log([low or 1e-12 * high, high])
        centre = ends[0]
        if low < high:  # the least τ is convex in I_c/I_s, so it has one minimum
            centre = minimize_scalar(least_tau, bounds=ends, method="bounded", options={"xatol": 1e-9}).x
        if least_tau(centre) >= longest_tau:
            raise RuledOut(
                "the priors allow no path: with these ic_is and x1, the lag stays in range only for tau "
                f"above {least_tau(centre):.4g} d, and tau may not exceed {longest_tau:g} d. "
                f"Widen {option('--prior')}, or drop {option('--set')}."
            )
        for side, end in enumerate(ends):
            if least_tau(end) > longest_tau:
                ends[side] = brentq(lambda x: least_tau(x) - longest_tau, centre, end, xtol=1e-14)
        width = min(max(least_tau(centre) / max(self.events.elapsed.max(), 1e-9), 1e-7), 1.0)
        return centre, width, ends, least_tau(centre)

    def sharper(self, values: Values) -> Coordinates | None:
        """Below α ≈ 0.3 the posterior has a cusp at each I_c/I_s that puts two glitches level at the path's top."""
        if self.is_sharp or not self.cusps:
            return None
        alpha = values.get(ALPHA.name, self.priors[ALPHA.name])
        if np.mean(self.rules.rate.pole * np.asarray(alpha) < CUSP_POWER) < CUSP_SHARE:
            return None
        return PathCoordinates(self.process, self.priors, sharp=True)

    def _ic_is(self, prior: Prior, u: Array) -> tuple[Array, Array]:
        """Evenly spaced inside the sliver and logarithmically away from it, so that a first draw finds both."""
        if self.is_sharp:
            log_ratio, log_stretch = self.towards_cusps.at(u)
        else:
            log_ratio, log_stretch = sinh_about(self.centre, self.width, self.ends, u)
        ratio = np.exp(log_ratio)
        return ratio, prior.log_density(ratio) + log_ratio + log_stretch

    def _transform(self, z: Array) -> tuple[Values, Path, Array]:
        events = self.events
        columns = dict(zip(self.names, z.T, strict=True))
        values = self._fixed_values(len(z))
        log_mass = np.zeros(len(z))

        if isinstance(prior := self.priors["ic_is"], Prior):
            values["ic_is"], log_mass = self._ic_is(prior, expit(columns["ic_is"]))
        rise, drop = in_days(events, values["ic_is"])
        height, depth, least = self._extent(rise, drop)

        # τ is kept as floor + excess, and the room above the path as a sum of such small terms,
        # because for α < 1 the posterior lives where that room is tiny.
        floor, excess, log_above = self._tau_above(least, columns)
        log_mass += log_above
        tau = values["tau"] = floor + excess

        lowest = np.maximum(depth / tau, self.offset_low)
        room_above = np.maximum(1 - height / tau - self.offset_high, 0.0)
        length = (floor - (height + depth) + excess) / tau - (lowest - depth / tau) - room_above
        for segment, name in enumerate(self.offsets):
            if isinstance(prior := self.priors[name], Prior):
                values[name] = lowest[segment] + length[segment] * expit(columns[name])
                room_above[segment] += length[segment] * expit(-columns[name])
                log_mass += np.log(length[segment]) + prior.log_density(values[name])
        offsets = np.array([values[name] for name in self.offsets])
        of_event = events.segment if len(self.offsets) > 1 else slice(None)
        below_top = self._never_level(height[of_event] - rise) if self.is_sharp else height[of_event] - rise
        path = Path(offsets[of_event] + rise / tau, room_above[of_event] + below_top / tau, drop / tau)

        for name in (parameter.name for parameter in self.rules.rate.parameters if not self.conjugate):
            if isinstance(prior := self.priors[name], Prior) and name == ALPHA.name:
                values[name], log_stretch = self._alpha(prior, path, tau, columns[name])
                log_mass += log_stretch
            elif isinstance(prior, Prior):
                values[name] = prior.at_logit(columns[name])
        mean_size = events.size[events.sized].mean() if events.sized.any() else 1.0
        mean_jump = mean_size * (1 + values["ic_is"]) * events.days_per_size / tau
        least_share = self._smallest_fraction(path, tau) if self.rules.eta.cutoff else mean_jump
        shape, log_stretch = self._shape(self.rules, columns, mean_jump, least_share)
        return values | shape, path, log_mass + log_stretch

    def _never_level(self, below_top: Array) -> Array:
        """Rounding can put two glitches exactly at the top, where their poles together have an infinite integral."""
        apart = np.maximum(below_top, np.spacing(self.events.elapsed.max()))
        for rows in self.events.segment_rows:
            apart[rows.start + below_top[rows].argmin(axis=0), np.arange(apart.shape[1])] = 0.0
        return apart

    def _alpha(self, prior: Prior, path: Path, tau: Array, z: Array) -> tuple[Array, Array]:
        """Logistic about the α that suits this path, which straightens the long ridge on which α grows with τ."""
        events, count = self.events, np.count_nonzero(self.events.has_wait)
        if events.has_windows:  # the catalogued epoch may lie past X = 1 while earlier ones do not
            path = replace(path, headroom=np.maximum(path.headroom, (path.headroom + events.early[:, None] / tau) / 4))
        exposure = self.process.summed_exposure(path, lambda *lag: self.rules.rate.integral(*lag, 1.0))
        for row, lead in zip(events.starts, events.leads, strict=False):
            if lead is not None:
                count, exposure = count + 1, exposure + np.log1p(lead / (tau * path.headroom[row]))
        # Under a size limit that α is only a floor: any number of small glitches may have come between.
        return logistic_about(np.log(count / exposure), 1.0 if events.min_size else count**-0.5, prior, z)

    def _smallest_fraction(self, path: Path, tau: Array) -> Array:
        """The highest cutoff on ΔX/X_p that every glitch can meet."""
        sized = self.events.sized
        lowest_lag = np.maximum(path.lag[sized] - self.events.early[sized, None] / tau, path.jump[sized])
        return (path.jump[sized] / lowest_lag).min(axis=0, initial=1.0)

    def transform(self, z: Array) -> tuple[Values, Array]:
        values, path, log_mass = self._transform(z)
        if self.conjugate:  # seeded by the points, so that the same ones always give the same values
            rng = np.random.default_rng(zlib.crc32(z.tobytes()))
            values[ALPHA.name] = self.conjugate.draw(self.process.unit_exposure(path, values), rng)
        return values, log_mass

    def weighted_values(self, z: Array) -> tuple[Values, Array]:
        values, path, log_mass = self._transform(z)
        if not self.conjugate:
            return values, log_mass + self.process.path_terms(path, values).sum(axis=0)
        firing, exposure = self.process.without_alpha(path, values)
        return values, log_mass + firing + self.conjugate.log_integral(exposure)
