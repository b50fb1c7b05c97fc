"""What reading gives: glitches and remarks under the names that the file gives them."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from glitchfit.records.headings import Unit
from glitchfit.records.names import Names, Spin
from glitchfit.records.record import MEASURED, ColumnUse, Glitch
from glitchfit.support.notes import Code, Note

MOST_NOTES = 10_000


class PackedGlitches:
    """One name's glitches, packed."""

    def __init__(self) -> None:
        self.numbers, self.references = array("d"), list[str]()

    def __len__(self) -> int:
        return len(self.references)

    def append(self, line: int, reference: str, **values: float | None) -> None:
        self.numbers.extend([line, *(math.nan if (own := values.get(name)) is None else own for name in MEASURED)])
        self.references.append(self.references[-1] if self.references[-1:] == [reference] else reference)

    def __iter__(self) -> Iterator[Glitch]:
        width = len(MEASURED) + 1
        for index, reference in enumerate(self.references):
            line, *numbers = self.numbers[width * index : width * (index + 1)]
            known = {name: value for name, value in zip(MEASURED, numbers, strict=True) if not math.isnan(value)}
            yield Glitch(**known, reference=reference, line=int(line))


@dataclass
class Listing:
    format: str
    credit: str = ""
    glitches: dict[Names, PackedGlitches] = field(default_factory=lambda: defaultdict(PackedGlitches))
    notes: list[tuple[Names, str]] = field(default_factory=list)
    """A note under no name concerns every pulsar."""
    spins: dict[Names, Spin] = field(default_factory=dict)
    size_unit: Unit = field(default_factory=lambda: Unit(0))
    title: Names = field(default_factory=Names)
    """The pulsar that the title of a table without names is about."""
    last_named: Names = field(default_factory=Names)
    part: str = ""
    """The sheet, extension or table that was read."""
    columns: tuple[ColumnUse, ...] = ()
    _remarks: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return sum(map(len, self.glitches.values()))

    def note(self, names: Names, line: int, text: str, code: Code = Code.OTHER) -> None:
        if len(self.notes) < MOST_NOTES:
            self.notes.append((names, Note(text, code, line)))
            if len(self.notes) == MOST_NOTES:
                self.remark(f"there are over {MOST_NOTES} remarks, and further skipped or mended rows are not listed")

    def remark(self, text: str) -> None:
        """Once, however many rows call for it."""
        if text not in self._remarks:
            self._remarks.add(text)
            self.notes.append((Names(), text))
