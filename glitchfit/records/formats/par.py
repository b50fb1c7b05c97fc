"""TEMPO2 and PINT timing models.

In both, a glitch adds GLF0 + Σ GLF0D exp(-t/GLTD) to the frequency, so its whole step is GLF0 plus its GLF0D terms.
For a glitch outside START..FINISH the GLF0D terms are an extrapolation, and GLF0 alone counts.
A line is NAME VALUE [FIT FLAG] [UNCERTAINTY].
"""

import math
import re
from collections import defaultdict
from typing import NamedTuple

from glitchfit.records.formats.content import Content
from glitchfit.records.formats.sheet import Row, Sheet, cell_text
from glitchfit.records.formats.timing_model import mean_spin_down
from glitchfit.records.names import Names
from glitchfit.records.values import measurement
from glitchfit.support.errors import InputError, NoGlitches
from glitchfit.support.notes import Code, Note, as_note

_HEADER = ["name", "J-name", "MJD", "MJD error", "dnu (Hz)", "dnu error (Hz)", "F0", "F1", "Q"]
_NUMBERS = re.compile(r"(GLEP|GLF[012]|GLF0D\d?|GLTD\d?)(?:_(\d{1,5}))?|F\d?|P[01]?|PDOT|PEPOCH|START|FINISH")
_SUFFIXED = re.compile(
    r"((?:PSR_?)?[JB]?\d{4}[-+]\d{2,4}(?!\d)[A-Z]{0,2}|(?i:vela|crab))(?:[-+_.:](?![A-Z]{1,2}$).+|[a-z]{3}.*)"
)
"""A label after the name. One or two capitals would be a cluster's pulsar."""
_ALIASES = {"F": "F0", "P": "P0", "PDOT": "P1"}
_LABELS = [
    "PSR",
    "PSRJ",
    "GLEP",
    "its uncertainty",
    "GLF0 + GLF0D",
    "their uncertainties",
    "F0",
    "F1",
    "GLF0D over the step",
]
LARGEST_PERIOD_DERIVATIVE = 1e-8
"""TEMPO and TEMPO2 give P1 in units of 1e-15. Below this it can only be in s/s, as psrcat writes it."""
NOTABLE_DRIFT = 1e-4
WHOLE_STEP = "each size is the whole step, GLF0 plus any GLF0D terms, over F0; their errors are added in quadrature"


class ParValue(NamedTuple):
    line: int
    value: float
    error: float | None


def is_par(content: Content) -> bool:
    def has(pattern: str) -> bool:
        return bool(re.search(rf"^[ \t]*{pattern}", content.head, re.M | re.I))

    is_model = has(r"PSRJ[ \t]+J?\d{4}") or (has(r"PSRB?[ \t]+\S+[ \t]*$") and has(r"[FP]0?[ \t]+[\d.]"))
    return has(r"GLEP(?:_\d+[ \t]+\S|[ \t]+\d)") or (is_model and "\n@" not in content.head)


def _entry(line: int, key: str, words: list[str]) -> ParValue:
    error = words[2:3] or [word for word in words[1:2] if word not in ("0", "1", "2")]
    try:
        value, bracket = measurement(words[0])
        if value is None:
            raise ValueError(words[0])
        return ParValue(line, value, (measurement(error[0])[0] if error else bracket) or None)
    except ValueError:
        raise InputError(
            f"line {line}: cannot read {key} {' '.join(words)[:60]}. Correct it, or comment it out."
        ) from None


def _glitch_terms(epochs: dict[float, list[dict[str, ParValue]]]) -> list[dict[str, float]]:
    return [{key: entry.value for key, entry in group.items()} for shared in epochs.values() for group in shared]


def _step(
    groups: list[dict[str, ParValue]], is_covered: bool, notes: list[str]
) -> tuple[float | None, float | None, float | None]:
    """One glitch's step in ν, its error, and its Q. The error is unknown if that of any term is."""
    lasting, decaying = [group["GLF0"] for group in groups if "GLF0" in group and group["GLF0"].value], []
    for group in groups:
        for key, entry in ((key, entry) for key, entry in group.items() if key.startswith("GLF0D") and entry.value):
            if not ((decay := group.get(key.replace("F0D", "TD"))) and decay.value):
                notes.append(Note(f"{key} has no decay time, so it has no effect and is left out", line=entry.line))
            elif not is_covered:
                reason = "the glitch lies outside START..FINISH, so the file's data cannot have measured its recovery"
                notes.append(Note(f"{key} is left out of the size: {reason}", line=entry.line))
            else:
                decaying.append(entry)
    if not (steps := lasting + decaying):
        return None, None, None
    size, errors = math.fsum(step.value for step in steps), [step.error or 0.0 for step in steps]
    q = math.fsum(step.value for step in decaying) / size if decaying and size else None
    return size, math.hypot(*errors) if all(errors) else None, q


