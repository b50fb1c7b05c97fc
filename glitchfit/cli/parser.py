"""Commands and options. This imports nothing heavy, so that --help is quick; names are checked where they are used."""

import argparse
import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any, NoReturn

from glitchfit.model.options import Options, flag
from glitchfit.support.errors import InputError
from glitchfit.support.files import FIGURE_FORMATS
from glitchfit.support.version import __version__


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # so that a new option can never break a script
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse's own pattern rejects -1.5e-11
        self.given: dict[str, list[str]] = {}
        self.set_defaults(given=self.given)

    def _get_values(self, action: argparse.Action, arg_strings: list[str]) -> Any:
        """Notes every flag, and each value of one that takes only one. argparse itself keeps just the outcome."""
        if action.option_strings:
            values = self.given.setdefault(action.option_strings[0], [])
            if action.nargs != 0 and not isinstance(action, argparse._AppendAction):
                values += arg_strings
        return super()._get_values(action, arg_strings)

    def format_help(self) -> str:
        """The registries need NumPy, so they are read only when a command's help is shown."""
        for action in self._actions:
            if action.dest in ("eta", "rate", "process"):
                from glitchfit.model.jumps import FAMILIES
                from glitchfit.model.processes.registry import mechanism_names
                from glitchfit.model.rates import RATES

                rates = (name if rate.has_likelihood else f"{name} (simulation only)" for name, rate in RATES.items())
                action.help = str(action.help).format(
                    families=", ".join(FAMILIES), rates=", ".join(rates), kinds=", ".join(mechanism_names())
                )
        return super().format_help()

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _pair(form: str, separator: str = "=") -> Callable[[str], tuple[str, str]]:
    def split(text: str) -> tuple[str, str]:
        # A colon may also stand inside a time of day, but never just before a whole date or MJD.
        parts = (
            text.split("=", 1)
            if separator == "="
            else re.split(r":(?=\d{3}|today)|:(?=[^:]*$)(?<!T\d\d:)(?<!:\d\d:)", text, maxsplit=1)
        )
        if len(parts) != 2 or not all(parts):
            raise argparse.ArgumentTypeError(f"write {form}, not {text!r}")
        return parts[0].strip(), parts[1].strip()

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
        help="which column (by heading or number) holds pulsar, mjd, date, mjd_err, size, size_err, q or reference",
    )
    group.add_argument("--size-unit", metavar="UNIT", help="of a table's sizes: 1, 1e-6, 1e-9, Hz or uHz")
    group.add_argument("--encoding", metavar="NAME", help="of a table that is in neither Unicode nor Windows-1252")
    return group


def _add_selection(parser: Parser, min_size: str = "") -> Any:
    group = _add_catalogue(parser)
    group.add_argument("--since", metavar="WHEN", help="first MJD, ISO date or year to keep")
    group.add_argument("--until", metavar="WHEN", help="last MJD, ISO date or year to keep")
    group.add_argument(
        "--min-size", type=number, metavar="Y", help=f"smallest fractional size to count, in units of 1e-9{min_size}"
    )
    group.add_argument(
        "--drop-line", type=int, action="append", default=[], metavar="N", help="leave out the glitch on this line"
    )
    group.add_argument("--permanent", action="store_true", help="count only the part of each size that did not recover")
    return group


def _add_span(group: Any) -> None:
    group.add_argument(
        "--observed-since", metavar="WHEN|discovery", help="the watch began then, so the first quiet years count"
    )
    group.add_argument(
        "--observed-until", metavar="WHEN", help="there was no further glitch until this MJD or date, or today"
    )


def _add_record(parser: Parser, like: str | None = None, nudot_err: bool = False) -> None:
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
    _add_span(group)
    group.add_argument(
        "--add", action="append", metavar="WHEN:SIZE|FILE", help="add a glitch (size in 1e-9), or a table of them"
    )
    group.add_argument("--nu", type=number, help="spin frequency, Hz")
    group.add_argument("--nudot", type=number, help="spin-down rate, Hz/s (negative)")
    if nudot_err:
        group.add_argument(
            "--nudot-err", type=number, help="its standard deviation, Hz/s (default: 1 %% of a catalogued one)"
        )


