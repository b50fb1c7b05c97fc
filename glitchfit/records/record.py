"""One pulsar's glitches, with what is needed to interpret and to credit them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from glitchfit.model.events import Events
from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError
from glitchfit.support.notes import as_note, option

if TYPE_CHECKING:
    import pandas as pd

SIZE_UNIT = 1e-9
SECONDS_PER_DAY = 86400.0
SLIPPED_ERROR = 1000
"""Times the size. An error beyond it is in the wrong unit, and would swamp the others in a fit."""
_LISTS = ("glitches", "unscored", "recovered")
SIMULATED = "glitchfit simulation"
"""The reference of a simulated glitch. Nothing that is known of the real sky applies to one."""


class Quantity(NamedTuple):
    """How a table holds a further number for each glitch."""

    heading: str
    """A pattern for its column's heading, in lower case and without spaces, marks or a unit."""
    symbol: str
    meaning: str


def quantity(heading: str, symbol: str, meaning: str) -> Any:
    return field(default=None, metadata={Quantity: Quantity(heading, symbol, meaning)})


@dataclass(frozen=True, slots=True)
class Glitch:
    """`size` is Δν/ν itself. None is unknown. `line` is where the catalogue lists it.

    Reading, writing, showing, shuffling and the key of a saved fit all follow these fields.
    """

    mjd: float
    mjd_err: float | None = None
    size: float | None = None
    size_err: float | None = None
    reference: str = ""
    line: int | None = None
    q: float | None = quantity(
        r"q(tot(al)?)?|(recover(y|ed)|healing)(fraction|parameter|share)?q?|q(recover(y|ed))",
        "Q",
        "the share that recovered",
    )

    @property
    def has_size(self) -> bool:
        return self.size is not None and self.size > 0


QUANTITIES: dict[str, Quantity] = {own.name: own.metadata[Quantity] for own in fields(Glitch) if own.metadata}
MEASURED = tuple(own.name for own in fields(Glitch) if own.name not in ("reference", "line"))


def known_quantities(glitches: Sequence[Glitch]) -> list[str]:
    return [name for name in QUANTITIES if any(getattr(glitch, name) is not None for glitch in glitches)]


@dataclass(frozen=True)
class Source:
    name: str
    format: str
    sha256: str | None = None
    date: str | None = None
    """When the file was downloaded or last changed."""
    credit: str = ""


class ColumnUse(NamedTuple):
    """How a table's column was read. One that was not used has no role."""

    heading: str
    role: str | None = None
    unit: str = ""


