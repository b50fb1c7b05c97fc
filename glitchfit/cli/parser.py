"""Commands and options. This imports nothing heavy, so that --help is quick; names are checked where they are used."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from glitchfit.errors import InputError
from glitchfit.version import __version__

FAMILIES = (
    "power-law, uniform, increasing-power-law, exponential, exponential-stretch, gaussian, gaussian-stretch, "
    "trigonometric, horseshoe"
)
RATES = "standard, fast, tangent, linear, exponential, threshold (simulation only)"


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # so that a new option can never break a script
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse's own pattern rejects -1.5e-11

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _pair(form: str, separator: str = "=") -> Callable[[str], tuple[str, str]]:
    def split(text: str) -> tuple[str, str]:
        # A colon may also stand inside a time of day, but never just before a whole date or MJD.
        found = (
            text.split("=", 1)
            if separator == "="
            else re.split(r":(?=\d{3})|:(?=[^:]*$)(?<!T\d\d:)(?<!:\d\d:)", text, maxsplit=1)
        )
        if len(found) != 2 or not all(found):
            raise argparse.ArgumentTypeError(f"write {form}, not {text!r}")
        return found[0].strip(), found[1].strip()

    return split


def whole_number(text: str) -> int:
    """Also in the form 1e6."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(text) if text.lstrip("+-").isdigit() else int(float(text))


def number(text: str) -> float:
    return float(text.replace("−", "-"))


def _add_catalogue(parser: Parser) -> Any:
    group = parser.add_argument_group("record")
    group.add_argument("--catalogue", metavar="PATH|atnf|jbo", help="where the glitches are listed (default: bundled)")
    group.add_argument("--psrcat", metavar="PATH", help="psrcat.db, gzipped or not, for spin parameters and names")
    group.add_argument(
        "--column",
        type=_pair("ROLE=HEADING", "="),
        action="append",
        default=[],
        metavar="ROLE=HEADING",
        help="which column (by heading or number) holds pulsar, mjd, date, mjd_err, size, size_err or reference",
    )
    group.add_argument("--size-unit", metavar="UNIT", help="of a table's sizes: 1, 1e-6, 1e-9, Hz or uHz")
    return group


def _add_selection(parser: Parser) -> Any:
    group = _add_catalogue(parser)
    group.add_argument("--since", metavar="WHEN", help="first MJD or ISO date to keep")
    group.add_argument("--until", metavar="WHEN", help="last MJD or ISO date to keep")
    group.add_argument(
        "--min-size", type=number, metavar="Y", help="smallest fractional size to keep, in units of 1e-9"
    )
    group.add_argument(
        "--drop-line", type=int, action="append", default=[], metavar="N", help="leave out the glitch on this line"
    )
    return group


def _add_record(parser: Parser, like: str | None = None) -> None:
    if like:
        parser.add_argument("--like", dest="pulsar", metavar="PULSAR", help=like)
    else:
        parser.add_argument(
            "pulsar",
            nargs="?",
            metavar="PULSAR",
            help="vela, J0835-4510, B0833-45, ...; optional if the catalogue holds one",
        )
    group = _add_selection(parser)
    group.add_argument(
        "--gap",
        type=_pair("START:END", ":"),
        action="append",
        default=[],
        metavar="START:END",
        help="a time when nobody was watching",
    )
    group.add_argument("--observed-until", metavar="WHEN", help="there was no further glitch until this MJD or date")
    group.add_argument("--nu", type=number, help="spin frequency, Hz")
    group.add_argument("--nudot", type=number, help="spin-down rate, Hz/s (negative)")


def _add_model(parser: Parser, several: bool = False, priors: bool = True, epoch_errors: bool = False) -> None:
    group = parser.add_argument_group("model")
    if several:
        group.add_argument("--eta", action="append", help=f"repeat to choose (default: all): {FAMILIES}")
        group.add_argument("--rate", action="append", help=f"repeat to choose (default: standard): {RATES}")
    else:
        group.add_argument("--eta", default="gaussian", help=f"jump sizes (default: gaussian): {FAMILIES}")
        group.add_argument("--rate", default="standard", help=f"(default: standard): {RATES}")
    group.add_argument(
        "--set",
        type=_pair("NAME=VALUE"),
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="hold a parameter at this value",
    )
    if priors:
        group.add_argument(
            "--prior",
            type=_pair("NAME=uniform:LO:HI"),
            action="append",
            default=[],
            metavar="NAME=KIND:LO:HI",
            help="KIND is uniform or log-uniform",
        )
    if epoch_errors:
        group.add_argument("--epoch-errors", action="store_true", help="integrate over each epoch's error")


