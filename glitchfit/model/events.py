"""A glitch record reduced to the arrays that the likelihood reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

ALL = slice(None)


def too_small(size: Array | float, min_size: float) -> Array:
    """Whether a known size lies under the limit by more than rounding."""
    return np.logical_and(size != 0, size < min_size * (1 - 1e-12))


@dataclass(frozen=True, eq=False)
class Events:
    """Glitches in date order, grouped in segments. Quiet time is a last event at which no glitch happens."""

    time: Array
    """Days."""
    size: Array
    """Δν/ν in units of 1e-9; zero where unknown."""
    first: Array
    """Whether the event starts a segment."""
    is_glitch: Array
    early: Array
    """How many days earlier the true epoch may lie; zero without epoch errors."""
    late: Array
    scored: Array
    """False for quiet time, and for a glitch under the size limit, which only lowers the lag."""
    size_err: Array
    days_per_size: float
    """c: the days of spin-down that one unit of size undoes."""
    min_size: float = 0.0
    leads: tuple[float | None, ...] = ()
    """For each segment, the days watched before its first glitch, if they are counted. Empty with no watched span."""

    @classmethod
    def build(
        cls,
        time: Array,
        size: Array,
        after_gap: Array,
        days_per_size: float,
        quiet_until: float | None = None,
        errors: Array | None = None,
        size_err: Array | None = None,
        min_size: float = 0.0,
        watched_since: float | None = None,
    ) -> "Events":
        size = np.where(size > 0, size, 0.0)
        size_err = np.zeros(len(time)) if size_err is None else np.where(size_err > 0, size_err, 0.0)
        errors = np.zeros(len(time)) if errors is None else np.where(errors > 0, errors, 0.0)
        first = after_gap | np.r_[True, size[:-1] == 0]
        is_glitch = np.ones(len(time), bool)
        if quiet_until is not None and size[-1] > 0:
            time, size, errors = np.r_[time, quiet_until], np.r_[size, 0.0], np.r_[errors, 0.0]
            first, is_glitch, size_err = np.r_[first, False], np.r_[is_glitch, False], np.r_[size_err, 0.0]
        scored = is_glitch & ~too_small(size, min_size)
        # Windows that overlap meet where the wait divides in the ratio of the two errors.
        reach = errors[:-1] + errors[1:]
        share = np.minimum(np.diff(time) / np.where(reach > 0, reach, 1.0), 1.0)
        early, late = errors * np.r_[1.0, share], errors * np.r_[share, 1.0]
        informative = (size > 0) | ~first
        informative[0] |= watched_since is not None
        time, size, first, is_glitch, early, late, scored, size_err = (
            a[informative] for a in (time, size, first, is_glitch, early, late, scored, size_err)
        )
        leads = () if watched_since is None else (float(time[0] - watched_since), *[None] * (first.sum() - 1))
        return cls(time, size, first, is_glitch, early, late, scored, size_err, days_per_size, min_size, leads)

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def starts(self) -> Array:
        return np.flatnonzero(self.first)

    @cached_property
    def segment(self) -> Array:
        return np.cumsum(self.first) - 1

    @cached_property
    def segment_rows(self) -> list[slice]:
        return [slice(start, stop) for start, stop in zip(self.starts, [*self.starts[1:], len(self)], strict=True)]

    @cached_property
    def has_wait(self) -> Array:
        return self.scored & ~self.first

    @cached_property
    def sized(self) -> Array:
        """Whether the event's size is scored."""
        return self.scored & (self.size > 0)

    @cached_property
    def has_next(self) -> Array:
        return np.r_[~self.first[1:], False]

    @cached_property
    def has_windows(self) -> bool:
        return bool(np.any(self.early + self.late > 0))

    @cached_property
    def elapsed(self) -> Array:
        """Days since the segment's first glitch."""
        return self.time - self.time[self.starts][self.segment]

    @cached_property
    def released(self) -> Array:
        """Summed size of the segment's earlier glitches."""
        return np.concatenate([np.r_[0.0, np.cumsum(self.size[rows])[:-1]] for rows in self.segment_rows])

    @cached_property
    def waits(self) -> Array:
        """Days since the event before; zero where a segment starts."""
        return np.where(self.first, 0.0, np.diff(self.time, prepend=0.0))

    def refuse_zero_wait(self, what: str) -> None:
        exact = self.early + np.roll(self.late, 1) + self.late + np.roll(self.early, 1) == 0
        if (twins := self.has_wait & (self.waits == 0) & exact).any():
            raise InputError(
                f"two glitches share the epoch MJD {self.time[twins][0]:.10g}, where {what} has no finite density. "
                f"Give them their own epochs, or leave one out with {option('--drop-line')}, whose number `show` gives."
            )

    def waits_and_sizes(self) -> tuple[Array, Array]:
        """Each scored glitch's preceding wait and its size; NaN where the likelihood does not count one."""
        time, size, first = (a[self.scored] for a in (self.time, self.size, self.first))
        return np.where(first, np.nan, np.diff(time, prepend=np.nan)), np.where(size > 0, size, np.nan)


NO_EVENTS = Events.build(np.zeros(1), np.zeros(1), np.zeros(1, bool), 1.0)