def _parameters(content: Content) -> tuple[dict[str, str], dict[int, dict[str, ParValue]], list[str]]:
    """The pulsar's names; the numbers, by glitch, with the spin's under -1; and the glitch keys that are not read."""
    names: dict[str, str] = {}
    unused: dict[str, None] = {}
    groups: dict[int, dict[str, ParValue]] = defaultdict(dict)
    for line, text in content.lines():
        key, *words = text.partition("#")[0].split() or [""]
        if words and key.upper() in ("PSR", "PSRJ", "PSRB") and names.setdefault(key.upper(), words[0]) != words[0]:
            raise InputError(f"line {line}: a second pulsar, {words[0][:40]}, begins. Give one timing model in a file.")
        if words and (match := _NUMBERS.fullmatch(key.upper())):
            group, entry = groups[int(match[2] or 1) if match[1] else -1], _entry(line, key, words)
            if group.setdefault(match[1] or _ALIASES.get(match[0], match[0]), entry).value != entry.value:
                raise InputError(f"line {line}: {key} is given twice, with different values. Keep one.")
        elif key.upper().startswith("GL"):
            unused[key.upper().partition("_")[0]] = None
    return names, groups, list(unused)


def _by_epoch(groups: dict[int, dict[str, ParValue]], notes: list[str]) -> dict[float, list[dict[str, ParValue]]]:
    epochs = defaultdict[float, list[dict[str, ParValue]]](list)
    for number, group in groups.items():
        if "GLEP" in group and group["GLEP"].value:
            epochs[group["GLEP"].value].append(group)
        elif any(entry.value for entry in group.values()):
            notes.append(Note(f"skipped: glitch {number} has no GLEP_{number}", Code.SKIPPED, min(group.values()).line))

    return epochs


def _spin(
    spin: dict[str, float], epochs: dict[float, list[dict[str, ParValue]]], notes: list[str]
) -> tuple[float | None, float | None]:
    nu = spin.get("F0") or (1 / spin["P0"] if spin.get("P0") else None)
    nudot = spin.get("F1")
    if nudot is None and nu and (slowing := spin.get("P1")):
        nudot = -slowing * (1e-15 if abs(slowing) > LARGEST_PERIOD_DERIVATIVE else 1) * nu**2
    if nudot is not None and epochs:
        stated, nudot = nudot, mean_spin_down(spin | {"F1": nudot}, _glitch_terms(epochs))
        if abs(nudot - stated) > NOTABLE_DRIFT * abs(stated):
            notes.append(
                f"ν̇ = {nudot:.6g} Hz/s is the mean of the timing model from its first glitch to its last; "
                f"F1 alone is {stated:.6g}"
            )
        if "PEPOCH" not in spin and any(spin.get(f"F{order}") for order in range(2, 10)):
            notes.append("there is no PEPOCH, so F2 and higher terms are left out of ν̇")
    return nu, nudot


def read_par(content: Content) -> list[Sheet]:
    (names, groups, unused), notes = _parameters(content), [WHOLE_STEP]
    spin = {key: entry.value for key, entry in groups.pop(-1, {}).items()}
    nu, nudot = _spin(spin, epochs := _by_epoch(groups, notes), notes)
    for key, name in names.items():
        if own := _SUFFIXED.fullmatch(name):
            names[key] = own[1]
            notes.append(f"the name {name[:60]} is read as {own[1]}")
    if not epochs:
        skipped = "".join(f" ({note})" for note in notes[1:2] if as_note(note).code is Code.SKIPPED)
        message = f"it is a timing model with no glitch{skipped}. Give a file that lists glitches."
        raise (
            InputError(message)
            if skipped
            else NoGlitches(message, names.get("PSRJ") or min(names.values(), default=""), nu, nudot)
        )
    rows = [Row(0, _HEADER)]
    for mjd, shared in epochs.items():
        is_covered = spin.get("START", 0.0) <= mjd <= (spin.get("FINISH") or math.inf)
        size, error, q = _step(shared, is_covered, notes)
        numbers = (mjd, shared[0]["GLEP"].error, size, error, nu, nudot, q)
        rows.append(
            Row(
                shared[0]["GLEP"].line,
                [names.get("PSRB") or names.get("PSR", ""), names.get("PSRJ", ""), *map(cell_text, numbers)],
            )
        )
    rows = rows if names else [Row(line, cells[2:]) for line, cells, _ in rows]
    labels, remarks = [*_LABELS[0 if names else 2 :], *unused], [(Names(), note) for note in notes]
    return [Sheet("TEMPO2 or PINT par file", rows, notes=remarks, own_header=True, labels=labels)]
