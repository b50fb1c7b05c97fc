"""Options that a command does not use, which are refused, and those that are given twice."""

from argparse import Namespace
from collections import Counter

from glitchfit.support.errors import InputError

_QUIET = ("--observed-since", "--observed-until")
_UNUSED = {
    "simulate": ("--gap", *_QUIET, "--permanent", "--jobs", "--no-plots", "--figure-format", "--no-titles"),
    "calibrate": ("--gap", *_QUIET, "--permanent"),
    "summary": ("--jobs", *_QUIET),
    "scan": ("--nudot", *_QUIET),
    "watch": ("--radius", "--entrainment", "--crust-edge"),
}
_PAIRS = {"set": "--set", "prior": "--prior", "column": "--column"}


def idle_options(options: Namespace) -> list[str]:
    if unused := [flag for flag in _UNUSED.get(options.command, ()) if flag in options.given]:
        raise InputError(f"unrecognized arguments: {unused[0]}. See `glitchfit {options.command} --help`.")
    warnings = []
    for flag, values in options.given.items():
        if len(set(values)) > 1:
            warnings.append(f"{flag} is given {len(values)} times, and only the last ({values[-1]}) is used")
    for key, flag in _PAIRS.items():
        for name, count in Counter(name for name, _ in set(getattr(options, key, ()))).items():
            if count > 1:
                warnings.append(f"{flag} {name} is given {count} times, and only the last is used")
    return sorted(warnings)