def _add_method(parser: Parser) -> None:
    group = parser.add_argument_group("method")
    group.add_argument(
        "--method", default="exact", metavar="exact|abc|kde", help="abc and kde are approximate (default: exact)"
    )
    group.add_argument("--distance", metavar="full|ks|kde", help="what ABC compares (default: full)")
    group.add_argument("--simulations", type=whole_number, metavar="N", help="ABC's budget (default: 6000000)")


def _add_run(
    parser: Parser, out: str = "folder for the results (default: a new one, named for the run)", resumes: bool = False
) -> Any:
    group = parser.add_argument_group("run")
    group.add_argument("--seed", type=int, help="default: 0" if resumes else "default: a fresh one, which is reported")
    group.add_argument("--out", metavar="PATH", help=out)
    if not resumes:
        group.add_argument("--overwrite", action="store_true", help="replace an earlier result at --out")
    group.add_argument("--jobs", type=int, metavar="N", help="cores to use (default: all); results do not depend on it")
    group.add_argument("--no-plots", action="store_true", help="draw no figures")
    return group


def build_parser() -> Parser:
    parser = Parser(
        prog="glitchfit",
        description="Fit the state-dependent Poisson model of pulsar glitches (Carlin & Melatos 2019).",
        epilog="Start with: glitchfit fit vela. Exit status: 0 done, 2 bad input, 3 saved but not converged.",
    )
    parser.add_argument("--version", action="version", version=f"glitchfit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> Parser:
        added = commands.add_parser(name, help=purpose, description=purpose)
        added.add_argument("--json", action="store_true", help="print one JSON object")
        return added

    _add_selection(command("list", "list the pulsars in a catalogue"))
    _add_record(command("show", "show a pulsar's record, as read"))

    summary = command("summary", "KDEs, correlations and activity")
    _add_record(summary)
    summary.add_argument(
        "--bandwidth", default="scott", help="scott (default), silverman, or a multiple of the standard deviation"
    )
    summary.add_argument(
        "--log-sizes", action=argparse.BooleanOptionalAction, help="KDE of log sizes (default: if they span decades)"
    )
    _add_run(summary)

    simulate = command("simulate", "simulate one unbroken sequence of glitches")
    simulate.add_argument("-n", type=whole_number, help="how many glitches (default with --like: as many as it has)")
    _add_record(simulate, like="write a catalogue in this pulsar's units; needs --set tau= and --set ic_is=")
    _add_model(simulate, priors=False)
    _add_run(simulate, out="the CSV file to write (default: standard output)")

    scan = command("scan", "the paper's KS scan over alpha")
    _add_record(scan)
    scan.add_argument("-n", type=whole_number, default=10**6, help="glitches for each alpha (default: 1000000)")
    _add_model(scan, priors=False)
    _add_run(scan)

    fit = command("fit", "posteriors, evidence, checks and figures for one model")
    _add_record(fit)
    _add_model(fit, epoch_errors=True)
    _add_method(fit)
    _add_run(fit)

    compare = command("compare", "rank jump-size families and baselines by evidence")
    _add_record(compare)
    _add_model(compare, several=True, epoch_errors=True)
    compare.add_argument("--no-sensitivity", action="store_true", help="skip the runs with wider and narrower priors")
    _add_run(compare)

    forecast = command("forecast", "the next glitch's epoch and size")
    _add_record(forecast)
    forecast.add_argument(
        "--within",
        type=number,
        default=365.0,
        metavar="DAYS",
        help="give the chance of a glitch in this time (default: 365)",
    )
    forecast.add_argument(
        "--backtest", action="store_true", help="score forecasts of past glitches against a Poisson process"
    )
    _add_model(forecast, epoch_errors=True)
    _add_run(forecast)

    survey = command("survey", "compare models for every pulsar in a catalogue")
    survey.add_argument("--min-glitches", type=int, default=8, metavar="N", help="default: 8")
    _add_selection(survey)
    _add_model(survey, several=True, epoch_errors=True)
    survey_run = _add_run(survey, out="folder to fill, or to resume (default: named for the catalogue)", resumes=True)

    calibrate = command("calibrate", "simulation-based calibration of the intervals")
    calibrate.add_argument("--trials", type=whole_number, default=200, metavar="N", help="default: 200")
    calibrate.add_argument("-n", type=whole_number, help="glitches in each record (default: 20, or as --like)")
    _add_record(calibrate, like="take the length and spin of this pulsar")
    _add_model(calibrate)
    _add_method(calibrate)
    for group in (survey_run, _add_run(calibrate)):
        group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, not in local processes")

    download = command("download", "fetch a public catalogue to the cache")
    download.add_argument("site", choices=("atnf", "jbo"))
    download.add_argument("--url", help="fetch from this address instead")
    download.add_argument(
        "--timeout",
        type=number,
        default=30.0,
        metavar="SECONDS",
        help="give up after this long a silence (default: 30)",
    )
    return parser
