"""The spin-down that a timing model describes. Its F1 holds at PEPOCH only, and leaves out what glitches add."""

import math
from collections.abc import Mapping, Sequence

from glitchfit.records.record import SECONDS_PER_DAY
from glitchfit.support.errors import InputError

Terms = Mapping[str, float]
"""By their names in a par file, less the glitch's number."""
SHORTEST_SPAN = 1.0
"""Days."""


def _gradual_change(spin: Terms, glitches: Sequence[Terms], mjd: float) -> float:
    """ν but for a constant, and for the glitches' sudden steps."""
    change = 0.0
    if "PEPOCH" in spin:
        elapsed = (mjd - spin["PEPOCH"]) * SECONDS_PER_DAY
        change += sum(spin.get(f"F{order}", 0.0) * elapsed**order / math.factorial(order) for order in range(2, 10))
    for glitch in (glitch for glitch in glitches if glitch["GLEP"] < mjd):
        days = mjd - glitch["GLEP"]
        elapsed = days * SECONDS_PER_DAY
        change += glitch.get("GLF1", 0.0) * elapsed + glitch.get("GLF2", 0.0) * elapsed**2 / 2
        for key, step in glitch.items():
            if key.startswith("GLF0D") and (decay := glitch.get(key.replace("F0D", "TD"), 0.0)) > 0:
                change += step * math.expm1(-days / decay)
    return change


def mean_spin_down(spin: Terms, glitches: Sequence[Terms]) -> float:
    """ν̇ in Hz/s, averaged from the first glitch to the last within START..FINISH, and over a day at least."""
    epochs = [glitch["GLEP"] for glitch in glitches]
    start, finish = spin.get("START", 0.0), spin.get("FINISH") or math.inf
    last = min(max(*epochs, start + SHORTEST_SPAN), finish)
    first = min(max(min(epochs), start), last - SHORTEST_SPAN)
    try:
        change = _gradual_change(spin, glitches, last) - _gradual_change(spin, glitches, first)
        return spin["F1"] + change / ((last - first) * SECONDS_PER_DAY)
    except (OverflowError, ZeroDivisionError):
        raise InputError("PEPOCH or a GLEP is far too large for an MJD. Correct it.") from None
