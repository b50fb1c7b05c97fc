"""A watch list in words, and as tables."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import pdtr

from glitchfit.records.record import SIZE_UNIT
from glitchfit.records.sky import Sky
from glitchfit.records.values import mjd_to_date
from glitchfit.report.blocks import Alert, Block, Table, number, some, with_interval
from glitchfit.report.latex import latex_interval, latex_prose, latex_table, latex_text
from glitchfit.report.population_text import check_failures
from glitchfit.report.span_text import dated, span_sentence
from glitchfit.studies.population.scoring import Watch, WatchScore
from glitchfit.studies.population.watch import Candidate
from glitchfit.support.notes import option

SHOWN = 20
UNFINISHED = 0.02
RIVAL = "The trend is a rival with no lag: a steady rate, from the pulsar's spin-down and its own count."


def question(watch: Watch) -> str:
    kind = f"a glitch of Δν/ν ≥ {watch.larger_than * SIZE_UNIT:.3g}" if watch.larger_than else "any glitch"
    return f"The chance of {kind} from {dated(watch.window.start)} to {dated(watch.window.end)}."


def incompleteness(counts: Sequence[int], end: float) -> list[str]:
    """If the last two years hold under half of the usual number of glitches, by more than chance."""
    usual = float(np.median(counts[:-1]))
    if counts[-1] >= usual / 2 or pdtr(counts[-1], usual) > 0.01:
        return []
    return [
        f"the catalogue's last years look incomplete: each two years up to {dated(end)} hold "
        f"{', '.join(map(str, counts))} glitches. Glitches are listed years late, so those years pass for quiet. "
        f"An earlier {option('--until')} avoids that"
    ]


def watch_warnings(watch: Watch) -> list[str]:
    warnings = []
    if watch.larger_than and (names := [row.name for row in watch.pulsars if row.unfinished > UNFINISHED]):
        warnings.append(
            f"these glitch too often to be followed to the window's end, so their chances are low: {some(names)}"
        )
    if test := watch.backtest:
        warnings += incompleteness(test.recent_counts, watch.window.end)
        if unscored := len(watch.pulsars) - test.scored:
            warnings.append(f"pulsars that were not watched through the window are not scored: {unscored} of them")
    return warnings


def _others_known(row: Candidate) -> int:
    """The glitches that psrcat counts, of a pulsar that has no large one in this catalogue."""
    return (not row.n_glitches and row.sky and row.sky.psrcat_glitches) or 0


def _count(row: Candidate) -> str:
    return "?" if _others_known(row) else str(row.n_glitches)


def _last(row: Candidate) -> str:
    if row.last_glitch_mjd is None:
        return "?" if _others_known(row) else "none"
    return str(mjd_to_date(row.last_glitch_mjd))


def _percent(chance: float | None) -> str:
    return "-" if chance is None else f"{100 * chance:.0f} %"


def _in_units(row: Candidate) -> list[float] | None:
    return [size / SIZE_UNIT for size in row.size] if row.size else None


def _outcome(watch: Watch, row: Candidate) -> list[str]:
    return [{True: "yes", False: "no", None: "-"}[row.glitched]] if watch.backtest else []


def _remarks(row: Candidate) -> str:
    basis = "own forecast" if row.own_forecast else "outlier" if row.outlier else None
    known = f"{count} in psrcat" if (count := _others_known(row)) else None
    return ", ".join(filter(None, (row.sky and row.sky.type, basis, known)))


def list_table(watch: Watch, count: int | None = None) -> Table:
    """The screen, which gives `count` rows, has no room for every column."""
    columns: dict[str, Callable[[Candidate, Sky], str]] = {
        "pulsar": lambda row, sky: row.name,
        "B-name": lambda row, sky: sky.b_name or "",
        "RA": lambda row, sky: number(sky.ra, ".2f"),
        "dec": lambda row, sky: number(sky.dec, "+z.0f" if count else "+z.2f"),
        "ν (Hz)": lambda row, sky: number(row.nu, ".3g"),
        "glitches": lambda row, sky: _count(row),
        "last": lambda row, sky: _last(row)[:4],
        "unlisted": lambda row, sky: _percent(row.unlisted_probability),
        "chance": lambda row, sky: _percent(row.probability),
        "trend": lambda row, sky: _percent(row.trend_probability),
        "number": lambda row, sky: number(row.expected_count, ".2f"),
        "likely size (1e-9)": lambda row, sky: with_interval(_in_units(row)),
        "strain": lambda row, sky: number(row.strain, ".1e"),
        "glitched": lambda row, sky: "".join(_outcome(watch, row)),
        "": lambda row, sky: _remarks(row),
    }
    hidden = [] if watch.backtest else ["glitched"]
    hidden += ["RA", "trend" if watch.sort == "strain" else "strain", "number"] if count else []
    shown = {name: cell for name, cell in columns.items() if name not in hidden}
    rows = [[cell(row, row.sky or Sky()) for cell in shown.values()] for row in watch.pulsars[:count]]
    return Table(list(shown), rows, left=(0, 1, len(shown) - 1))


def backtest_blocks(test: WatchScore) -> list[Block]:
    gain = test.log_score - test.trend_log_score
    rows = [
        ["the model", f"{test.expected:.1f}", str(test.seen), f"{test.log_score:.1f}"],
        ["the trend", f"{test.trend_expected:.1f}", str(test.seen), f"{test.trend_log_score:.1f}"],
    ]
    verdict = "better" if gain > 2 * test.gain_err else "worse" if gain < -2 * test.gain_err else "no clear difference"
    return [
        Table([f"backtest, {test.scored} pulsars", "expected", "seen", "log score"], rows),
        f"Against the trend the model gains {gain:+.1f} ± {test.gain_err:.1f} in log score: {verdict}. A glitch that "
        "was missed, or is not yet listed, counts as none.",
    ]


def watch_blocks(watch: Watch, count: int | None = SHOWN) -> list[Block]:
    coverage, unwatched = watch.coverage, watch.window.start - watch.coverage.end_mjd
    least = f"{watch.min_glitches} glitch{'' if watch.min_glitches == 1 else 'es'} or more"
    return [
        *([] if watch.converged else [Alert("The population did not converge, so do not rely on these chances.")]),
        *map(Alert, check_failures(watch.failed_checks)),
        question(watch)
        + (f" The first {count} of {len(watch.pulsars)}, by {watch.sort}:" if count and watch.pulsars[count:] else ""),
        list_table(watch, count),
        f"Unlisted is the chance of a large glitch since the pulsar's listing ended. {RIVAL} A size is a median and a "
        "90 % interval, if a glitch comes.",
        *(backtest_blocks(watch.backtest) if watch.backtest else []),
        f"From the population of {watch.fitted_to or f'the pulsars with {least} in {watch.source.name}'}, seed "
        f"{watch.seed}. {'' if watch.fitted_to else span_sentence(coverage)}".strip()
        + (
            f" The {unwatched:.0f} days from then to the window count as unwatched."
            if unwatched >= 1 and not watch.fitted_to
            else ""
        ),
    ]


def watch_latex(watch: Watch) -> str:
    caption = [question(watch), RIVAL, *([] if watch.converged else ["The fit did not converge."])]
    caption += check_failures(watch.failed_checks)
    header = ["Pulsar", "$N$", "Last glitch", "Chance", "Trend", r"$\Delta\nu/\nu$ ($10^{-9}$)"]
    header += ["Glitched"] if watch.backtest else []
    rows = [
        [
            *(latex_text(row.name), _count(row), _last(row)),
            *("--" if chance is None else f"${chance:.2f}$" for chance in (row.probability, row.trend_probability)),
            latex_interval(_in_units(row)),
            *_outcome(watch, row),
        ]
        for row in watch.pulsars
    ]
    return latex_table("watch", map(latex_prose, caption), "l" + "r" * (len(header) - 1), header, rows, wide=True)
