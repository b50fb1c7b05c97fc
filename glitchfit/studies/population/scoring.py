"""A watch list, and its score against the glitches that were cut from the catalogue."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glitchfit.inference.checks import failed_checks
from glitchfit.records.catalogue import Catalogue
from glitchfit.records.record import SIZE_UNIT, Source
from glitchfit.records.selection import Selection
from glitchfit.records.spans import Coverage, Faults, listed_spans, recent_counts
from glitchfit.records.tables.span_table import SpanTable
from glitchfit.studies.population.outcome import Population
from glitchfit.studies.population.watch import Candidate, WatchWindow, is_large
from glitchfit.studies.survey import Used
from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError
from glitchfit.support.json_form import in_json
from glitchfit.support.notes import option

SUREST = 0.999
BIN_EDGES = (0.0, 0.05, 0.15, 0.3, 0.5, 0.75, 1.0)


class ReliabilityBin(NamedTuple):
    pulsars: int
    probability: float
    """Their mean."""
    seen: int


class WatchScore(NamedTuple):
    expected: float
    seen: int
    log_score: float
    trend_log_score: float
    trend_expected: float
    gain_err: float
    """The standard error of the difference of the two log scores, from its scatter between pulsars."""
    scored: int
    reliability: list[ReliabilityBin]
    trend_reliability: list[ReliabilityBin]
    recent_counts: list[int]
    """The catalogue's glitches in each two years up to the window's end."""


@in_json(optional=("backtest",))
class Watch(NamedTuple):
    window: WatchWindow
    larger_than: float
    """In units of 1e-9."""
    pulsars: list[Candidate]
    backtest: WatchScore | None
    coverage: Coverage
    min_glitches: int
    converged: bool
    seed: int
    source: Source
    used: Used = Used()
    failed_checks: Sequence[str] = ()
    """Of the population."""
    fitted_to: str | None = None
    sort: str = "chance"

    @classmethod
    def of(
        cls, fit: Population, window: WatchWindow, larger_than: float, rows: list[Candidate], seed: int, sort: str
    ) -> "Watch":
        assert fit.spans
        origin = (fit.spans.coverage, fit.min_glitches, fit.converged, seed, fit.source, fit.used)
        return cls(window, larger_than, rows, None, *origin, failed_checks(fit.checks), fit.fitted_to, sort)


class Later(NamedTuple):
    """What a backtest may see, and the fit may not."""

    catalogue: Catalogue
    selection: Selection
    spans: SpanTable | None

    def check(self, window: WatchWindow) -> None:
        if self.selection.until == math.inf:
            raise InputError(
                f"{option('--backtest')} scores the glitches that {option('--until')} leaves out. Give that too."
            )
        if window.end > (latest := max(self.catalogue.epochs())):
            raise InputError(
                f"the window ends at MJD {window.end:.7g}, past the catalogue's latest glitch (MJD {latest:.7g}), so "
                f"{option('--backtest')} cannot score it. Give an earlier {option('--until')}, or a shorter window."
            )

    def glitched(self, name: str, window: WatchWindow, larger_than: float) -> bool:
        """A glitch with no size reaches the population's own limit, as in the fit, and no higher one."""
        cuts = Selection(drop_lines=self.selection.drop_lines, permanent=self.selection.permanent)
        record = cuts.apply(replace(self.catalogue.record_or_quiet(name), observed_since=None, observed_until=None))
        inside = (window.start <= record.mjd) & (record.mjd <= window.end) & (record.mjd > self.selection.until)
        sizes = np.where(np.nan_to_num(record.size) == 0, self.selection.min_size or 0.0, record.size / SIZE_UNIT)
        return bool((inside & is_large(sizes, larger_than)).any())

    def _is_mostly_a_gap(self, name: str, window: WatchWindow) -> bool:
        gaps = self.catalogue.record_or_quiet(name).gaps
        unwatched = sum(max(min(end, window.end) - max(start, window.start), 0.0) for start, end in gaps)
        return unwatched > (window.end - window.start) / 2

    def watched(self, names: Sequence[str], window: WatchWindow) -> set[str]:
        names = [name for name in names if not self._is_mostly_a_gap(name, window)]
        if self.spans is None:
            return set(names)
        listed = listed_spans(self.catalogue, self.spans, math.inf, Faults())
        spans = {name: listed.get(name, [(-math.inf, math.inf)]) for name in names}
        return {
            name for name, own in spans.items() for start, end in own if start <= window.start and window.end <= end
        }


def _log_scores(chances: Array, seen: Array) -> Array:
    return np.log(np.clip(np.where(seen, chances, 1 - chances), 1 - SUREST, SUREST))


def _reliability(chances: Array, seen: Array) -> list[ReliabilityBin]:
    bins = np.digitize(chances, BIN_EDGES[1:-1])
    return [
        ReliabilityBin(int(own.sum()), float(chances[own].mean()), int(seen[own].sum()))
        for own in (bins == number for number in np.unique(bins))
    ]


def with_backtest(watch: Watch, later: Later) -> Watch:
    watched = later.watched([row.name for row in watch.pulsars], watch.window)
    if not watched:
        raise InputError(
            f"no pulsar was watched throughout the window, so {option('--backtest')} has nothing to score. "
            f"Give an earlier {option('--until')}, or a shorter window."
        )
    rows = [
        row._replace(glitched=later.glitched(row.name, watch.window, watch.larger_than)) if row.name in watched else row
        for row in watch.pulsars
    ]
    scored = [(row.probability, row.trend_probability, row.glitched) for row in rows if row.name in watched]
    chances, trend, seen = map(np.array, zip(*scored, strict=True))
    ours, theirs = _log_scores(chances, seen), _log_scores(trend, seen)
    test = WatchScore(
        expected=float(chances.sum()),
        seen=int(seen.sum()),
        log_score=float(ours.sum()),
        trend_log_score=float(theirs.sum()),
        trend_expected=float(trend.sum()),
        gain_err=float(np.std(ours - theirs) * math.sqrt(len(seen))),
        scored=len(seen),
        reliability=_reliability(chances, seen),
        trend_reliability=_reliability(trend, seen),
        recent_counts=recent_counts(later.catalogue.epochs(), watch.window.end),
    )
    return watch._replace(pulsars=rows, backtest=test)
