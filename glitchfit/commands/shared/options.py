"""The options that several commands have. A `TypedDict` is a group of them, for `**keywords: Unpack[...]`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from glitchfit.commands.shared.declaring import Option
from glitchfit.commands.shared.typed_text import assignment, number, pair, whole_number
from glitchfit.model import options as model
from glitchfit.records.headings import ROLES
from glitchfit.records.selection import Epoch
from glitchfit.support.progress import Progress

if TYPE_CHECKING:
    from glitchfit.comparison import candidates
    from glitchfit.model import rules

File = str | PathLike[str]
of_record, of_model, of_star = (partial(Option, group=name) for name in ("record", "model", "limit on the mass"))
of_run = partial(Option, group="run", changes_result=False)

Pulsar = Annotated[
    Any,
    Option(
        "vela, J0835-4510, B0833-45, ...; optional if the catalogue holds one",
        "PULSAR",
        flag="pulsar",
        in_python="or a Record, a path or a table",
    ),
]
CATALOGUE = of_record("where the glitches are listed (default: bundled)", "PATH|atnf|jbo", in_python="or a table")
Catalogue = Annotated[Any, CATALOGUE]


class Reading(TypedDict, total=False):
    psrcat: Annotated[File | None, of_record("psrcat.db, gzipped or not, for spin parameters and names", "PATH")]
    columns: Annotated[
        Mapping[str, str | int] | None,
        of_record(
            f"which column (by heading or number) holds {', '.join(ROLES)}",
            "ROLE=HEADING",
            assignment,
            "--column",
            dict,
            'as in {"size": "dnu", "mjd": 1}',
        ),
    ]
    size_unit: Annotated[str | float | None, of_record("of a table's sizes: 1, 1e-6, 1e-9, Hz or uHz", "UNIT")]
    encoding: Annotated[str | None, of_record("of a table that is in neither Unicode nor Windows-1252", "NAME")]


class Cuts(TypedDict, total=False):
    since: Annotated[Epoch | None, of_record("the first MJD, ISO date or year to keep", "WHEN")]
    until: Annotated[Epoch | None, of_record("the last MJD, ISO date or year to keep", "WHEN")]
    min_size: Annotated[
        float | None,
        of_record("the smallest Δν/ν to count, in units of 1e-9 (in a population, by default 100)", "Y", number),
    ]
    drop_lines: Annotated[
        Iterable[int], of_record("leave out the glitch on this line of the catalogue", "N", int, "--drop-line", list)
    ]


class Recovery(TypedDict, total=False):
    permanent: Annotated[bool, of_record("count only the part of each size that did not recover")]


class Span(TypedDict, total=False):
    observed_since: Annotated[
        Epoch | None, of_record("the watch began then, so the first quiet years count", "WHEN|discovery")
    ]
    observed_until: Annotated[
        Epoch | None, of_record("there was no further glitch until this MJD or date, or today", "WHEN")
    ]


class Whole(Reading, Cuts, Recovery, total=False):
    """For a whole catalogue."""


class _OnePulsar(Reading, Cuts, total=False):
    catalogue: Catalogue
    add: Annotated[
        Any,
        of_record(
            "add a glitch (size in 1e-9), or a table of them",
            "WHEN:SIZE|FILE",
            repeats=list,
            in_python="a list of pairs (epoch, size), paths or tables",
        ),
    ]
    nu: Annotated[float | None, of_record("the spin frequency, Hz", "NU", number)]


class Like(_OnePulsar, total=False):
    """For a pulsar whose spin and number of glitches are copied."""

    nudot: Annotated[float | None, of_record("the spin-down rate, Hz/s (negative)", "NUDOT", number)]


class Series(_OnePulsar, Recovery, total=False):
    """For its waits and sizes alone."""

    gaps: Annotated[
        Iterable[tuple[Epoch, Epoch]], of_record("a time when nobody was watching", "START:END", pair, "--gap", list)
    ]


class Spinning(Series, Like, total=False):
    """And its spin."""


class Selected(Spinning, Span, total=False):
    """For the whole record."""

    nudot_err: Annotated[
        float | None, of_record("the standard deviation of ν̇, Hz/s (default: 1 % of a catalogued one)", "ERR", number)
    ]


if TYPE_CHECKING:
    Likelihood = TypedDict("Likelihood", {"epoch_errors": bool | None, "scatter": bool | None}, total=False)  # noqa: UP013
else:
    _switches = {own.name: Annotated[bool | None, of_model(own.metadata["help"])] for own in fields(model.Options)}
    Likelihood = TypedDict("Likelihood", _switches, total=False)


class Fitted(Selected, Likelihood, total=False):
    """For a record and its likelihood."""


_FAMILIES = "{families}, or your own as FILE.py:NAME"
_ETA = of_model(f"the jump sizes (default: gaussian): {_FAMILIES}", "ETA", in_python="or a `family`")
Eta = Annotated["rules.Eta", _ETA]
FirstEta = Annotated["rules.Eta | None", _ETA]
Rate = Annotated[str, of_model("the rate λ(X) (default: standard): {rates}", "RATE")]
Process = Annotated[str, of_model("how the lag evolves (default: state-dependent): {processes}", "PROCESS")]
Etas = Annotated[
    "candidates.Etas",
    of_model(f"the families of jump sizes (default: all): {_FAMILIES}", "ETA", repeats=list, in_python="or a `family`"),
]
Rates = Annotated["candidates.Names", of_model("the rates λ(X) (default: standard): {rates}", "RATE", repeats=list)]
Processes = Annotated[
    "candidates.Names", of_model("the processes (default: all): {processes}", "PROCESS", repeats=list)
]
Priors = Annotated[
    Mapping[str, Any] | None,
    of_model(
        "a parameter's prior: uniform:LO:HI, log-uniform:LO:HI, normal:MEAN:SD or log-normal:MEDIAN:SD_OF_LN",
        "NAME=PRIOR",
        assignment,
        "--prior",
        dict,
        "or a frozen scipy.stats distribution",
    ),
]
Fixed = Annotated[
    Mapping[str, float] | None, of_model("hold a parameter at this value", "NAME=VALUE", assignment, "--set", dict)
]
Sensitivity = Annotated[bool, of_model("repeat the comparison under wider and narrower priors")]
Method = Annotated[str, of_model("abc and kde are approximate (default: exact)", "exact|abc|kde")]
Distance = Annotated[str | None, of_model("what ABC compares (default: full)", "full|ks|kde")]
Simulations = Annotated[int | None, of_model("ABC's budget (default: 6000000)", "N", whole_number)]

Within = Annotated[float, Option("give the chance of a glitch in this time from today (default: 365)", "DAYS", number)]
Between = Annotated[
    tuple[Epoch, Epoch] | None, Option("give the chance of any glitch between these MJDs or dates", "START:END", pair)
]
Against = Annotated[Any, Option("another catalogue of this pulsar, to set beside the first", "PATH|atnf|jbo|bundled")]
Population = Annotated[
    Any, Option("a saved population, as the prior in place of the bundled one", "FOLDER", in_python="or that result")
]
Shuffles = Annotated[int, Option("test the memory against so many shuffles", "N", whole_number)]


class StarChoices(TypedDict, total=False):
    radius: Annotated[float | Sequence[float] | None, of_star("the radius (default: 12)", "KM", number, repeats=list)]
    entrainment: Annotated[
        float | Sequence[float] | None,
        of_star("the crust must hold this times I_s/I (default: 1 and 4.3)", "FACTOR", number, repeats=list),
    ]
    crust_edge: Annotated[
        tuple[float, float] | None,
        of_star("at the crust's base, in MeV/fm³ and baryons/fm³ (default: 0.317:0.0763)", "PRESSURE:DENSITY", pair),
    ]


Seed = Annotated[int | None, of_run("by default a fresh one, which is reported; 0 if the run can resume", "SEED", int)]
Jobs = Annotated[int | None, of_run("the cores to use (default: all); results do not depend on it", "N", int)]
Scheduler = Annotated[str | None, of_run("run on this Dask cluster, not in local processes", "ADDRESS")]
ShowProgress = Annotated[
    Progress | bool | None,
    of_run(
        "True for a bar, which a notebook gets by default; False for none; or a function (stage, fraction)", flag=""
    ),
]
Out = Annotated[File | None, of_run("where to save (default: a new folder, named for the run)", "PATH")]
ResumedOut = Annotated[File | None, of_run("the folder to fill, or to resume", "PATH")]
Json = Annotated[bool, of_run("print one JSON object")]
Overwrite = Annotated[bool, of_run("replace what is at --out")]


class Look(TypedDict, total=False):
    figure_format: Annotated[str, of_run("of the figures (default: png)", "png|pdf|svg")]
    titles: Annotated[bool, of_run("put titles on the figures", flag="--no-titles")]


class Figures(Look, total=False):
    plots: Annotated[bool, of_run("draw figures", flag="--no-plots")]


def part(group: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that belong to this group, but for those that are None."""
    return {name: value for name, value in keywords.items() if name in group.__annotations__ and value is not None}