@dataclass(frozen=True)
class Record:
    """One pulsar's glitches as they were read, which `len` counts.

    It has `pulsar`, `glitches`, `mjd`, `size` (Δν/ν), `nu` (Hz), `nudot` (Hz/s), `gaps` and `notes`. `to_frame()` gives
    a DataFrame with a row for each glitch.
    """

    pulsar: str
    glitches: tuple[Glitch, ...]
    """In date order."""
    nu: float | None = None
    nudot: float | None = None
    spin_source: str = ""
    gaps: tuple[tuple[float, float], ...] = ()
    observed_until: float | None = None
    source: Source = Source("memory", "python")
    notes: tuple[str, ...] = ()
    """What was skipped, repaired, assumed or left out."""
    min_size: float = 0.0
    """The size limit, in units of 1e-9. `glitches` holds none under it."""
    unscored: tuple[Glitch, ...] = ()
    """The listed glitches under the limit. They lower the lag, and are not otherwise counted."""
    nudot_err: float | None = None
    columns: tuple[ColumnUse, ...] = field(default=(), compare=False)
    """Of the file that it was read from. They are not saved with a result."""
    permanent: bool = False
    """Whether each size has been cut by its Q."""
    observed_since: float | None = None
    discovered: int | None = None
    """The year of the paper that announced the pulsar."""
    recovered: tuple[Glitch, ...] = ()
    """Those that `permanent` leaves out, since all of each step recovered."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(map(as_note, self.notes)))

    def __len__(self) -> int:
        return len(self.glitches)

    def __repr__(self) -> str:
        return f"<Record of {self.pulsar}: {len(self)} glitches from {self.source.name}>"

    def column(self, name: str) -> Array:
        return np.array([getattr(glitch, name) for glitch in self.glitches], dtype=float)

    @property
    def mjd(self) -> Array:
        return self.column("mjd")

    @property
    def size(self) -> Array:
        """Δν/ν; NaN where unknown."""
        return self.column("size")

    @property
    def references(self) -> list[str]:
        return list(dict.fromkeys(glitch.reference for glitch in (*self.glitches, *self.unscored) if glitch.reference))

    @property
    def size_err(self) -> Array:
        return self.column("size_err")

    @property
    def credible_size_err(self) -> Array:
        return np.where(self.size_err > SLIPPED_ERROR * np.abs(self.size), np.nan, self.size_err)

    @property
    def after_gap(self) -> Array:
        """Whether a monitoring gap lies between each glitch and the one before."""
        mjd = self.mjd
        crossed = np.zeros(len(self), bool)
        for start, end in self.gaps:
            crossed[1:] |= (mjd[:-1] < end) & (mjd[1:] > start)
        return crossed

    @property
    def watched_until(self) -> float | None:
        """The end of the quiet time: `observed_until`, or the start of a gap that comes sooner."""
        if self.observed_until is None or not self.glitches:
            return self.observed_until
        last = self.glitches[-1].mjd
        return min([self.observed_until] + [max(start, last) for start, end in self.gaps if end > last])

    @property
    def watched_since(self) -> float | None:
        """The start of the quiet time before the first glitch: `observed_since`, or the end of a later gap."""
        if self.observed_since is None or not self.glitches:
            return self.observed_since
        first = self.glitches[0].mjd
        return max([self.observed_since] + [min(end, first) for start, end in self.gaps if start < first])

    def series(self) -> tuple[Array, Array]:
        """Each glitch's preceding wait (days) and its size (1e-9). NaN across a gap and for sizes that are unusable."""
        waits, size = np.diff(self.mjd, prepend=np.nan), self.size
        return np.where(self.after_gap, np.nan, waits), np.where(size > 0, size / SIZE_UNIT, np.nan)

    @property
    def has_spin(self) -> bool:
        return self.nu is not None and self.nudot is not None and self.nudot < 0

    @property
    def spin_sources(self) -> list[str]:
        """Those of ν and of ν̇, or the one of both. A value that was typed has its flag."""
        return self.spin_source.split(" and ")

    @property
    def nudot_is_catalogued(self) -> bool:
        """If so it was measured at one epoch, and is no mean over the record."""
        source = self.spin_sources[-1]
        return source not in ("", "--nu", "--nudot") and not source.startswith("the columns of")

    def spin(self) -> tuple[float, float]:
        if self.nu is None or self.nudot is None:
            missing = " and ".join(name for name, value in (("ν", self.nu), ("ν̇", self.nudot)) if value is None)
            raise InputError(
                f"{self.pulsar} has no known {missing}. Give {option('--nu')} and {option('--nudot')}, or "
                f"{option('--psrcat')}."
            )
        if self.nudot >= 0:
            raise InputError(
                f"{self.pulsar} has ν̇ = {self.nudot:g} Hz/s, and the model needs a star that spins down. "
                f"Give its intrinsic, negative ν̇ with {option('--nudot')}."
            )
        return self.nu, self.nudot

    @property
    def days_per_size(self) -> float:
        nu, nudot = self.spin()
        return SIZE_UNIT * nu / (-nudot * SECONDS_PER_DAY)

    @property
    def has_wait(self) -> Array:
        """Whether a likelihood counts the wait before each glitch."""
        return ~self.after_gap & np.r_[False, self.size[:-1] > 0]

    @property
    def counted(self) -> Array:
        """Whether a likelihood counts each glitch's wait or its size."""
        return self.has_wait | (self.size > 0)

    def events(self, epoch_errors: bool = False) -> Events:
        quiet_until, whole = self.watched_until, self
        if self.unscored:  # they matter only inside a wait that is counted, or the quiet time
            ends = np.r_[self.mjd, -np.inf if quiet_until is None else quiet_until]
            inside, mjd = np.r_[self.has_wait, self.glitches[-1].has_size], self.mjd
            small = [g for g in self.unscored if inside[i := np.searchsorted(mjd, g.mjd, "right")] and g.mjd <= ends[i]]
            whole = replace(self, glitches=tuple(sorted([*self.glitches, *small], key=lambda glitch: glitch.mjd)))
        errors = whole.column("mjd_err") if epoch_errors else None
        size, size_err = whole.size / SIZE_UNIT, whole.credible_size_err / SIZE_UNIT
        return Events.build(
            whole.mjd,
            size,
            whole.after_gap,
            self.days_per_size,
            quiet_until,
            errors,
            size_err,
            self.min_size,
            self.watched_since,
        )

    def has_enough(self, waits: int, sizes: int) -> bool:
        return all(np.isfinite(own).sum() >= least for own, least in zip(self.series(), (waits, sizes), strict=True))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each glitch. `size` is Δν/ν itself."""
        import pandas as pd

        numbers = {name: self.column(name) for name in MEASURED}
        return pd.DataFrame({"pulsar": self.pulsar} | numbers | {"reference": [g.reference for g in self.glitches]})

    def require(self, waits: int, sizes: int, counted: tuple[Array, Array]) -> None:
        counts = [int(np.isfinite(column).sum()) for column in counted]
        if counts[0] < waits or counts[1] < sizes:
            raise InputError(
                f"too few glitches: {self.pulsar} has {len(self)}, which give {counts[0]} waits and {counts[1]} sizes; "
                f"at least {waits} waits and {sizes} sizes are needed. Widen the selection or use a fuller catalogue; "
                "or run `analyse` with no model named, which gives what the population's model expects of it."
                + "".join(f" ({note})" for note in self.notes[:3])
            )

    def to_dict(self) -> dict[str, Any]:
        def rows(glitches: tuple[Glitch, ...]) -> tuple[dict[str, Any], ...]:  # asdict is many times slower
            return tuple({name: getattr(glitch, name) for name in Glitch.__slots__} for glitch in glitches)

        plain = asdict(replace(self, glitches=(), unscored=(), recovered=()))
        del plain["columns"]
        return plain | {name: rows(getattr(self, name)) for name in _LISTS}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Record":
        nested: dict[str, Any] = {
            "gaps": tuple((start, end) for start, end in saved["gaps"]),
            "source": Source(**saved["source"]),
            "notes": tuple(saved["notes"]),
            **{name: tuple(Glitch(**glitch) for glitch in saved.get(name, ())) for name in _LISTS},
        }
        return cls(**(saved | nested))


def where(glitches: Iterable[Glitch]) -> str:
    """Where these glitches are listed: "line 4", "lines 4-9, 12"."""
    glitches = list(glitches)
    lines = sorted(glitch.line for glitch in glitches if glitch.line is not None)
    if not lines:
        return "MJD " + ", ".join(f"{glitch.mjd:.10g}" for glitch in glitches)
    runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
    listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"line{'s' if len(lines) > 1 else ''} {listed}"
