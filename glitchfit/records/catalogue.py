"""A catalogue: the rows of one file, gathered by pulsar whatever name each row uses."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from difflib import get_close_matches
from functools import cached_property
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from glitchfit.records import bundled, download
from glitchfit.records.duplicates import without_repeats
from glitchfit.records.formats.content import read_bytes
from glitchfit.records.formats.frames import read_frame
from glitchfit.records.formats.psrcat import psrcat_beside, read_psrcat_file
from glitchfit.records.formats.vizier import described_tables, read_described
from glitchfit.records.headings import Hints
from glitchfit.records.names import Names, Spin, display_name, is_pulsar_name, name_key
from glitchfit.records.record import SIMULATED, Glitch, Record, Source
from glitchfit.records.sky import Sky
from glitchfit.records.spin import Offer, choose_spin, usual_error
from glitchfit.records.tables.listing import Listing, PackedGlitches
from glitchfit.records.tables.parts import Parts, read_sheets
from glitchfit.records.tables.span_table import SpanTable
from glitchfit.records.unpacking import read_content
from glitchfit.records.values import why_unobservable
from glitchfit.records.writing import Settings, split_settings
from glitchfit.support.errors import InputError
from glitchfit.support.notes import Note, as_note, option
from glitchfit.support.progress import announce

UNNAMED = ""
SLOW_BYTES = 5_000_000
SpinTable = tuple[str, Mapping[Names, Spin], bool]
"""Its label, its values, and whether they are the glitch table's own."""


class Listed(NamedTuple):
    """Some of one pulsar's glitches, and the table that lists them."""

    glitches: PackedGlitches
    listing: Listing

    def as_fractions(self, nu: float | None) -> Iterator[Glitch]:
        if not (nu and self.listing.size_unit.hertz):
            return iter(self.glitches)
        nu *= math.tau if self.listing.size_unit.angular else 1
        return (replace(g, size=g.size and g.size / nu, size_err=g.size_err and g.size_err / nu) for g in self.glitches)


