"""Choosing ν and ν̇ among their sources. A table's own columns must be physical, and agree with what is catalogued."""

import math
from typing import NamedTuple

from glitchfit.records.names import Spin
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

PHYSICAL = {"ν": (1e-5, 1000.0), "ν̇": (-1e-8, -1e-22)}
AGREEMENT = {"ν": 1.05, "ν̇": 2.0}
"""The Crab's ν has fallen by 2 % since its discovery, and the ν̇ of B0540-69 has jumped by a third."""
NOTABLE_DIFFERENCE = 0.05
"""In ν̇, as a share of it."""
NUDOT_ERROR = 0.01
"""Of a ν̇ from a catalogue or a par file, as a share of it. Vela's varies by about so much between glitches."""
FLAGS = {"ν": "--nu", "ν̇": "--nudot"}


class Offer(NamedTuple):
    label: str
    spin: Spin
    doubted: bool = False


def usual_error(nudot: float | None) -> float | None:
    return nudot and NUDOT_ERROR * abs(nudot)


def source_name(label: str) -> str:
    return option(label) if label in FLAGS.values() else label


def _doubt(symbol: str, value: float | None, catalogued: list[tuple[str, float]]) -> str | None:
    if value is None:
        return None
    if not PHYSICAL[symbol][0] <= value <= PHYSICAL[symbol][1]:
        return f"{symbol} = {value:g} is not that of a pulsar that spins down"
    for label, known in catalogued[:1]:
        if known and not 1 / AGREEMENT[symbol] < value / known < AGREEMENT[symbol]:
            return f"{symbol} = {value:g} is far from {known:g} in {label}"
    return None


def _unlike_the_known(label: str, nudot: float | None, catalogued: list[tuple[str, float]]) -> list[str]:
    for other, known in catalogued:
        if nudot and known and abs(difference := nudot / known - 1) > NOTABLE_DIFFERENCE:
            return [
                f"ν̇ = {nudot:g} Hz/s, from {source_name(label)}, is {100 * abs(difference):.0f} % "
                f"{'faster' if difference > 0 else 'slower'} than {known:g} in {other}, and 1 + I_c/I_s is "
                "proportional to it. It should be the mean spin-down between glitches, over the whole record"
            ]
    return []


def choose_spin(offers: list[Offer], nu: float | None, nudot: float | None) -> tuple[Spin, str, list[str]]:
    """The values, where they come from, and what the user must be told. `offers` are in order of precedence."""
    if nu is not None and not 0 < nu < math.inf:
        raise InputError(f"{option(f'--nu {nu:g}')} is out of range: give the spin frequency in Hz, above zero.")
    if nudot is not None and not -math.inf < nudot < 0:
        raise InputError(f"{option(f'--nudot {nudot:g}')} is out of range: give ν̇ in Hz/s, negative, such as -1.5e-11.")

    def values(offers: list[Offer], index: int) -> list[tuple[str, float]]:
        return [(offer.label, value) for offer in offers if (value := offer.spin[:2][index]) is not None]

    notes, kept, trusted = [], [], [offer for offer in offers if not offer.doubted]
    for offer in offers:
        doubts = [
            _doubt(s, offer.spin[:2][i], values(trusted, i)) if offer.doubted else None for i, s in enumerate(FLAGS)
        ]
        if offer.doubted and offer.spin.nu and (offer.spin.nudot or 0) > 0:
            doubts = ["the ν and ν̇ look like a period and its derivative"] * 2
        notes += [f"in {offer.label}, {doubt}; not used" for doubt in dict.fromkeys(doubts) if doubt]
        sound = Spin(None if doubts[0] else offer.spin.nu, None if doubts[1] else offer.spin.nudot)
        kept.append(Offer(offer.label, sound))
    chosen: list[tuple[str, float | None]] = []
    for index, ((symbol, flag), given) in enumerate(zip(FLAGS.items(), (nu, nudot), strict=True)):
        known = values(kept, index)
        if given is not None:
            notes += [f"{option(flag)} replaces {symbol} = {value:g} from {label}" for label, value in known[:1]]
            notes += [f"{option(flag)}: {doubt}; check its unit"] if (doubt := _doubt(symbol, given, [])) else []
        chosen.append((flag, given) if given is not None else known[0] if known else ("", None))
    notes += _unlike_the_known(*chosen[1], values(trusted, 1))
    discovered = next((offer.spin.discovered for offer in offers if offer.spin.discovered), None)
    return (
        Spin(chosen[0][1], chosen[1][1], discovered),
        " and ".join(dict.fromkeys(label for label, _ in chosen if label)),
        notes,
    )
