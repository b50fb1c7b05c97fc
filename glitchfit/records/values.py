"""Numbers and dates as people write them in one cell."""

import math
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d", "-"))
UNKNOWN = {
    "",
    "*",
    "-",
    "--",
    "---",
    "x",
    "?",
    "na",
    "n/a",
    "#n/a",
    "#ref!",
    "#value!",
    "#name?",
    "nan",
    "nat",
    "<na>",
    "\\n",
    "none",
    "null",
    "unknown",
    "...",
    "…",
}
MJD_ZERO = datetime(1858, 11, 17)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．＋", "0123456789.+")
_DIGITS = r"(?:\d+\.?\d*|\.\d+)"
_POWER = r"(?:[ed]|\s*[x×*·]\s*10\^\{?|\s?\[(?=[-+]\d+\])|\s?\((?=-\d+\)))([-+]?\d{1,4})[}\])]?"
_MEASUREMENT = re.compile(
    rf"([-+]?{_DIGITS})(?:\s*\(({_DIGITS})\)?)?(?:{_POWER})?(?:\s*(?:±|\+/?-)\s*({_DIGITS})(?:{_POWER})?)?", re.ASCII
)
_MARKED = re.compile(
    r"^[~≈]\s*(?=\d)|(?<=[\d)])\s?(?:[*†‡§¶ᵃᵇᶜᵈᵉᶠ]+|[abcdf]|\([a-z]\)|\^?\[\w{1,2}\]|\^[a-z*†‡§,]{1,5}|(?<![^\d.]10)(?<!^10)\^\d)$"
)
_LOPSIDED = re.compile(rf"([-+]?{_DIGITS})[\s^_({{]*([-+])({_DIGITS})[\s^_/,{{}}]*([-+])({_DIGITS})[\s}})]*", re.ASCII)
_EPOCH = r"\d{4}-\d\d-\d\d|\d{2,7}(?:\.\d+)?"
_WINDOW = re.compile(
    rf"[\[(]?({_EPOCH})(?: ?(?:--?|\.\.|/|~|to|→|<[^<]{{1,5}}<) ?|(?<=\d{{5}})[,;] |(?<=\.\d)[,;] )({_EPOCH})[\])]?"
)
WIDEST_WINDOW = 5000
"""Days."""
FIRST_YEAR, LAST_YEAR = 1900, 2200
FIRST_PULSAR_MJD = 39491
"""1 January 1967, the year in which the first was found."""
CLOCK = re.compile(r"([01]?\d|2[0-4])[:h] ?([0-5]\d)(?:[:m] ?(\d\d(?:\.\d*)?)s?)?m? ?([ap]m)? ?(?:z|utc?)?", re.I)
_CLOCK = r"(?:[ T,]+(\d{1,2}:\d{2}(?::\d{2})?))?"
_SLASHED = re.compile(rf"(\d{{1,2}})([/.-])(\d{{1,2}})\2(\d{{4}}){_CLOCK}", re.ASCII)
_WORDED = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%Y %B %d")


def plain_signs(text: str) -> str:
    """ASCII digits and minus signs, and 10^-9 for 10⁻⁹."""
    if text.isascii():
        return text
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda run: "^" + run[0].translate(_RAISED), text)
    return text.translate(DASHES | _FULL_WIDTH)


def is_unknown(cell: str) -> bool:
    return plain_signs(cell).strip().lower() in UNKNOWN


def _scale(digits: str, exponent: int) -> float:
    """Scaled in decimal, so that 2340 in units of 1e-9 is exactly the float 2.34e-06."""
    number = float(f"{digits}e{exponent}")
    if not math.isfinite(number):
        raise ValueError(digits)
    return number


def measurement(cell: str, exponent: int = 0) -> tuple[float | None, float | None]:
    """Value and error of "553.7(6)", "51285.7(8.6)" or "12 ± 2", times 10^exponent. Raises ValueError."""
    text = plain_signs(cell).strip().lower()
    if text in UNKNOWN:
        return None, None
    match = _MEASUREMENT.fullmatch(text) if len(text) < 100 else None
    if not match:
        raise ValueError(cell)
    digits, bracket, power, error, error_power = match.groups()
    if error and error_power and not power:  # in "2.3 ± 0.1e-6" the power may belong to both
        raise ValueError(cell)
    value = _scale(digits, exponent + int(power or 0))
    if bracket:
        last_digit = 0 if "." in bracket else -len(digits.partition(".")[2])
        return value, _scale(bracket, exponent + int(power or 0) + last_digit)
    return value, _scale(error, exponent + int(error_power or 0)) if error else None


def number_or_none(cell: str, exponent: int = 0) -> float | None:
    """For a cell that need not hold a number."""
    try:
        return measurement(cell, exponent)[0]
    except ValueError:
        return None


def without_marks(cell: str) -> str:
    """Without a footnote mark after it, or a tilde before. Letters that could be a unit or an exponent are no marks."""
    return cell if cell[-1:].isdecimal() and cell[0] not in "~≈" and "^" not in cell else _MARKED.sub("", cell)


