"""Which column of a table plays which role."""

from dataclasses import dataclass, replace

from glitchfit.records.headings import Heading, Hints, is_derivative, read_heading
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

EPOCH_ROLES = ("mjd", "date")


@dataclass(frozen=True)
class Columns:
    headings: list[Heading]
    claims: dict[str, list[int]]
    """Role to the columns that claim it equally well."""

    @classmethod
    def of(cls, cells: list[str], hints: Hints) -> "Columns":
        headings = [read_heading(cell) for cell in cells]
        chosen = {role: _find(cells, name) for role, name in hints.columns.items()}
        taken = {index for indices in chosen.values() for index in indices}
        free = [(index, heading) for index, heading in enumerate(headings) if index not in taken]
        claims = _without_rival_roles(_claims(headings, free, chosen), headings)
        if "size" in claims and "size" not in chosen and headings[claims["size"][0]].stem == "glf0":
            decays = [index for index, heading in free if heading.role == "decay" and not heading.is_error]
            claims |= {f"decay{number}": [index] for number, index in enumerate(decays, 1)}

        for owner in [role for role in claims if role in (*EPOCH_ROLES, "size") or role.startswith("decay")]:
            role = "mjd_err" if owner in EPOCH_ROLES else f"{owner}_err"
            if role not in chosen:
                errors = _errors_of(claims[owner][0], headings, free)
                claims |= {name: [index] for name, index in zip((role, f"{role}2"), errors, strict=False)}
        return cls(headings, claims)

    @property
    def usable(self) -> bool:
        return "size" in self.claims and any(role in self.claims for role in EPOCH_ROLES)

    @property
    def epoch_role(self) -> str:
        return "mjd" if "mjd" in self.claims else "date"

    @property
    def epoch(self) -> int:
        return self.claims[self.epoch_role][0]

    def heading(self, role: str) -> Heading:
        return self.headings[self.claims[role][0]]

    @property
    def used(self) -> dict[int, str]:
        return {indices[0]: role for role, indices in self.claims.items()}

    def with_units_of(self, earlier: "Columns") -> "Columns":
        """A continued table need not repeat the unit of its sizes."""
        own, theirs, headings = self.heading("size"), earlier.heading("size"), list(self.headings)
        if not own.unit and own.stem == theirs.stem:
            headings[self.claims["size"][0]] = replace(own, unit=theirs.unit)
        return Columns(headings, self.claims)

    def choose(self, hints: Hints) -> set[int]:
        return {index for role in hints.columns for index in self.claims.get(role, [])}

    def check(self, hints: Hints, line: int) -> None:
        cells = [heading.text for heading in self.headings]
        for role, name in hints.columns.items():
            if not _find(cells, name):
                raise InputError(
                    f"line {line}: no column is called {name!r} ({option('--column')} {role}=). There are {cells}."
                )
        for role in ("mjd", "date", "size"):
            if len(rivals := self.claims.get(role, [])) > 1:
                listed = " and ".join(f"{cells[index]!r} (column {index + 1})" for index in rivals)
                raise InputError(
                    f"line {line}: {listed} could each be the {role}. Choose with {option(f'--column {role}=HEADING')}."
                )
        if is_derivative(self.heading("size").text):
            raise InputError(
                f"line {line}: {self.heading('size').text!r} is a change in spin-down rate, not a glitch size. "
                f"Name the Δν/ν column with {option('--column size=HEADING')}."
            )


def _claims(
    headings: list[Heading], free: list[tuple[int, Heading]], chosen: dict[str, list[int]]
) -> dict[str, list[int]]:
    """Each role's best headings, or the columns that the user chose for it."""
    has_epoch = any(role in chosen for role in EPOCH_ROLES)

    claims: dict[str, list[int]] = {}
    for index, heading in sorted(free, key=lambda item: item[1].rank):
        qualifies = heading.is_error or heading.is_limit or heading.role == "decay"
        if heading.role and not qualifies and not (has_epoch and heading.role in EPOCH_ROLES):
            rivals = claims.setdefault(heading.role, [])
            if not rivals or headings[rivals[0]].rank == heading.rank:
                rivals.append(index)
    claims |= {role: indices for role, indices in chosen.items() if indices}
    return claims


def _without_rival_roles(claims: dict[str, list[int]], headings: list[Heading]) -> dict[str, list[int]]:
    """One epoch, one Q and one meaning of "source"."""
    if "mjd" in claims and "date" in claims:
        del claims[max(EPOCH_ROLES, key=lambda role: headings[claims[role][0]].rank)]
    starts, ends = (claims.pop(role, []) for role in ("window_start", "window_end"))
    if len(starts) == len(ends) == 1 and not any(role in claims for role in EPOCH_ROLES):
        claims |= {"mjd": starts, "window_end": ends}
    if "q" in claims:  # the total stands for its terms
        claims = {role: own for role, own in claims.items() if role not in ("q1", "q2", "q3", "q4")}
    if "source" in claims:  # a star, unless another column names it
        claims.setdefault("reference" if {"pulsar", "j_name"} & set(claims) else "pulsar", claims.pop("source"))
    return claims


def _find(cells: list[str], name: str) -> list[int]:
    wanted = " ".join(name.casefold().split())
    matches = [index for index, cell in enumerate(cells) if " ".join(cell.casefold().split()) == wanted]
    if not matches and wanted.isdecimal() and 1 <= int(wanted) <= len(cells):
        return [int(wanted) - 1]
    return matches


def _errors_of(owner: int, headings: list[Heading], free: list[tuple[int, Heading]]) -> list[int]:
    """The column of errors that names this quantity, or names nothing and follows it. Two if each is one-sided."""
    kind, errors = headings[owner], list[int]()

    def same_quantity(other: Heading) -> bool:
        if kind.role in EPOCH_ROLES:
            return other.role in EPOCH_ROLES
        if kind.role == "size":
            return other.role == kind.role and other.is_step == kind.is_step
        return bool(kind.stem) and (other.stem == kind.stem or other.text.lower().startswith(kind.text.lower()))

    for index, heading in free:
        follows = index == owner + 1 or (index == owner + 2 and owner + 1 in errors)
        if heading.is_error and (same_quantity(heading) or (heading.is_bare and follows)):
            errors.append(index)
    errors.sort(key=lambda index: index != owner + 1)
    return errors[: 2 if any(headings[index].is_one_sided for index in errors[:2]) else 1]
