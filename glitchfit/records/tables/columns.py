"""Which column of a table plays which role."""

from dataclasses import dataclass

from glitchfit.errors import InputError
from glitchfit.records.tables.headings import NUMERIC_ROLES, Heading, Hints, is_derivative, read_heading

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
        has_epoch = any(role in chosen for role in EPOCH_ROLES)

        claims: dict[str, list[int]] = {}
        for index, heading in sorted(free, key=lambda item: item[1].rank):
            if heading.role and not heading.is_error and not (has_epoch and heading.role in EPOCH_ROLES):
                rivals = claims.setdefault(heading.role, [])
                if not rivals or headings[rivals[0]].rank == heading.rank:
                    rivals.append(index)
        claims |= {role: indices for role, indices in chosen.items() if indices}
        if "mjd" in claims and "date" in claims:
            del claims[max(EPOCH_ROLES, key=lambda role: headings[claims[role][0]].rank)]
        if "source" in claims:  # a star, unless another column names it
            claims.setdefault("reference" if {"pulsar", "j_name"} & set(claims) else "pulsar", claims.pop("source"))

        for role, owners in (("mjd_err", EPOCH_ROLES), ("size_err", ("size",))):
            owner = next((claims[name][0] for name in owners if name in claims), None)
            if role not in chosen and owner is not None and (errors := _errors_of(owner, headings, free)):
                claims[role] = errors[:1] if owner + 1 not in errors else [owner + 1]
        return cls(headings, claims)

    @property
    def usable(self) -> bool:
        return "size" in self.claims and any(role in self.claims for role in EPOCH_ROLES)

    @property
    def epoch(self) -> int:
        return self.claims.get("mjd", self.claims.get("date", []))[0]

    def heading(self, role: str) -> Heading:
        return self.headings[self.claims[role][0]]

    def stray_errors(self) -> list[int]:
        """Columns of errors that name no quantity and follow none."""
        claimed = {indices[0] for indices in self.claims.values()}
        follows_text = [True] + [h.is_error or h.role not in (None, "date", *NUMERIC_ROLES) for h in self.headings]
        return [
            i for i, h in enumerate(self.headings) if h.is_error and h.is_bare and follows_text[i] and i not in claimed
        ]

    def check(self, hints: Hints, line: int) -> None:
        cells = [heading.text for heading in self.headings]
        for role, name in hints.columns.items():
            if not _find(cells, name):
                raise InputError(f"line {line}: no column is called {name!r} (--column {role}=). There are {cells}.")
        for role in ("mjd", "date", "size"):
            if len(rivals := self.claims.get(role, [])) > 1:
                listed = " and ".join(f"{cells[index]!r} (column {index + 1})" for index in rivals)
                raise InputError(
                    f"line {line}: {listed} could each be the {role}. Choose with --column {role}=HEADING."
                )
        if is_derivative(self.heading("size").text):
            raise InputError(
                f"line {line}: {self.heading('size').text!r} is a change in spin-down rate, not a glitch size. "
                "Name the Δν/ν column with --column size=HEADING."
            )


def _find(cells: list[str], name: str) -> list[int]:
    wanted = " ".join(name.casefold().split())
    found = [index for index, cell in enumerate(cells) if " ".join(cell.casefold().split()) == wanted]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(cells):
        return [int(wanted) - 1]
    return found


def _errors_of(owner: int, headings: list[Heading], free: list[tuple[int, Heading]]) -> list[int]:
    """Error columns that name this quantity, or that name nothing and come straight after it."""
    kind = headings[owner]

    def same_quantity(other: Heading) -> bool:
        if kind.role in EPOCH_ROLES:
            return other.role in EPOCH_ROLES
        return kind.role is not None and other.role == kind.role and other.is_step == kind.is_step

    return [
        index
        for index, heading in free
        if heading.is_error and (same_quantity(heading) or (heading.is_bare and index == owner + 1))
    ]
