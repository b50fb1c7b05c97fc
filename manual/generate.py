"""Writes the parts of the manual that follow from the code, or from another page.

python manual/generate.py
"""

import argparse
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

import nbformat

import glitchfit
from glitchfit import commands
from glitchfit.cli.parser import Subcommand, command_parser
from glitchfit.commands.shared.declaring import declared
from glitchfit.results.base import DrawnResult, Result
from glitchfit.results.comparison import AnalysisResult, ComparisonResult

DOCS = Path(__file__).parents[1] / "docs"
NOTICE = "<!-- Written by manual/generate.py. -->"
RESULTS = {
    "Any result": Result,
    "A result with a posterior": DrawnResult,
    "`FitResult`": glitchfit.FitResult,
    "A comparison or an analysis": ComparisonResult,
    "An analysis": AnalysisResult,
}


def _option_row(action: argparse.Action, keywords: set[str]) -> str:
    value = str(action.metavar or "").replace("|", "`, `")
    flags = f"{'`, `'.join(action.option_strings)} {value}".strip()
    keyword = f"`{action.dest}`" if action.dest in keywords else ""
    meaning = re.sub(r"(?<![\w`])(--[a-z-]+)", r"`\1`", (action.help or "").replace("%%", "%"))
    return f"| `{flags}` | {keyword} | {meaning} |"


def _call(name: str, function: Callable[..., object]) -> str:
    """With the arguments that may be given in order."""
    parameters = [own for own in inspect.signature(function).parameters.values() if own.name != "self"]
    shown = [own.name for own in parameters if own.kind is own.POSITIONAL_OR_KEYWORD]
    return f"{name}({', '.join(shown if len(shown) == len(parameters) else [*shown, '...'])})"


def command_page() -> Iterator[str]:
    yield f"# Commands\n\n{NOTICE}\n\n[Output](output.md) has their files and JSON keys."
    for name, purpose in commands.purposes().items():
        call = getattr(glitchfit, name, None)
        keywords = set(declared(call)) if call else set()
        actions = [own for own in command_parser(Subcommand.named(name))._actions if own.dest != "help"]
        actions.sort(key=lambda own: bool(own.option_strings))
        yield f"## {name}\n\n{purpose}" + (f" In Python, [`glitchfit.{name}`](python.md#{name})." if call else "")
        yield "\n".join(
            ["| option | keyword | meaning |", "|---|---|---|", *(_option_row(a, keywords) for a in actions)]
        )


def _docstring(thing: object) -> str:
    text, _, arguments = (inspect.getdoc(thing) or "").partition("\nArgs:\n")
    items = re.findall(r"(?ms)^(\*{0,2}\w+): (.*?)(?=^\S|\Z)", textwrap.dedent(arguments))
    return "\n\n".join(
        filter(None, [text.strip(), "\n".join(f"- `{name}`: {' '.join(said.split())}" for name, said in items)])
    )


def _members(kind: type) -> Iterator[str]:
    for name, member in vars(kind).items():
        if not name.startswith("_") and (isinstance(member, property) or inspect.isfunction(member)):
            yield f"**`.{name if isinstance(member, property) else _call(name, member)}`** {_docstring(member)}"


def python_page() -> Iterator[str]:
    yield f"# Python\n\n{NOTICE}"
    yield (
        "The public API is what this page shows; modules below the package are internal. Any call that takes a record "
        "also takes a name, and those keywords of `load` that it uses. Warnings go to the `glitchfit` logger. "
        "`glitchfit.analyze` is `analyse`, and `glitchfit.__version__` is the release."
    )
    yield "## Calls"
    for name in sorted(set(glitchfit.__all__) - {"analyze", "__version__", "Result", "FitResult"}, key=str.lower):
        thing = getattr(glitchfit, name)
        yield f"### {name}"
        if not inspect.isclass(thing):
            yield f"`glitchfit.{_call(name, thing)}`"
        yield _docstring(thing)
    yield "## Results"
    for title, kind in RESULTS.items():
        yield from (f"### {title}", _docstring(kind), *_members(kind))


def notebook() -> str:
    """The tutorial, with its Python as cells."""
    parts = re.split(r"(?ms)^```python\n(.*?)\n```$", (DOCS / "tutorial.md").read_text("utf-8"))
    cells = [
        nbformat.v4.new_code_cell(part, id=str(number))
        if number % 2
        else nbformat.v4.new_markdown_cell(re.sub(r"(?m)^!\[.*\n\n", "", part).strip(), id=str(number))
        for number, part in enumerate(parts)
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    kept = [cell for cell in cells if cell.source]
    return nbformat.writes(nbformat.v4.new_notebook(cells=kept, metadata={"kernelspec": kernel})) + "\n"


def pages() -> dict[Path, str]:
    return {
        DOCS / "reference" / "commands.md": "\n\n".join(command_page()) + "\n",
        DOCS / "reference" / "python.md": "\n\n".join(python_page()) + "\n",
        DOCS / "tutorial.ipynb": notebook(),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