def _add_model(parser: Parser, several: str = "", priors: bool = True, process: bool = True) -> Any:
    """`several` describes the default of a command that takes more than one family."""
    group, families = parser.add_argument_group("model"), "{families}, or your own as FILE.py:NAME"
    if several:
        group.add_argument("--eta", action="append", help=f"repeat to choose (default: {several}): {families}")
    if several and process:
        group.add_argument("--rate", action="append", help="repeat to choose (default: standard): {rates}")
        group.add_argument(
            "--process", action="append", help="repeat to choose (default: all, in a comparison): {kinds}"
        )
    if not several:
        group.add_argument("--eta", default="gaussian", help=f"jump sizes (default: gaussian): {families}")
        group.add_argument("--rate", default="standard", help="(default: standard): {rates}")
        if process:
            group.add_argument("--process", default="state-dependent", help="(default: state-dependent): {kinds}")
    _add_choices(group, priors)
    for option in fields(Options) if priors else ():
        group.add_argument(flag(option.name), action=argparse.BooleanOptionalAction, help=option.metadata["help"])
    return group


def _add_choices(group: Any, priors: bool = True) -> None:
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
            metavar="NAME=PRIOR",
            help="uniform:LO:HI, log-uniform:LO:HI, normal:MEAN:SD or log-normal:MEDIAN:SD_OF_LN",
        )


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
    _add_style(group)
    return group


def _add_style(group: Any) -> None:
    group.add_argument("--figure-format", choices=FIGURE_FORMATS, default="png", help="default: png")
    group.add_argument("--no-titles", action="store_true", help="leave the titles off the figures")


def _add_horizon(parser: Parser) -> None:
    parser.add_argument(
        "--within",
        type=number,
        default=365.0,
        metavar="DAYS",
        help="give the chance of a glitch in this time from today (default: 365)",
    )
    parser.add_argument(
        "--between",
        type=_pair("START:END", ":"),
        metavar="START:END",
        help="give the chance of any glitch between these MJDs or dates, and the number expected",
    )


def _add_star(parser: Parser) -> None:
    group = parser.add_argument_group("the limit on the star's mass")
    group.add_argument("--radius", type=number, action="append", metavar="KM", help="repeatable (default: 12)")
    group.add_argument(
        "--entrainment",
        type=number,
        action="append",
        metavar="FACTOR",
        help="the crust must hold this times I_s/I; repeatable (default: 1 and 4.3)",
    )
    group.add_argument(
        "--crust-edge",
        type=_pair("PRESSURE:DENSITY", ":"),
        metavar="PRESSURE:DENSITY",
        help="at the crust's base, in MeV/fm^3 and baryons/fm^3 (default: 0.317:0.0763)",
    )


def _add_members(parser: Parser) -> None:
    parser.add_argument(
        "--min-glitches", type=int, default=1, metavar="N", help="large ones that make a member (default: 1)"
    )
    parser.add_argument("--exclude", action="append", metavar="PULSAR", help="leave this pulsar out; repeatable")
    _add_selection(parser, min_size=" (default: 100)")
    group = parser.add_argument_group("when each pulsar was watched (default: guessed, from discovery)")
    group.add_argument("--spans", metavar="FILE", help="a table with the columns pulsar, start_mjd and end_mjd")
    _add_span(group)
    group = parser.add_argument_group("model")
    group.add_argument("--eta", action="append", metavar="uniform", help="the one family that a population has")
    _add_choices(group)


