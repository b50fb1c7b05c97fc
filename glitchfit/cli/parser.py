"""From a command's declared options to its flags. Only the command that is named is imported, so --help is quick."""

import argparse
import re
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple, NoReturn, get_args

from glitchfit import commands
from glitchfit.commands.shared.declaring import Declared, declared, described
from glitchfit.support.errors import InputError
from glitchfit.support.version import __version__


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # so that a new option can never break a script
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse's own pattern rejects -1.5e-11

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


class Subcommand(NamedTuple):
    name: str
    function: Callable[..., Any]
    options: dict[str, Declared]
    """The function's own, and those by which the terminal prints and saves what it returns."""

    @classmethod
    def named(cls, name: str) -> "Subcommand":
        from glitchfit.cli.running import printing, saving

        module = import_module(f"{commands.__name__}.{name}")
        options = declared(function := getattr(module, "run", None) or getattr(module, name))
        saves_itself = hasattr(module, "run") or "out" in options
        return cls(name, function, options | ({} if saves_itself else declared(saving)) | declared(printing))


class Invocation(NamedTuple):
    command: Subcommand
    keywords: dict[str, Any]
    """Of the options that were given."""
    warnings: list[str]


def _value_reader(own: Declared) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            return own.option.parse(text)
        except (ValueError, argparse.ArgumentTypeError):
            kind = own.option.metavar if re.search("[=:]", own.option.metavar or "") else "a number"
            whole = own.option.parse.__name__ in ("int", "whole_number")
            raise argparse.ArgumentTypeError(f"write {'a whole number' if whole else kind}, not {text!r}") from None

    return read


def _add(group: Any, own: Declared) -> None:
    (parameter, option), flag = own, own.flag
    said = described(option).replace("%", "%%") + ("; repeatable" if option.repeats and flag[0] == "-" else "")
    settings: dict[str, Any] = {"default": argparse.SUPPRESS, "help": said}
    if flag[0] != "-":
        nargs = "+" if option.repeats else None if parameter.default is parameter.empty else "?"
        group.add_argument(parameter.name, nargs=nargs, metavar=option.metavar, **settings)
    elif option.metavar:
        settings |= {"action": "append", "type": _value_reader(own), "metavar": option.metavar}
        group.add_argument(flag, dest=parameter.name, **settings)
    elif parameter.default is True or flag.startswith("--no-"):
        settings |= {"action": "store_false", "help": f"do not {said}"}
        group.add_argument(re.sub("^--(no-)?", "--no-", flag), dest=parameter.name, **settings)
    else:
        has_three_states = type(None) in get_args(get_args(parameter.annotation)[0])
        action = argparse.BooleanOptionalAction if has_three_states else "store_true"
        group.add_argument(flag, dest=parameter.name, action=action, **settings)


def command_parser(command: Subcommand) -> Parser:
    parser = Parser(prog=f"glitchfit {command.name}", description=commands.purposes()[command.name])
    groups: dict[str, Any] = {"": parser}
    for own in sorted(
        command.options.values(), key=lambda own: (own.option.group == "run", own.option.group != "record")
    ):
        if own.flag:
            title = own.option.group
            _add(groups[title] if title in groups else groups.setdefault(title, parser.add_argument_group(title)), own)
    return parser


def _command_name(words: Sequence[str]) -> str:
    parser = Parser(
        prog="glitchfit",
        description="Fit the state-dependent Poisson model of pulsar glitches (Carlin & Melatos 2019).",
        epilog="Start with: glitchfit analyse vela. Exit status: 0 done, 2 bad input, 3 saved but not converged.",
    )
    parser.add_argument("--version", action="version", version=f"glitchfit {__version__}")
    listed = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in commands.purposes().items():
        listed.add_parser(name, aliases=[own for own, to in commands.ALIASES.items() if to == name], help=purpose)
    return commands.ALIASES.get(name := parser.parse_args(words[:1]).command, name)


def parse(words: Sequence[str]) -> Invocation:
    command = Subcommand.named(_command_name(words))
    keywords, warnings = vars(command_parser(command).parse_args(words[1:])), []
    for name, values in keywords.items():
        own = command.options[name]
        if own.flag[0] != "-" or not own.option.metavar:
            continue
        keywords[name] = own.option.repeats(values) if own.option.repeats else values[-1]
        if own.option.repeats is dict:
            counts = {key: sum(key == other for other, _ in set(values)) for key in keywords[name]}
            warnings += [
                f"{own.flag} {k} is given {n} times, and only the last is used" for k, n in counts.items() if n > 1
            ]
        elif not own.option.repeats and len(set(values)) > 1:
            warnings.append(f"{own.flag} is given {len(values)} times, and only the last ({values[-1]}) is used")
    return Invocation(command, keywords, sorted(warnings))
