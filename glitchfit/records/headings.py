"""What a column heading means: its role, and the unit written in it."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import Enum, auto
from functools import lru_cache

from glitchfit.records.record import QUANTITIES
from glitchfit.records.values import plain_signs
from glitchfit.support.errors import InputError, unknown_name
from glitchfit.support.notes import option

ROLES = ("pulsar", "j_name", "mjd", "date", "mjd_err", "size", "size_err", "reference", "nu", "nudot", *QUANTITIES)
JD_OF_MJD_ZERO = Decimal("2400000.5")
_ROLE_ALIASES = {"epoch": "mjd", "epoch_err": "mjd_err", "name": "pulsar"}

_WHEN = "(?:mjd|epoch|window|date){1,2}"
_START, _END = "(?:start|min|from|lo|low|lower|earliest|before)", "(?:end|stop|max|to|hi|high|upper|latest|after)"
# Headings as `_stem` reduces them. Where two columns claim one role, the earlier entry here wins.
_MEANINGS = [
    ("pulsar", r"(pulsar|psr)(name|id)?"),
    ("pulsar", r"(source|object|star)?name"),
    ("pulsar", r"(psr)?b(1950)?name|psrb|b1950"),
    ("pulsar", r"commonname|object|star|target"),
    ("j_name", r"(psr|pulsar)?j(2000)?name|psrj|j2000|namej2000"),
    ("mjd", r"(epoch|date|time|t|tg|tgl|t0|glep)?mjd(epoch|date|g|utc|tdb|glep)?|modifiedjulian(date|day)?"),
    ("mjd", r"(epoch|glep|tg|tgl|jd){1,2}"),
    ("date", r"(calendar|iso|utc|epoch)?date(time)?(utc?|iso|yyyymmdd)?|(epoch|time)?utc"),
    ("mjd", r"time|t|t0"),
    ("window_start", rf"{_WHEN}{_START}|{_START}{_WHEN}"),
    ("window_end", rf"{_WHEN}{_END}|{_END}{_WHEN}"),
    ("size", r"(size)?(d(nu|f|v|omega)[g0]?(over)?(nu|f|v|omega)0?|lostgreek)(size)?"),
    ("size", r"(frac(tional)?|rel(ative)?)(freq(uency)?)?(size|jump|step|incr(ease|ement)?|change|amplitude)"),
    ("size", r"size|amplitude|magnitude"),
    ("step", r"(size)?d(nu|f|v|omega)[g0]?|domega2pi|glf0|freq(uency)?(jump|step|change)"),
    ("decay", r"glf0d\d*|d(nu|f)d\d?"),
    ("nu", r"(nu|omega)0?|f0|(spin)?freq(uency)?"),
    ("nudot", r"(minus|neg(ative)?|abs)?((nu|f|omega)dot|dot(nu|f|omega)|f1)(abs)?"),
    *((name, own.heading) for name, own in QUANTITIES.items()),
    *((f"q{term}", f"q{term}") for term in "1234"),
    ("reference", r"ref(erence)?s?|citations?|paper"),
    ("reference", r"catalog(ue)?"),
    ("source", r"source"),
]
_ERROR_WORDS = r"(?<![a-z])(?:1\s*)?sigma|err(?:or)?s?|unc(?:ertaint(?:y|ies)|ert)?|±|\+/?-|^e_|_e$|\b(?:sd|std)\b"
_SIDE = "lo|hi|low|high|lower|upper|up|down|minus|plus|neg|pos|min|max"
_LIMIT_WORDS = r"^l_|(?:is)?[ _]?(?:upper|lower)?[ _]?lim(?:it)?(?:[ _]?flag)?$"
_FOOTNOTE = r"\^[a-z](?:,[a-z])*(?![a-z])|(?<!10)(?<!\bs)\^\d\b|\([abc]\)"
_OFFSET = re.compile(
    r"(?:(?<=jd)\s*[-+]|(?:since|after|from) m?jd|^[(\[][-+])\s*(\d{2,4}0{3}(?:\.\d)?)(?![\d.]*\d)"
    r"|^\(?(\d{2,4}000(?:\.5)?)\+\)?$"
)
_POWER = re.compile(
    r"(?:[x×*]\s*)?(?:(?<![\d.])10\s*(?:\^|\*\*)?\s*\(?|1(?:\.0*)?e|(?<![a-z])e)\s*[-+_]?(\d{1,2})(?!\d)"
)
_HERTZ = re.compile(r"(?<![a-z?])(micro|milli|nano|mu|[umn])?\s*-?(hz|hertz|radianhz)(?![a-z])")
_PREFIXES = {None: 0, "m": 3, "milli": 3, "u": 6, "mu": 6, "micro": 6, "n": 9, "nano": 9}
_NAMED_UNITS = {"ppb": -9, "ppm": -6}
_SPELLED = {
    "δ": "d",
    "∆": "d",
    "ν": "nu",
    "ω": "omega",
    "σ": " sigma ",
    "μ": "u",
    "π": "pi",
    "\u0307": "dot",
    "\u02d9": "dot",
}
_TIME = re.compile(
    r"(?<![a-z/'’])(?<!/ )(?<!hz_per_)(s|secs?|seconds?|min|minutes?|h|hrs?|hours?|weeks?|yrs?|years?)[)\]]?\s*$"
)
_DAYS = {"s": 1 / 86400, "m": 1 / 1440, "h": 1 / 24, "w": 7.0, "y": 365.25}
_FILLER = r"glitch(es)?|(?<![a-z])(gl|of|in|on|units?|days?|per|s|dimensionless)(?![a-z])|[(\[]d[)\]]|(?<!nu)(?<!df)_d$"


@dataclass(frozen=True)
class Unit:
    """10^exponent, of Δν/ν or of Δν in hertz."""

    exponent: int
    hertz: bool = False
    angular: bool = False
    """ΔΩ = 2πΔν, in rad/s."""

    def __str__(self) -> str:
        if self.angular:
            return f"ΔΩ in {f'units of 1e{self.exponent} ' if self.exponent else ''}rad/s"
        if self.hertz:
            return "Δν in " + {0: "Hz", -6: "μHz"}.get(self.exponent, f"units of 1e{self.exponent} Hz")
        return f"Δν/ν in units of 1e{self.exponent}" if self.exponent else "Δν/ν itself"


class Sign(Enum):
    """How a column of ν̇ departs from ν̇ itself."""

    NEGATED = auto()
    MAGNITUDE = auto()


@dataclass(frozen=True)
class Heading:
    text: str
    role: str | None = None
    rank: int = 0
    unit: Unit | None = None
    is_error: bool = False
    is_bare: bool = False
    """Nothing is left of it but a unit or a word for "error"."""
    is_step: bool = False
    """Δν, not Δν/ν."""
    is_fraction: bool = False
    days: float | None = None
    """The unit of time that it names, in days."""
    is_percent: bool = False
    is_radio_frequency: bool = False
    stem: str = ""
    """What is left of it without its unit and its words for an error or a limit."""
    is_one_sided: bool = False
    is_limit: bool = False
    offset: Decimal | None = None
    """The MJD from which its days are counted."""

    @property
    def is_angular(self) -> bool:
        """Ω is, unless it is divided by Ω or 2π."""
        return bool(self.unit and self.unit.angular) or (self.stem.count("omega") == 1 and "2pi" not in self.stem)

    @property
    def sign(self) -> Sign | None:
        text = _plain_spelling(self.text)
        if re.search(r"abs|\|.+\|", text):
            return Sign.MAGNITUDE
        return Sign.NEGATED if re.search(r"^\W*(?:-|minus|neg)|[(\[x×]\s*-\s*1(?:0|e)", text) else None


@lru_cache(maxsize=256)
def is_numeric(role: str | None) -> bool:
    return is_quantity(role) or bool(role and re.fullmatch(r"(mjd|size|decay\d*)(_err2?)?|nu|nudot", role))


def is_quantity(role: str | None) -> bool:
    """Or a term of one, as q1 is."""
    return role in QUANTITIES or (role or "")[:-1] in QUANTITIES


def _plain_spelling(text: str) -> str:
    text = unicodedata.normalize("NFKD", plain_signs(re.sub("[ᵃᵇᶜᵈᵉᶠ]", "", text[:200]))).casefold()
    text = re.sub(r"\\(mathrm|rm|text)|[${}\\]", "", text.replace(r"\times", "x").replace(r"\pm", "±"))
    text = re.sub(r"^\?\?/\?(?!\?)", "lostgreek ", text.strip())  # Δν/ν saved in a code page without Greek
    text = re.sub(r"(?<=[νfωu])(?:[·•∙⋅](?!\s*\d|\(\d|\w)|\.(?=/))", "dot", text)  # a dot that a page cannot put on top
    return re.sub(_FOOTNOTE, " ", text).translate(str.maketrans(_SPELLED)).replace("delta", "d")


def _take_unit(text: str) -> tuple[str, Unit | None]:
    # "10^9 Δν/ν" and "Δν/ν (10^-9)" say the same, and no unit above one is physical.
    text = re.sub(r"rad(?:ians?)?(?:[\s._]*(?:/|per)?[\s_]*s(?:ec)?(?![a-z])(?:\s*\^?-?[12])?)", "radianhz", text)
    text = re.sub(r"s\s*\^?-[12]|/\s*s\b(\^?2)?", " ", text)
    power, hertz = _POWER.search(text), _HERTZ.search(text)
    named = next((word for word in _NAMED_UNITS if word in text), None)
    if named:
        return text.replace(named, " "), Unit(_NAMED_UNITS[named])
    if not power and not hertz:
        return text, None
    exponent = -(int(power[1]) if power else 0) - (_PREFIXES[hertz[1]] if hertz else 0)
    return _HERTZ.sub(" ", _POWER.sub(" ", text, count=1), count=1), Unit(
        exponent, bool(hertz), bool(hertz and hertz[2] == "radianhz")
    )


def _meaning(stem: str) -> tuple[str, int] | None:
    return next(((role, rank) for rank, (role, pattern) in enumerate(_MEANINGS) if re.fullmatch(pattern, stem)), None)


def offset_in(text: str) -> Decimal | None:
    """The MJD that "MJD-50000", "JD - 2400000" or "2450000+" counts from."""
    if "000" not in text or not (match := _OFFSET.search(re.sub(r"(?<=\d)[ ,](?=\d{3})", "", _plain_spelling(text)))):
        return None
    days = Decimal(match[1] or match[2])
    return days - JD_OF_MJD_ZERO if days > 10**6 else days


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Heading:
    rest, offset = _plain_spelling(text), offset_in(text)
    if offset is not None:
        rest = re.sub(r"since|after|from|\d[\d ,.]*", " ", rest)
    rest, unit = _take_unit(rest)
    rest, limits = re.subn(_LIMIT_WORDS, " ", rest)
    time = _TIME.search(rest) if not unit else None
    rest, percent = re.subn(r"%|per ?cent|\bpct\b", " ", rest[: time.start()] if time else rest)
    rest, errors = re.subn(_ERROR_WORDS, " ", rest)
    rest = re.sub(r"10\^?\?+\d?", " ", rest)  # a power of ten that a code page lost
    stem = re.sub(r"[^a-z0-9?'′]", "", re.sub(_FILLER, " ", rest))
    if (
        not errors
        and stem.endswith("e")
        and not _meaning(stem)
        and (_meaning(stem[:-1]) or ("",))[0] in ("mjd", "size", "step")
    ):
        stem, errors = stem[:-1], 1  # MJDe, dF/Fe
    sides = bool(errors and re.search(r"^E_|^[-+−](?!/?-)|(?<![+/])[-+−]$", text))
    if errors and not _meaning(stem) and (whole := re.sub(f"^({_SIDE})$|({_SIDE})$", "", stem, count=1)) != stem:
        stem, sides = whole, True
    elif errors and (first := re.fullmatch(f"(?:{_SIDE})(.+)", stem)) and _meaning(first[1]):
        stem, sides = first[1], True
    days, radio = _DAYS[time[1][0]] if time else None, bool(re.search("[MG]Hz", text)) and not text.isupper()
    heading = Heading(
        text, None, 0, unit, errors > 0, not stem, days=days, is_percent=percent > 0, is_radio_frequency=radio
    )
    heading = replace(heading, stem=stem, is_one_sided=sides, is_limit=limits > 0, offset=offset)
    as_written = (text, 0) if text in QUANTITIES else None
    if not (meaning := _meaning(stem) or as_written) or (meaning[0] == "nu" and radio):
        return heading
    role, rank = meaning
    if not errors and ((percent and role in ("size", "step")) or (days and role == "mjd")):
        return heading  # in no unit that is read
    is_fraction = role == "size" and stem not in ("size", "amplitude", "magnitude")
    return replace(
        heading, role="size" if role == "step" else role, rank=rank, is_step=role == "step", is_fraction=is_fraction
    )


def unit_in_prose(text: str) -> Unit | None:
    """The unit in a title or comment such as "sizes are in units of 1e-6"."""
    for clause in re.split(r"[,;]|\. | and ", _plain_spelling(text)):
        said = re.search(
            r"(?<![a-z])(?:sizes?|d(?:nu|f)(?:\s*[/_]\s*(?:nu|f))?)\s*(?:(?:is|are|given|values?)\s+)*(?:in\b|units?\b|[:=(\[])(.{1,25})",
            clause,
        )
        if said and not re.search(_ERROR_WORDS, clause[: said.start()]) and (unit := _take_unit(said[1])[1]):
            return unit
    return None


def is_derivative(text: str) -> bool:
    return bool(re.search(r"dot|f1|nu1|['′]", _plain_spelling(text)))


def size_unit_option(text: str | float) -> Unit:
    if str(text).strip().lower() in ("1", "1.0", "fraction", "plain"):
        return Unit(0)
    heading = read_heading(str(text))
    if not heading.unit or not heading.is_bare:
        raise InputError(f"{option('--size-unit')}: unknown unit {text!r}. Choose from: 1, 1e-6, 1e-9, Hz, uHz, rad/s.")
    return heading.unit


@dataclass(frozen=True)
class Hints:
    """What the user says about a table: the heading or number of some columns, the sizes' unit and the encoding."""

    columns: Mapping[str, str] = field(default_factory=dict)
    size_unit: Unit | None = None
    encoding: str | None = None

    @classmethod
    def of(
        cls, columns: Mapping[str, str | int] | None, size_unit: str | float | None, encoding: str | None = None
    ) -> "Hints":
        named = {_ROLE_ALIASES.get(role, role): str(name) for role, name in (columns or {}).items()}
        for role in named:
            if role not in ROLES:
                raise unknown_name(f"role in {option('--column ROLE=HEADING')}:", role, ROLES)
        return cls(named, None if size_unit is None else size_unit_option(size_unit), encoding)

    def __bool__(self) -> bool:
        return bool(self.columns or self.size_unit)
