"""Options that were given and will have no effect. Each is named in a warning."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator

_RECORD = (
    "--psrcat",
    "--column",
    "--size-unit",
    "--since",
    "--until",
    "--drop-line",
    "--gap",
    "--observed-since",
    "--observed-until",
    "--add",
    "--permanent",
)
_PAIRS = {"set": "--set", "prior": "--prior", "column": "--column"}


def _unused_flags(options: Namespace) -> Iterator[tuple[tuple[str, ...], str]]:
    """Groups of flags, each with the reason."""
    command, given = options.command, options.given
    if command in ("simulate", "calibrate"):
        if options.pulsar is None:
            yield (*_RECORD, *(["--min-size"] if command == "simulate" else [])), "it describes the pulsar of --like"
        else:
            yield (
                ("--gap", "--observed-since", "--observed-until", "--permanent"),
                "a simulated record has no gaps, quiet time or recoveries",
            )
            if options.n is not None:
                yield ("--until", "--drop-line", "--add"), "-n sets the number of glitches"
    if command == "simulate":
        yield ("--no-plots", "--figure-format", "--no-titles"), "simulate draws no figure"
    if command in ("simulate", "summary"):
        yield ("--jobs",), f"{command} uses one core"
    if command in ("summary", "scan"):
        yield ("--observed-since", "--observed-until"), f"{command} does not use the quiet time"
    if command == "forecast" and not {"--eta", "--rate", "--process"} & set(given):
        yield ("--average",), "with no model named, the forecast is the average already"
    if command == "list" and "--min-size" not in given:
        yield ("--permanent",), "it changes no count without --min-size"
    if command == "scan":
        yield ("--nudot",), "the scan has no physical units"
        if "--catalogue" not in given:  # a table's sizes may be in hertz
            yield ("--nu",), "the scan has no physical units"
    if command == "watch" and options.folder:
        yield ("--jobs",), "a saved population needs one core"
    if command == "star" and "--out" not in given:
        yield ("--figure-format", "--no-titles"), "without --out no figure is saved"
    if "--no-plots" in given:
        yield ("--figure-format", "--no-titles"), "--no-plots is given"
    if "--scheduler" in given:
        yield ("--jobs",), "the cluster's workers do the fits"
    if "--out" not in given and command != "plot":
        yield ("--overwrite",), "without --out nothing is replaced"
    if "--catalogue" not in given and "--add" not in given:
        yield ("--column", "--size-unit"), "it describes a table given with --catalogue or --add"


def idle_options(options: Namespace) -> list[str]:
    warnings: dict[str, str] = {}
    for flags, reason in _unused_flags(options):
        warnings |= {f: f"{f} has no effect: {reason}" for f in flags if f in options.given and f not in warnings}
    for flag, values in options.given.items():
        if len(set(values)) > 1:
            warnings[flag] = f"{flag} is given {len(values)} times, and only the last ({values[-1]}) is used"
    for key, flag in _PAIRS.items():
        for name, count in Counter(name for name, _ in set(getattr(options, key, ()))).items():
            if count > 1:
                warnings[f"{flag} {name}"] = f"{flag} {name} is given {count} times, and only the last is used"
    return sorted(warnings.values())