class Catalogue:
    """A pulsar's glitches are those of the first table that lists it, with that table's continuations."""

    def __init__(self, parts: Parts, source: Source, spin_tables: list[SpinTable], settings: Settings) -> None:
        """`spin_tables` are in order of precedence."""
        self.source, self._settings, self._first = source, settings, parts.first
        self._unread, self._has_several = parts.unread, parts.are_several
        self._aliases: dict[str, str] = {}
        self._spellings: dict[str, dict[str, str]] = defaultdict(dict)
        pairs = [names for _, table, _ in reversed(spin_tables) for names in table]
        pairs += [self._owner(own, names) for own in chain(*parts.tables) for names in own.glitches]
        for names in sorted(dict.fromkeys(pairs), key=lambda n: not n.j_name):
            pulsar = self.identify(names)
            for name, is_j_name in zip(names, (False, True), strict=True):
                if name and self._aliases.setdefault(key := self._key(name, is_j_name), pulsar) == pulsar:
                    self._spellings[pulsar].setdefault(key, display_name(name, key.startswith("J")))

        self._spins = [
            (label, {self.identify(n): s for n, s in table.items()}, own) for label, table, own in spin_tables
        ]
        self._glitches: dict[str, list[Listed]] = {}
        self._notes = [(UNNAMED, note) for note in parts.unread]
        for table in parts.tables:
            self._add(table)

    def _owner(self, listing: Listing, names: Names) -> Names:
        """A lone table's title leaves it of whichever pulsar the user names."""
        return listing.title if self._has_several and not any(names) else names

    def _add(self, table: list[Listing]) -> None:
        listed, is_first = defaultdict[str, list[Listed]](list), not self._glitches
        for listing in table:
            for names, glitches in listing.glitches.items():
                listed[self.identify(self._owner(listing, names))].append(Listed(glitches, listing))
        new = {name: own for name, own in listed.items() if name not in self._glitches and (name or is_first)}
        for name in (name for name in listed if name not in new):
            which = (
                f"{name}, but only {self._glitches[name][0].listing.part} was read"
                if name
                else "no named pulsar, and was not read"
            )
            self._notes.append((name, f"{table[0].part} also lists glitches of {which}"))
        for listing in table:
            place = f"{listing.part}: " if self._has_several else ""
            for names, note in listing.notes:
                if not self._has_several:
                    self._notes.append((self.identify(names), note))
                elif (owner := self.identify(names)) in new or owner not in listed or not owner:
                    placed = Note(place + note, as_note(note).code)
                    self._notes += [(name, placed) for name in ([owner] if owner else new)]
        self._glitches |= new

    def _key(self, name: str, is_j_name: bool) -> str:
        """A name without its B or J is whichever of the two is known."""
        keys = (name_key(name, is_j_name), name_key(name, not is_j_name))
        return keys[1] if keys[0] not in self._aliases and keys[1] in self._aliases and not is_j_name else keys[0]

    def identify(self, names: Names) -> str:
        if names.j_name and (pulsar := self._aliases.get(self._key(names.j_name, True))):
            return pulsar
        # A label that is no pulsar's name does not join two J-names.
        pulsar = self._aliases.get(self._key(names.name, False))
        if pulsar and (is_pulsar_name(names.name) or not (is_pulsar_name(names.j_name) and is_pulsar_name(pulsar))):
            return pulsar
        return display_name(names.j_name, is_j_name=True) if names.j_name else display_name(names.name)

    @property
    def _stand_in_name(self) -> str:
        return display_name(Path(self.source.name).stem)

    def _listed(self, pulsar: str) -> Iterator[Glitch]:
        return chain.from_iterable(entry.glitches for entry in self._glitches[pulsar])

    def counts(self) -> dict[str, int]:
        """Glitches per pulsar, by name."""
        return {name or self._stand_in_name: count for name, (count, _) in self._distinct.items()}

    def repeats(self) -> list[str]:
        """Which rows the counts leave out as duplicates."""
        return [note for _, notes in self._distinct.values() for note in notes]

    @cached_property
    def _distinct(self) -> dict[str, tuple[int, list[str]]]:
        """Each pulsar's number of distinct glitches, and the notes on its repeated ones."""
        return {
            name: (len(kept), notes)
            for name in sorted(self._glitches)
            for kept, notes in [without_repeats(sorted(self._listed(name), key=lambda glitch: glitch.mjd))]
        }

    def glitches(self) -> list[Glitch]:
        """Of every pulsar, as listed."""
        return [glitch for pulsar in self._glitches for glitch in self._listed(pulsar)]

    def lines(self) -> set[int | None]:
        """Those that hold a glitch."""
        return {glitch.line for glitch in self.glitches()}

    def epochs(self) -> list[float]:
        """Without any that is impossible, which a selection refuses unless its line is dropped."""
        return [g.mjd for g in self.glitches() if g.reference == SIMULATED or not why_unobservable(g.mjd)]

    def knows(self, name: str) -> bool:
        return self.identify(Names.of(name)) in self._glitches

    def with_spins(self) -> list[str]:
        """Every pulsar that a table of spins lists, whether or not it has glitched."""
        return sorted({name for _, table, _ in self._spins for name in table if name})

    def sky(self, pulsar: str) -> Sky:
        known = next((own for _, table, _ in self._spins if pulsar in table and (own := table[pulsar].sky)), Sky())
        b_name = known.b_name or next((name for name in self.other_names(pulsar) if re.match(r"B\d{4}", name)), None)
        return known._replace(b_name=b_name).or_by_name(pulsar)

    def other_names(self, pulsar: str) -> list[str]:
        return [name for key, name in self._spellings[pulsar].items() if key != name_key(pulsar)]

    def notes(self, pulsar: str | None = None) -> list[str]:
        """Remarks on this pulsar's rows, and on rows that belong to no pulsar that is known."""
        strays = {owner for owner, _ in self._notes} - set(self._aliases.values())
        return list(dict.fromkeys(note for owner, note in self._notes if pulsar in (None, owner) or owner in strays))

    @property
    def lends_its_first_table(self) -> bool:
        """To a pulsar that it does not name."""
        return set(self._glitches) == {UNNAMED} or (self._has_several and UNNAMED in self._glitches)

    def resolve(self, name: str | None) -> str:
        if name is None:
            if len(self._first.glitches if self._has_several else self._glitches) > 1:
                raise InputError(
                    f"{self.source.name} holds {len(self._glitches)} pulsars. Name one; `list` shows them."
                )
            return next(iter(self._glitches)) or self.identify(Names(self._stand_in_name))
        pulsar = self.identify(Names.of(name))
        both = list(dict.fromkeys(self._aliases.get(name_key(name, is_j_name)) for is_j_name in (False, True)))
        if len(both) == 2 and all(candidate in self._glitches for candidate in both):
            raise InputError(f"{name!r} may be {both[0]} or {both[1]}, which are different pulsars. Write its B or J.")
        if pulsar and (pulsar in self._glitches or self.lends_its_first_table):
            return pulsar
        known = {key: target for key, target in self._aliases.items() if target in self._glitches}
        keys = [
            key for key in known if len(name_key(name)) > 3 and key.lstrip("JB").startswith(name_key(name).lstrip("JB"))
        ]
        keys += get_close_matches(name_key(name), known, n=3, cutoff=0.6)
        nearest = dict.fromkeys(f"{k.title()} ({known[k]})" if k.isalpha() else known[k] for k in keys[:3])
        hint = f" Did you mean {' or '.join(nearest)}?" if nearest else ""
        damage = "".join(
            f" ({note})" for owner, note in self._notes if (owner == pulsar and owner) or note in self._unread
        )[:300]
        raise InputError(f"no pulsar {name!r} in {self.source.name}{damage}.{hint} `glitchfit list` shows them all.")

    def record_or_quiet(self, pulsar: str) -> Record:
        """Of a pulsar that has been identified. One that is not listed has had no glitch."""
        if pulsar in self._glitches or pulsar == self._stand_in_name:
            return self.record(pulsar)
        offers = [Offer(label, table[pulsar], own) for label, table, own in self._spins if pulsar in table]
        spin, spin_source, notes = choose_spin(offers, None, None)
        record = Record(pulsar, (), spin.nu, spin.nudot, spin_source, source=self.source, notes=tuple(notes))
        return replace(record, nudot_err=usual_error(spin.nudot), discovered=spin.discovered)

    def record(self, name: str | None = None, nu: float | None = None, nudot: float | None = None) -> Record:
        pulsar = self.resolve(name)
        owner = pulsar if pulsar in self._glitches else UNNAMED
        first = (entries := self._glitches[owner])[0].listing
        simulated = all(glitch.reference == SIMULATED for glitch in self._listed(owner))
        offers = [
            Offer(label, spin, doubted=own and not (simulated or self._settings.spin_as_given))
            for label, table, own in self._spins
            if (spin := table.get(pulsar) or (table.get(UNNAMED) if not (self._has_several and owner) else None))
        ]
        spin, spin_source, spin_notes = choose_spin(offers, nu, nudot)
        if not owner and any(first.title) and name and (titled := self.identify(first.title)) != pulsar:
            spin_notes.append(f"the table's title names {titled}, but it is read as the record of {pulsar}")
        if self._has_several and len(self._glitches) > 1 and not (name and owner):
            spin_notes.append(f"only {first.part} was read; `glitchfit list` shows the pulsars of the other tables")
        if spin.nu is None and any(entry.listing.size_unit.hertz for entry in entries):
            raise InputError(
                f"the sizes are in hertz, and ν of {pulsar} is not known. Give {option('--nu')}, or "
                f"{option('--psrcat')}." + "".join(f" ({note})" for note in spin_notes)
            )
        glitches = sorted(
            chain(*(entry.as_fractions(spin.nu) for entry in entries)), key=lambda g: (g.mjd, g.size or 0, g.line)
        )
        if self.source.credit == bundled.CREDIT:
            glitches = bundled.with_recoveries(pulsar, glitches)
        gaps = tuple(sorted({*self._settings.gaps, *(() if simulated else bundled.gaps(pulsar))}))
        notes = tuple(self.notes(pulsar) + spin_notes)
        stated = self._settings
        record = Record(pulsar, tuple(glitches), spin.nu, spin.nudot, spin_source, gaps, stated.observed_until)
        record = replace(record, observed_since=stated.observed_since, min_size=stated.min_size, notes=notes)
        error = usual_error(spin.nudot) if stated.nudot_err is None else stated.nudot_err or None
        record = replace(record, nudot_err=None if simulated or nudot is not None else error)
        return replace(record, source=self.source, columns=first.columns, discovered=spin.discovered)


