"""The keywords of the public calls, each described once, and the decorator that checks and documents them."""

import inspect
import textwrap
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import fields
from functools import wraps
from typing import Any, TypeVar

from glitchfit.model.options import Options
from glitchfit.support.errors import UnknownKeyword, unknown_name
from glitchfit.support.progress import Bar, in_notebook, silent

F = TypeVar("F", bound=Callable[..., Any])
WHEN = 'an MJD, an ISO date, a year or "today"'
SELECTION = {
    "catalogue": 'a path, "atnf" or "jbo" (once downloaded), or a table in memory; by default the bundled one',
    "since": f"the first epoch to keep: {WHEN}",
    "until": "the last epoch to keep",
    "min_size": "the smallest Δν/ν to count, in units of 1e-9; in a population by default 100",
    "gaps": "pairs (start, end) of epochs between which nobody was watching",
    "observed_since": 'the pulsar was watched from this epoch, or from its "discovery", and no glitch was missed',
    "observed_until": f"no further glitch came before this epoch: {WHEN}",
    "drop_lines": "the numbers of the catalogue's lines to leave out",
    "add": "glitches to add: a list of pairs (epoch, Δν/ν in units of 1e-9), paths or tables",
    "permanent": "whether to count only the part of each size that did not recover, where its Q is known",
    "nu": "the spin frequency, Hz",
    "nudot": "the spin-down rate, Hz/s (negative)",
    "nudot_err": "the standard deviation of ν̇, Hz/s; by default 1 % of one that is read from a file, and 0 for `nudot`",
    "psrcat": "the path of a psrcat.db, for spin parameters and names",
    "columns": 'which column of a table holds what, by heading or number, as in {"size": "dnu", "mjd": 1}',
    "size_unit": 'the unit of a table\'s sizes: 1, 1e-6, 1e-9, "Hz" or "uHz"',
    "encoding": "of a table that is in neither Unicode nor Windows-1252",
}
OPTIONS = {option.name: option.metadata["help"] for option in fields(Options)}
MEANINGS = (
    SELECTION
    | OPTIONS
    | {
        "source": "a pulsar's name; a catalogue, as for `catalogue`; or a Record, to select from it further",
        "pulsar": "which of the catalogue's pulsars, if it holds several",
        "record": "a Record, or whatever `load` takes: a pulsar's name, a path or a table",
        "eta": "the jump-size family: a name, FILE.py:NAME or a `family`. A comparison takes a list, by default all",
        "rate": 'the rate λ(X), by default "standard". A comparison takes a list',
        "process": '"state-dependent" or "brownian". A comparison takes a list, by default both',
        "method": '"exact", or the approximate "abc" or "kde"',
        "distance": 'what ABC compares: "full" (the default), "ks" or "kde"',
        "simulations": "ABC's budget, by default six million records",
        "priors": 'by parameter: text such as "log-uniform:1:100", or a frozen scipy.stats distribution',
        "fixed": "by parameter: a value to hold it at",
        "sensitivity": "whether to repeat the comparison under wider and narrower priors",
        "within": "give the chance of a glitch within this many days of today",
        "between": "a pair (start, end) of epochs: give the chance of any glitch between them, and the number expected",
        "radius": "the star's radius in km, or a list of them, for the limit on its mass; by default 12",
        "entrainment": "the factor on I_s/I that the crust must hold, or a list of them; by default 1 and 4.3",
        "crust_edge": "the pair (pressure in MeV/fm³, baryons per fm³) at the crust's base; by default (0.317, 0.0763)",
        "result": "an analysis or a population, or its folder",
        "average": "whether to average over the models named and the rivals; with none named it always does",
        "backtest": "whether to score forecasts of the past glitches",
        "n": "the number of glitches in each simulation",
        "like": "a record, or whatever `load` takes, whose spin and length to copy",
        "values": "the parameters to simulate with, by name; `tau` is in days",
        "bandwidth": '"scott", "silverman" or a multiple of the standard deviation',
        "log_sizes": "whether to smooth the sizes in their logarithm; by default, if they span decades",
        "trials": "how many records to simulate and fit",
        "min_glitches": "the fewest glitches that a pulsar needs to take part",
        "spans": "a table of when each pulsar was watched, with the columns pulsar, start_mjd and end_mjd",
        "larger_than": "count only a glitch of this Δν/ν or more, in units of 1e-9",
        "exclude": "the names of pulsars to leave out",
        "shuffles": "how many shuffles of each record to test its memory against",
        "robustness": "whether to ask again with each size unknown, with each half, and under other changes",
        "against": 'another catalogue of this pulsar, or "bundled", as one more of those changes',
        "out": "the folder to fill, or to resume",
        "plots": "whether to save figures",
        "titles": "whether figures have titles",
        "figure_format": '"png", "pdf" or "svg"',
        "path": "a result's folder, or its posterior.nc",
        "results": "the results to draw together",
        "parameters": "the names of the parameters to show",
        "seed": "a whole number. By default a fresh one is chosen and reported; a run that can resume uses 0",
        "jobs": "how many cores to use, by default all. Results do not depend on it",
        "scheduler": "the address of a Dask scheduler, to fit there",
        "progress": "True for a bar, which a notebook gets by default; False for none; or a function (stage, fraction)",
    }
)
POPULATION = (
    *("min_glitches", "exclude", "spans", "observed_since", "observed_until", "eta", "priors"),
    *("fixed", "since", "until", "min_size", "drop_lines", "permanent", "psrcat", "columns", "size_unit", "encoding"),
    *("radius", "entrainment", "crust_edge", "seed", "jobs", "scheduler"),
)
GROUPS: dict[str, Iterable[str]] = {
    "options": OPTIONS | SELECTION,
    "selection": SELECTION,
    "likelihood_options": OPTIONS,
    "population_options": POPULATION,
}
"""What a call's **keywords may hold, by the name that it gives them."""


def public(function: F) -> F:
    """Lists the arguments in the docstring, refuses unknown ones by name, and makes `progress` a function."""
    parameters = inspect.signature(function).parameters
    known = [name for parameter in parameters for name in GROUPS.get(parameter, [parameter])]
    lines = (
        textwrap.fill(f"{name}: {MEANINGS[name]}.", 110, subsequent_indent=" " * 4) for name in dict.fromkeys(known)
    )
    function.__doc__ = f"{inspect.getdoc(function)}\n\nArgs:\n" + textwrap.indent("\n".join(lines), " " * 4)

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords if "values" not in parameters else ():
            if name not in known:
                raise UnknownKeyword(
                    *unknown_name(f"keyword of glitchfit.{function.__name__}", name, dict.fromkeys(known)).args
                )
        given = keywords.get("progress")
        if "progress" not in parameters or callable(given):
            return function(*arguments, **keywords)
        with closing(Bar(anywhere=True)) as bar:
            wanted = in_notebook() if given is None else given
            return function(*arguments, **keywords | {"progress": bar if wanted else silent})

    return call  # type: ignore[return-value]
