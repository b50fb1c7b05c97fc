"""Which pulsar each row belongs to, where the headings do not say."""

import re
from collections.abc import Sequence

from glitchfit.records.formats.sheet import Row
from glitchfit.records.names import NAME, Names, is_pulsar_name, name_key
from glitchfit.records.tables.columns import Columns
from glitchfit.records.values import DASHES, is_unknown

NAME_ROLES = ("pulsar", "j_name")
_LEAD_IN = re.compile(
    r"(?:\b(?:table|the|glitch(?:es)?|data|list|parameters|of|in|for|from|pulsar|psrj?|name|source)\b|\d{1,2}\b|[\W_])*",
    re.I,
)


def with_name_columns(columns: Columns, rows: Sequence[Row], chosen: bool) -> Columns:
    """A column that is mostly pulsar names names the pulsars, whatever its heading. `chosen`: the user named one."""

    def names_in(index: int) -> list[str]:
        cells = [row.cells[index] for row in rows if index < len(row.cells) and not is_unknown(row.cells[index])]
        named = [cell for cell in cells if is_pulsar_name(cell)]
        return named if 2 * len(named) > sum(any(c.isalnum() for c in cell) for cell in cells) else []

    claims = dict(columns.claims)
    if chosen or any(names_in(claims[role][0]) for role in NAME_ROLES if role in claims):
        return columns
    taken = {indices[0] for indices in claims.values()}
    named = {
        index: names for index in range(len(columns.headings)) if index not in taken and (names := names_in(index))
    }
    j_like = [i for i, names in named.items() if all(name_key(Names.of(name).name).startswith("J") for name in names)]
    for index in named:
        role = "j_name" if index in j_like and len(named) > 1 and "j_name" not in claims else "pulsar"
        if role not in claims or claims[role][0] not in named:
            claims[role] = [index]
    return Columns(columns.headings, claims)


def title_in(row: Row) -> Names | None:
    """The pulsar that a title is about: one that is named before anything else is said."""
    text = " ".join(filter(None, row.cells))[:300].translate(DASHES)
    match = NAME.search(text)
    if match and is_pulsar_name(match[0]) and _LEAD_IN.fullmatch(text[: match.start()]):
        alias = re.match(r"\s*\([^)]*\)", text[match.end() :])
        return Names.of(match[0] + (alias[0] if alias else ""))
    return None


def mention_in(row: Row) -> str | None:
    match = NAME.search(" ".join(row.cells)[:300].translate(DASHES))
    return match[0] if match and is_pulsar_name(match[0]) else None


def only_mention_in(caption: str) -> Names:
    """The pulsar that a caption is about, if it names just one. A name in brackets after it is an alias."""
    text = re.sub(r"(?<=\w)_|_(?=\w)", " ", caption[:1000].translate(DASHES))
    text = re.sub(rf"({NAME.pattern})(?: pulsar)?\s*\([^)]*\)", r"\1", text, flags=re.I)
    named = {name_key(name): name for name in NAME.findall(text) if is_pulsar_name(name)}
    return Names.of(*named.values()) if len(named) == 1 else Names()
