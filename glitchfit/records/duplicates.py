"""Glitches that a catalogue lists twice, for certain or perhaps."""

from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise

from glitchfit.records.record import SIMULATED, SIZE_UNIT, Glitch, where
from glitchfit.support.notes import Code, Note, option

SAME_SIZE = 1.05
MOST_LISTED = 20


def without_repeats(glitches: Iterable[Glitch]) -> tuple[list[Glitch], list[str]]:
    """Of rows with one epoch and nearly one size, the first that is listed stays. `glitches` are in date order."""
    kept: list[Glitch] = []
    repeats: list[tuple[Glitch, Glitch]] = []
    for _, same_epoch in groupby(glitches, key=lambda glitch: glitch.mjd):
        group, distinct = list(same_epoch), list[Glitch]()
        for glitch in sorted(group, key=lambda glitch: glitch.line or 0):
            if first := next((other for other in distinct[:MOST_LISTED] if _same_size(other, glitch)), None):
                repeats.append((first, glitch))
            else:
                distinct.append(glitch)
        kept += sorted(distinct, key=lambda glitch: glitch.size or 0)
    notes = [
        f"{where(pair)}: one glitch is listed twice, at MJD {first.mjd:.10g}; {where([first])} is kept "
        f"(Δν/ν = {(first.size or 0) / SIZE_UNIT:g}e-9, against {(again.size or 0) / SIZE_UNIT:g}e-9 for its duplicate)"
        for pair in repeats[:MOST_LISTED]
        for first, again in [pair]
    ]
    if rest := repeats[MOST_LISTED:]:
        notes.append(f"{where(again for _, again in rest)}: more duplicates of earlier lines, left out")
    return kept, notes


def _same_size(first: Glitch, second: Glitch) -> bool:
    if not first.size or not second.size or first.reference == SIMULATED:
        return False
    return 1 / SAME_SIZE <= first.size / second.size <= SAME_SIZE


def near_misses(glitches: Sequence[Glitch]) -> list[str]:
    twins = [pair for pair in pairwise(glitches) if _alike(*pair)]
    notes: list[str] = [
        Note(
            f"{where(pair)}: the glitches at MJD {pair[0].mjd:.10g} and {pair[1].mjd:.10g} may be duplicates; "
            f"both are kept, and {option('--drop-line')} leaves one out",
            Code.DUPLICATE,
        )
        for pair in twins[:MOST_LISTED]
    ]
    if rest := twins[MOST_LISTED:]:
        notes.append(f"{where(second for _, second in rest)}: more likely duplicates")
    return notes


def _alike(first: Glitch, second: Glitch) -> bool:
    wait = second.mjd - first.mjd
    sizes = sorted(abs(glitch.size or 0) for glitch in (first, second))
    ratio = sizes[1] / sizes[0] if sizes[0] else 1.0
    overlap = wait <= (first.mjd_err or 0) + (second.mjd_err or 0)
    two_papers = first.reference != second.reference
    return wait < 1 or (overlap and ratio < 2) or (wait < 30 and ratio < (1.5 if two_papers else 1.02))
