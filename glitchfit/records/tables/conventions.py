"""What only a whole column can tell: the decimal mark, the order of day and month, the unit of the sizes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from glitchfit.records.headings import Heading, Unit
from glitchfit.records.values import day_and_month, number_or_none
from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

# Where the largest glitch of a real record can lie, as Δν/ν and as Δν in Hz.
PHYSICAL = {False: (1e-10, 1e-4), True: (1e-10, 1e-3)}
_GROUPED = {mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?![\de])", re.I) for mark in ".,"}
_GROUP_SPACE = re.compile(r"(?<=\d)[\xa0\u202f\u2009'’](?=\d{3}(?!\d))|(?<=^\d) (?=\d{3}\b)|(?<=^\d\d) (?=\d{3}\b)")
_DATE = re.compile(r"\.\d+\.\d{4}|[A-Za-z]{3}")
_NUMERIC = re.compile(r"[-+−]?[\d.,]+(?:[eE][-+−]?\d+)?(?:\s*[(\[±].*)?")


@dataclass(frozen=True)
class DecimalMark:
    marks: frozenset[str]
    """The marks seen where they can only be decimal."""

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str, others: Iterable[str] = ()) -> "DecimalMark":
        """`others` are cells of any column. Semicolons speak for decimal commas only where some number has a comma."""
        marks, seen = set[str](), set[str]()
        for cell in filter(_NUMERIC.fullmatch, cells):
            marks |= {mark for mark in ".," if cell.count(mark) == 1 and not _GROUPED[mark].match(cell)}
            seen |= {mark for mark in ".," if mark in cell}
        if not marks and delimiter == ";":
            elsewhere = cls.of(others, "").marks
            return cls(elsewhere if len(elsewhere) == 1 else frozenset(seen if len(seen) == 1 else ""))
        return cls(frozenset(marks or ("." if delimiter == "," else "")))

    def is_doubtful(self, cell: str) -> bool:
        """Whether a point is being read as a thousands separator, with nothing in the cell itself to say so."""
        return self.marks == {","} and "," not in cell and bool(_GROUPED["."].match(cell))

    def plain(self, cell: str, line: int) -> str:
        """The number with a decimal point and no thousands separators."""
        if _DATE.search(cell):
            return cell
        cell = _GROUP_SPACE.sub("", cell)
        if "," not in cell and not self.is_doubtful(cell):
            return cell
        if (_GROUPED["."].match(cell) and cell.rfind(",") > cell.rfind(".")) or self.is_doubtful(cell):
            return cell.replace(".", "").replace(",", ".")
        if _GROUPED[","].match(cell):
            if self.marks == {"."} or "." in cell:
                return cell.replace(",", "")
            if self.marks != {","}:
                raise InputError(
                    f"line {line}: the comma in {cell!r} may be a decimal mark or a thousands separator. "
                    "Save the numbers with decimal points and no separators."
                )
        return cell.replace(",", ".")


def day_comes_first(cells: Iterable[tuple[int, str]]) -> bool:
    dates = [(line, cell, pair) for line, cell in cells if (pair := day_and_month(cell))]
    day_first, month_first = (any(pair[i] > 12 for *_, pair in dates) for i in (0, 1))
    doubtful = [(line, cell) for line, cell, pair in dates if pair[0] != pair[1]]
    if doubtful and day_first == month_first:
        line, cell = doubtful[0]
        raise InputError(f"line {line}: cannot tell day from month in dates like {cell!r}. Write them as YYYY-MM-DD.")
    return not month_first


def is_number(cell: str) -> bool:
    """Other than zero."""
    return bool(number_or_none(cell))


def numbers_in(cells: Iterable[str]) -> Array:
    """Those that can be read and are not zero."""
    return np.fromiter(filter(None, map(number_or_none, cells)), float)


def size_unit(heading: Heading, cells: Iterable[str], trusted: bool) -> tuple[Unit, str | None]:
    """The unit of the size column and, if the heading does not give it, what to tell the user."""
    sizes = np.abs(numbers_in(cells))
    remedy = f"Say which with {option('--size-unit 1')}, 1e-6, 1e-9, Hz or uHz."
    if stated := heading.unit:
        if stated.hertz and heading.is_fraction:
            raise InputError(f"the heading {heading.text!r} names both a fraction and hertz. {remedy}")
        if stated.angular and re.search("d(nu|f)|glf0", heading.stem):
            raise InputError(f"cannot square the unit rad/s with {heading.text!r}, which is no ΔΩ. {remedy}")
        assumed = heading.is_step and not stated.hertz
        if assumed and stated.exponent == -9 and not heading.is_angular:  # the customary unit of Δν/ν
            raise InputError(f"the heading {heading.text!r} may mean Δν/ν in 1e-9 or Δν in nHz. {remedy}")
        stated = Unit(stated.exponent, stated.hertz or heading.is_step, heading.is_angular)
        scale = 10.0**stated.exponent
        if len(sizes) and not trusted and (sizes.max() * scale < 1e-13 or np.median(sizes) * scale > 0.1):
            raise InputError(
                f"the heading {heading.text!r} says {stated}, but values near {np.median(sizes):.3g} "
                f"are then no glitch sizes. {remedy}"
            )
        return (
            stated,
            f"column {heading.text!r} does not say hertz; read as {stated}. See {option('--size-unit')}"
            if assumed
            else None,
        )
    candidates = (
        [Unit(power, True, heading.is_angular) for power in (0, -6)]
        if heading.is_step
        else [Unit(0), Unit(-6), Unit(-9)]
    )
    if not len(sizes):
        return candidates[0], None
    low, high = PHYSICAL[heading.is_step]
    by_largest, by_most = (  # the second forgives a few wild rows
        [unit for unit in candidates if low <= size * 10.0**unit.exponent <= high]
        for size in (sizes.max(), np.quantile(sizes, 0.9, method="lower"))
    )
    physical = by_largest if set(by_largest) & set(by_most) else by_largest + by_most
    if len(physical) == 1:
        return physical[0], f"column {heading.text!r} gives no unit; read as {physical[0]}, the only physical reading"
    readings = " or ".join(map(str, physical)) or "no usual unit"
    raise InputError(
        f"column {heading.text!r} gives no unit, and values up to {sizes.max():g} suit {readings}. {remedy}"
    )