def build_parser() -> Parser:
    parser = Parser(
        prog="glitchfit",
        description="Fit the state-dependent Poisson model of pulsar glitches (Carlin & Melatos 2019).",
        epilog="Start with: glitchfit analyse vela. Exit status: 0 done, 2 bad input, 3 saved but not converged.",
    )
    parser.add_argument("--version", action="version", version=f"glitchfit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *aliases: str) -> Parser:
        added = commands.add_parser(name, aliases=aliases, help=purpose, description=purpose)
        added.set_defaults(command=name)
        added.add_argument("--json", action="store_true", help="print one JSON object")
        return added

    analyse = command("analyse", "does it remember its glitches, and what is I_c/I_s? One report", "analyze")
    _add_record(analyse, nudot_err=True)
    _add_horizon(analyse)
    _add_model(analyse, "all", process=False).add_argument(
        "--rate", action="append", help="repeat to choose (default: standard): {rates}"
    )
    analyse.add_argument("--no-sensitivity", action="store_true", help="skip the runs with wider and narrower priors")
    _add_star(analyse)
    tests = analyse.add_argument_group("does the answer stand? (these resume after a kill, and use seed 0 by default)")
    tests.add_argument(
        "--robustness", action="store_true", help="ask again with each size unknown, each half, and more"
    )
    tests.add_argument("--against", metavar="PATH|atnf|jbo|bundled", help="--robustness, and with this catalogue too")
    tests.add_argument(
        "--shuffles", type=whole_number, default=0, metavar="N", help="give ln B for N shuffles of the sizes"
    )
    _add_run(analyse)

    _add_selection(command("list", "list the pulsars in a catalogue"))
    show = command("show", "show a pulsar's record, as read")
    _add_record(show)
    show.add_argument("--against", metavar="PATH|atnf|jbo|bundled", help="list where this other catalogue differs")
    show.add_argument("--out", metavar="FILE.csv", help="write the record, so that --catalogue reads it back the same")
    show.add_argument("--overwrite", action="store_true", help="replace an earlier file at --out")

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
    _add_model(simulate, priors=False).add_argument(
        "--scatter", action="store_true", help="let the lag scatter at each glitch"
    )
    _add_run(simulate, out="the CSV file to write (default: standard output)")

    scan = command("scan", "the paper's KS scan over alpha")
    _add_record(scan)
    scan.add_argument("-n", type=whole_number, default=10**6, help="glitches for each alpha (default: 1000000)")
    _add_model(scan, priors=False, process=False)
    _add_run(scan)

    fit = command("fit", "posteriors, evidence, checks and figures for one model")
    _add_record(fit, nudot_err=True)
    _add_model(fit)
    fit.set_defaults(eta=None)
    _add_method(fit)
    _add_run(fit)

    compare = command("compare", "rank the families of jump sizes by evidence")
    _add_record(compare, nudot_err=True)
    _add_model(compare, "all")
    compare.add_argument("--no-sensitivity", action="store_true", help="skip the runs with wider and narrower priors")
    _add_run(compare)

    forecast = command("forecast", "the next glitch's epoch and size")
    _add_record(forecast, nudot_err=True)
    _add_horizon(forecast)
    forecast.add_argument("--backtest", action="store_true", help="score forecasts of past glitches beside the rivals")
    forecast.add_argument(
        "--average", action="store_true", help="average over the models that are named, and the rivals"
    )
    _add_model(forecast, "all, averaged")
    _add_run(forecast)

    survey = command("survey", "a first look at every pulsar in a catalogue")
    survey.add_argument("--min-glitches", type=int, default=8, metavar="N", help="default: 8")
    survey.add_argument(
        "--shuffles", type=whole_number, default=0, metavar="N", help="test their joint memory against N shuffles"
    )
    _add_selection(survey)
    _add_model(survey, "all")
    survey_run = _add_run(survey, out="folder to fill, or to resume (default: named for the catalogue)", resumes=True)

    population = command("population", "fit the pulsars of a catalogue together")
    _add_members(population)
    _add_star(population)
    pooled_run = _add_run(
        population, out="folder to fill, or to resume (default: named for the catalogue)", resumes=True
    )

    watch = command("watch", "which pulsars are likeliest to glitch next")
    watch.add_argument("folder", nargs="?", metavar="FOLDER", help="a saved population, in place of a new fit")
    watch.add_argument("--within", type=number, metavar="DAYS", help="from today, or from --until (default: 365)")
    watch.add_argument("--between", type=_pair("START:END", ":"), metavar="START:END", help="or between these dates")
    watch.add_argument(
        "--larger-than",
        type=number,
        metavar="SIZE",
        help="count only glitches this large, in 1e-9 (default: --min-size)",
    )
    watch.add_argument("--backtest", action="store_true", help="score it against the glitches that --until left out")
    _add_members(watch)
    _add_star(watch)
    watch_run = _add_run(watch, out="folder to fill, or to resume (default: named for the catalogue)", resumes=True)

    plot = command("plot", "a saved result's figures again, or several results on one corner plot")
    plot.add_argument("folders", nargs="+", metavar="FOLDER")
    plot.add_argument("--parameter", action="append", metavar="NAME", help="show this in the corner plot; repeatable")
    plot.add_argument("--out", metavar="PATH", help="folder for the figures (default: the result's, or a new one)")
    plot.add_argument("--overwrite", action="store_true", help="replace earlier figures")
    _add_style(plot)

    star = command("star", "a saved analysis's or population's limit on the mass, for other values")
    star.add_argument("folder", metavar="FOLDER")
    _add_star(star)
    star.add_argument("--out", metavar="PATH", help="folder for the figure and the table (default: none are saved)")
    star.add_argument("--overwrite", action="store_true", help="replace an earlier result of `star` at --out")
    _add_style(star)

    calibrate = command("calibrate", "simulation-based calibration of the intervals")
    calibrate.add_argument("--trials", type=whole_number, default=200, metavar="N", help="default: 200")
    calibrate.add_argument("-n", type=whole_number, help="glitches in each record (default: 20, or as --like)")
    _add_record(calibrate, like="take the length and spin of this pulsar")
    _add_model(calibrate)
    _add_method(calibrate)
    for group in (survey_run, pooled_run, watch_run, _add_run(calibrate)):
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
