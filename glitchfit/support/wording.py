"""Messages are written with the command line's flags. In Python they name the keywords instead."""

import re
from contextvars import ContextVar

on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)

_RENAMED = {"set": "fixed", "prior": "priors", "gap": "gaps", "drop-line": "drop_lines", "column": "columns"}
_SWITCHES = {
    name: f"{name.replace('-', '_')}=True" for name in ("scatter", "epoch-errors", "average", "backtest", "overwrite")
}
_SWITCHES |= {"no-sensitivity": "sensitivity=False", "no-plots": "plots=False"}
_SAME = (
    "add between catalogue distance eta exclude jobs like method min-glitches min-size nu nudot nudot-err "
    "observed-until out process psrcat rate scheduler seed shuffles simulations since size-unit trials until within "
    "bandwidth"
)
_KEYWORDS = {name: name.replace("-", "_") for name in _SAME.split()} | _RENAMED
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_OPTION = re.compile(
    rf"(?<![\w-])(?:--(?P<flag>[a-z]+(?:-[a-z]+)*)|-n\b)"
    rf"(?: (?:(?P<key>\w+)=(?P<value>\.\.\.|{_NUMBER}\b|[A-Z]+\b)|(?P<start>{_NUMBER}):(?P<end>{_NUMBER})"
    rf"|(?P<number>{_NUMBER})(?![\w:-])|(?P<word>exact|abc|kde|brownian)\b))?"
)


def _as_keyword(match: re.Match[str]) -> str:
    flag = match["flag"] or "n"
    if flag in _SWITCHES:
        return _SWITCHES[flag] + match[0].removeprefix(f"--{flag}")
    if not (keyword := "n" if flag == "n" else _KEYWORDS.get(flag)):
        return match[0]
    if match["key"]:
        return f"{keyword}={{{match['key']!r}: {match['value']}}}"
    if match["start"]:
        span = f"({match['start']}, {match['end']})"
        return f"{keyword}={f'[{span}]' if flag == 'gap' else span}"
    if value := match["number"] or (match["word"] and repr(match["word"])):
        return f"{keyword}={f'[{value}]' if flag == 'drop-line' else value}"
    return f"`{keyword}`"


def spoken(text: str) -> str:
    """`text` as its reader would type it."""
    return text if on_command_line.get() else _OPTION.sub(_as_keyword, text)