def open_catalogue(
    source: Any = None,
    *,
    psrcat: str | PathLike[str] | None = None,
    columns: Mapping[str, str | int] | None = None,
    size_unit: str | float | None = None,
    encoding: str | None = None,
    spans: SpanTable | None = None,
) -> Catalogue:
    """`source` is None (the bundled catalogue), "atnf" or "jbo" (as downloaded), a path or a table in memory."""
    hints = Hints.of(columns, size_unit, encoding)
    spin_tables: list[SpinTable] = [(str(psrcat), read_psrcat_file(Path(psrcat).expanduser()), False)] if psrcat else []
    packed, settings = dict[Names, Spin](), Settings()
    if source is not None and not isinstance(source, str | PathLike):
        parts = read_sheets([read_frame(source)], hints)
        origin, neighbour = Source(parts.first.format, parts.first.format), None
    else:
        path, neighbour = _locate(source)
        data = read_bytes(path)
        if len(data) > SLOW_BYTES:
            announce(f"reading {path.name}, {len(data) / 1e6:.0f} MB, which may take a minute or two")
        try:
            if described := described_tables(path, data):
                parts = read_sheets(read_described(described), hints)
                data = read_bytes(path := path.with_name(parts.first.part))
            else:
                settings, table = split_settings(data)
                parts, packed = read_content(table, hints)
        except InputError as error:
            error.args = (f"{path}: {error.with_flags}",)
            raise
        digest = hashlib.sha256(data).hexdigest()
        changed = datetime.fromtimestamp(path.stat().st_mtime, UTC).date().isoformat()
        origin = Source(path.name, parts.first.format, digest, changed, parts.first.credit)
        if source is None:
            origin = Source("the bundled catalogue", parts.first.format, digest, "2026-10", bundled.CREDIT)
    spin_tables += [
        (f"the columns of {origin.name}", parts.spins, True),
        *([(f"the columns of {spans.name}", spans.spins, True)] if spans else []),
        (f"psrcat.db in {origin.name}", packed, False),
    ]
    if neighbour and not psrcat and not packed:
        spin_tables.append((neighbour.name, read_psrcat_file(neighbour), False))
    return Catalogue(parts, origin, [*spin_tables, ("the bundled catalogue", bundled.spins(), False)], settings)


def _locate(source: str | PathLike[str] | None) -> tuple[Path, Path | None]:
    """The file, and a psrcat.db that goes with it."""
    if source is None:
        return bundled.GLITCHES, None
    if source not in download.SITES:
        path = Path(source).expanduser()
        return path, psrcat_beside(path) if path.name else None
    path, tarball = download.cached_path(str(source)), download.cached_path("atnf")
    if not path.is_file():
        raise InputError(f"the {source} catalogue has not been downloaded. Run `glitchfit download {source}` first.")
    return path, tarball if tarball.is_file() else None
