"""One self-contained HTML page: no script, and nothing fetched."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
from markupsafe import Markup, escape

from glitchfit.inference.problem import Problem
from glitchfit.records.record import Record, Source
from glitchfit.report.blocks import Alert, Block, Table
from glitchfit.report.fit_text import prior_text
from glitchfit.report.record_text import glitch_table, record_line
from glitchfit.support.notes import spell
from glitchfit.support.version import __version__

PAPER = "Fulgenzi, Melatos & Hughes 2017; Carlin & Melatos 2019, arXiv:1901.01633"
BROWNIAN_PAPER = "Carlin & Melatos 2020, MNRAS 494, 3383, arXiv:2004.00168; the unseen release is glitchfit's extension"


class Picture(NamedTuple):
    png: bytes
    caption: str


class Command(NamedTuple):
    text: str


Sections = Mapping[str, Sequence[Block | Picture | Command]]


def source_line(source: Source) -> str:
    file = f", dated {source.date}, SHA-256 {source.sha256}" if source.sha256 else ""
    return f"Read from {source.name} ({source.format}{file}). " + (f"Credit: {source.credit}." if source.credit else "")


def prior_table(problems: Sequence[Problem]) -> Table:
    rows = {
        name: [
            name,
            p.parameter(name).meaning,
            prior_text(prior),
            p.parameter(name).unit,
        ]
        for p in problems
        for name, prior in p.priors.items()
    }
    return Table(["parameter", "meaning", "prior", "unit"], list(rows.values()), left=(0, 1, 2, 3))


def closing_sections(
    source: Source, command: str, record: Record | None = None, mechanisms: Iterable[str | None] = ()
) -> Sections:
    cited = [
        ["the state-dependent model", PAPER],
        *([["the Brownian model", BROWNIAN_PAPER]] if "brownian" in mechanisms else []),
        ["this software", f"glitchfit {__version__}"],
        ["the sampler", "emcee: Foreman-Mackey et al. 2013, PASP 125, 306"],
    ]
    cited.append(["the glitches", "; ".join(filter(None, [source.credit, "the papers that measured each glitch"]))])
    data: list[Block] = (
        [record_line(record), source_line(source), glitch_table(record)] if record else [source_line(source)]
    )
    return {
        "Data": data,
        "What to cite": [Table(["for", "cite"], cited, left=(0, 1))],
        "To repeat this": [Command(command)],
    }


def _code(text: str) -> Markup:
    """What stands between backticks is code. Everything is escaped first."""
    return Markup(re.sub(r"`([^`]*)`", r"<code>\1</code>", str(escape(text))))


def _template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"base64": lambda data: base64.b64encode(data).decode(), "code": _code}
    for kind in (Alert, Command, Picture, Table):
        environment.tests[kind.__name__] = lambda block, kind=kind: isinstance(block, kind)
    return environment.get_template(name)


def render(title: str, sections: Sections) -> str:
    filled = {name: part for name, part in sections.items() if part}
    return spell(_template("page.html").render(title=title, sections=filled), flags=True)


def fragment(blocks: Sequence[Block]) -> str:
    """For a notebook, whose MathJax must leave a user's dollar signs alone."""
    body = _template("blocks.html").render(blocks=blocks)
    return f'<div class="tex2jax_ignore mathjax_ignore">{spell(body)}</div>'
