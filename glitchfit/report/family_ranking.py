"""The ranking of η families, as the screen, the paper's table and the figure all show it."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from glitchfit.comparison.ranking import RankedModel, counted
from glitchfit.comparison.schedule import CUT_SHORT
from glitchfit.model.jumps import PAPERS_FAMILIES
from glitchfit.model.processes.changing import rivals
from glitchfit.model.rivals import MEMORYLESS
from glitchfit.report.blocks import Table, number

NO_FAMILY = {"predictable": "predictable (no η)", MEMORYLESS: "no memory"}
RIGID = "rigid"


class FamilyRow(NamedTuple):
    """A family, or one of the two classes that have no η."""

    label: str
    best: RankedModel
    """Of its models that count."""
    behind: float | None
    """That model's ln Z, less the first row's."""
    forms: dict[str, RankedModel]
    """Each of a family's models, by what its name adds to the family's."""
    others: Sequence[RankedModel]
    """All of the row's models."""

    @property
    def is_the_papers(self) -> bool:
        return self.label in PAPERS_FAMILIES


@cache
def _without_a_family() -> dict[str, str]:
    return {rival.name: NO_FAMILY[rival.labels.mechanism] for rival in rivals()}


def _family_and_form(model: RankedModel) -> tuple[str, str]:
    if model.name in (without := _without_a_family()):
        return without[model.name], ""
    family = model.name.removesuffix("+scatter").partition("/")[0]
    return family, model.name.removeprefix(family).lstrip("/+") or RIGID


def family_rows(models: Sequence[RankedModel]) -> list[FamilyRow]:
    """`models` are best first, and so are the rows."""
    members, leaders = dict[str, list[RankedModel]](), dict[str, RankedModel]()
    for model in models:
        members.setdefault(_family_and_form(model)[0], []).append(model)
    for model in counted({model.name: model for model in models}).values():
        leaders.setdefault(_family_and_form(model)[0], model)
    lead = next(iter(leaders.values())).log_evidence or math.nan
    return [
        FamilyRow(
            label,
            best,
            None if best.log_evidence is None else best.log_evidence - lead,
            {form: model for model in members[label] if (form := _family_and_form(model)[1])},
            members[label],
        )
        for label, best in leaders.items()
    ]


def form_names(rows: Sequence[FamilyRow]) -> list[str]:
    """Those that count come first."""
    names = dict.fromkeys(form for row in rows for form in row.forms)
    return sorted(names, key=lambda form: (not counts(form, rows), "scatter" not in form, form == "brownian", form))


def counts(form: str, rows: Sequence[FamilyRow]) -> bool:
    twin = "scatter" if form == RIGID else f"{form}+scatter"
    return not any(twin in row.forms for row in rows)


def _cell(model: RankedModel | None, is_counted: bool) -> str:
    if model is None:
        return ""
    text = "failed" if model.error else "ruled out" if model.ruled_out else number(model.log_evidence, ".2f")
    text = f"~{model.log_evidence:.0f}" if model.cut_short else text
    return text if is_counted else f"({text})"


def _remarks(row: FamilyRow, first: FamilyRow) -> str:
    remarks = ["best"] if row is first else ["tie"] if row.best.name in first.best.tied_with else []
    remarks += [] if row.forms else [f"{row.best.name}: {_cell(row.best, True)}"]
    remarks += ["NOT CONVERGED"] if any(not (model.converged or model.error) for model in row.others) else []
    return "; ".join([*remarks, "FAILED"] if any(model.error for model in row.others) else remarks)


def family_table(rows: Sequence[FamilyRow]) -> Table:
    forms = {form: counts(form, rows) for form in form_names(rows)}
    cells = [
        [
            row.label + (" *" if row.is_the_papers else ""),
            number(row.behind, ".1f"),
            *(_cell(row.forms.get(form), is_counted) for form, is_counted in forms.items()),
            _remarks(row, rows[0]),
        ]
        for row in rows
    ]
    return Table(["η family", "Δ ln Z", *forms, ""], cells, left=(0, len(forms) + 2))


def table_key(rows: Sequence[FamilyRow]) -> str:
    sentences = [
        "Δ ln Z sets each row's best model against the best of all; the other columns give ln Z.",
        "* One of the nine families of Carlin & Melatos (2019).",
    ]
    if not all(counts(form, rows) for form in form_names(rows)):
        sentences.append("A rigid lag is too tight to count beside one with scatter, so it stands in brackets.")
    if any(model.cut_short for row in rows for model in row.others):
        sentences.append(f"~ A quick estimate, over {CUT_SHORT:g} behind.")
    return " ".join(sentences)