def symmetric(cell: str) -> str:
    """212.4 ± 0.4 for 212.4+0.4-0.3, however that is bracketed or raised."""
    match = _LOPSIDED.fullmatch(plain_signs(cell)) if "+" in cell and len(cell) < 100 else None
    if not match or match[2] == match[4]:
        return cell
    return f"{match[1]} ± {max(match[3], match[5], key=float)}"


def whole_window(start: str, end: str) -> str:
    """From two cells, of which the second may be empty."""
    return start if is_unknown(end) else f"{start} to {end}"


def middle_of_window(cell: str) -> str:
    """55167.5 ± 9.5 for 55158-55177, 55158-77 or a pair of dates. Any other cell is returned as it is."""
    if not (match := _WINDOW.fullmatch(plain_signs(cell).replace("e0", ""))) or ("-" in match[1]) != ("-" in match[2]):
        return cell
    first, last = match.groups()
    if len(first) == 5 and first.isdecimal() and len(last) < 4 and last.isdecimal():
        last = first[: -len(last)] + last
    try:
        start, end = (Decimal(repr(date_to_mjd(text)) if "-" in text else text) for text in (first, last))
    except ValueError:
        return cell
    return f"{(start + end) / 2:f} ± {(end - start) / 2:f}" if 0 <= end - start <= WIDEST_WINDOW else cell


def day_fraction(clock: str) -> float | None:
    if not (time := CLOCK.fullmatch(clock)):
        return None
    hours = int(time[1]) % (12 if time[4] else 25) + 12 * ((time[4] or "").lower() == "pm")
    return (hours + int(time[2]) / 60 + float(time[3] or 0) / 3600) / 24


def day_and_month(cell: str) -> tuple[int, int] | None:
    """The first two numbers of a date such as 03/04/2024, whose order the date itself may not settle."""
    match = _SLASHED.fullmatch(cell.strip())
    return (int(match[1]), int(match[3])) if match and match[2] != "." else None


def date_to_mjd(cell: str, day_first: bool = True) -> float:
    """Raises ValueError. A date without a time is 0 h UTC."""
    text = re.sub(r"\s*UTC?$", "", plain_signs(cell).strip())
    if match := _SLASHED.fullmatch(text):
        day, month = (match[1], match[3]) if day_first or match[2] == "." else (match[3], match[1])
        text = f"{match[4]} {month} {day} {match[5] or ''}".strip()
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError):
        moment = _worded_date(text)
    return (moment - MJD_ZERO) / timedelta(days=1)


def _worded_date(text: str) -> datetime:
    words = " ".join(re.split(r"[-/,. ]+", text))
    clock = ("", " %H:%M", " %H:%M:%S")[min(words.count(":"), 2)]
    for pattern in _WORDED:
        try:
            return datetime.strptime(words, pattern + clock)
        except ValueError:
            continue
    raise ValueError(text)


def epoch_option(value: float | str, flag: str, whole_day: bool = False, so_far: bool = False) -> float:
    """An MJD, ISO date, year or "today" given by the user.

    With `whole_day`, a bare date or year means its end. With `so_far` too, the present year ends today.
    """
    text = str(value).strip()
    if text.lower() == "today":
        text = datetime.now(UTC).date().isoformat()
    try:
        if re.match(r"\d{4}-\d{2}-\d{2}", text):
            mjd = date_to_mjd(text)
            return math.nextafter(mjd + 1, 0) if whole_day and len(text) == 10 else mjd
        if FIRST_YEAR <= (year := float(text)) <= LAST_YEAR:  # as an MJD it would lie in 1864
            start, end = (date_to_mjd(f"{int(year) + k}-01-01") for k in (0, 1))
            if not (whole_day and text.isdecimal()):
                return start + year % 1 * (end - start)
            return math.nextafter(min(end, math.floor(today_mjd()) + 1) if so_far and start <= today_mjd() else end, 0)
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(
        f"{option(flag)}: cannot read {text!r}. Give an MJD such as 58266, a date such as 2018-05-28, a year, or today."
    )


def mjd_to_date(mjd: float) -> str | None:
    try:
        return (MJD_ZERO + timedelta(days=mjd)).date().isoformat()
    except (OverflowError, ValueError):
        return None


def today_mjd() -> float:
    return date_to_mjd(datetime.now(UTC).isoformat())


def why_unobservable(mjd: float) -> str | None:
    """It is tomorrow already in some time zones."""
    if FIRST_PULSAR_MJD <= mjd < math.floor(today_mjd()) + 2:
        return None
    dated = f" ({date})" if (date := mjd_to_date(mjd)) else ""
    return f"MJD {mjd:.10g}{dated} is {'before pulsars were known' if mjd < FIRST_PULSAR_MJD else 'in the future'}"


def with_today_dated(text: str) -> str:
    """So that an epoch, or a pair with a colon, means the same on another day."""
    return re.sub(r"(?i)(?:^|(?<=[:=]))today(?=:|$)", datetime.now(UTC).date().isoformat(), text)
