"""Writes docs/nine-pulsars.md: each bundled pulsar's comparison and its backtests.

python analyses/nine_pulsars.py

Results are kept in results/nine-pulsars, and those that are there already are not computed again.
"""

import json
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import glitchfit

OUT, PAGE = Path("results/nine-pulsars"), Path(__file__).parents[1] / "docs" / "nine-pulsars.md"
PULSARS = (
    "J0534+2200",
    "J0537-6910",
    "J0631+1036",
    "J0835-4510",
    "J1048-5832",
    "J1341-6220",
    "J1413-6141",
    "J1740-3015",
    "J1801-2304",
)
COMMON = {"J0534+2200": "Crab", "J0835-4510": "Vela"}
LAWS = ("poisson", "gamma", "lognormal", "predictable")
Summary = dict[str, Any]
TEXT = """# The nine bundled pulsars

`python analyses/nine_pulsars.py` writes this page, from the whole records, the default priors and seed 1.

## Do they remember their glitches?

{verdicts}

These are from `analyse`. ln B sets a reservoir of stress against no memory, and a verdict needs more than 3
either way. The mechanism is the likeliest one, and the checks are those of the best model with a reservoir.
I_c/I_s is the median and 90 % interval, mixed over the reservoir's models, and is given only where the reservoir is
established. Beside it is the value from the glitch activity, which needs no model but assumes that the catalogued
sizes repay all of the spin-down. The last two columns are of the state-dependent model alone, whether or not it wins.

{comparisons}

## Do the answers stand?

`--robustness` [changes each record and asks again](model.md#does-the-answer-stand). The ranges are over all rows but
the two halves, which are expected to say less. Beside each range are the rows that disagree.

{robustness}

## How well are glitches forecast?

`forecast --backtest` forecasts each glitch from the eleventh on. A cell holds the mean error of the median in
days, the share inside the 90 % interval, and the gain in log score per glitch over a Poisson process at the mean rate
so far, with its standard error.

{backtests}

Pooled, the average's 90 % intervals hold **{coverage}** of {count} glitches. {remarks}
"""


def kept(name: str, call: Callable[[], glitchfit.Result]) -> Summary:
    if not (OUT / name).exists():
        call().save(OUT / name)
    return json.loads((OUT / name / "summary.json").read_text(encoding="utf-8"))


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def interval(found: Summary) -> str:
    low, median, high = (f"{float(f'{found[key]:.3g}'):g}" for key in ("q05", "median", "q95"))
    return f"{median} ({low}..{high})"


def comparison_row(pulsar: str, comparison: Summary) -> list[str]:
    found = comparison["reservoir"]
    first, failed = found["mechanisms"][0], ", ".join(f"`{name}`" for name in found["failed_checks"]) or "none"
    (lagged,) = (mechanism for mechanism in found["mechanisms"] if mechanism["name"] == "state-dependent")
    answer = [f"{first['name']}, {100 * first['probability']:.0f} %", f"`{found['best_model']}`", failed]
    return [
        COMMON.get(pulsar, pulsar),
        str(comparison["n_glitches"]),
        f"{found['log_bayes_factor']:+.1f}",
        *([*answer, interval(found["ic_is"])] if found["verdict"] == "established" else [""] * 4),
        interval(found["ic_is_from_activity"]),
        f"{lagged['log_bayes_factor']:+.1f}",
        interval(comparison["averaged"]["alpha"]),
    ]


def changes(rows: list[Summary]) -> str:
    sizes = [f"{row['mjd']:.0f}" for row in rows if row["mjd"] and not row["error"]]
    listed = (
        [f"no size at MJD {', '.join(sizes)}" if len(sizes) <= 2 else f"{len(sizes)} sizes, each alone"]
        if sizes
        else []
    )
    listed += [f"`{row['change']}`" for row in rows if not (row["mjd"] or row["error"])]
    unmade = sum(bool(row["error"]) for row in rows)
    return "; ".join([*listed, f"{unmade} not made"] if unmade else listed)


def robustness_row(pulsar: str, analysis: Summary) -> list[str]:
    test, whole = analysis["robustness"], analysis["reservoir"]
    halves = [row for row in test["rows"] if row["change"].endswith("half")]
    others, ratio = [row for row in test["rows"] if row not in halves], whole["ic_is"]
    factors, is_quoted = (
        [row["log_bayes_factor"] for row in others if not row["error"]],
        whole["verdict"] == "established",
    )
    medians = [row["ic_is"]["median"] for row in others if not row["error"]]
    width = np.log(ratio["q95"] / ratio["q05"])
    apart = [row for row in others if row["error"] or abs(np.log(row["ic_is"]["median"] / ratio["median"])) > width]
    return [
        COMMON.get(pulsar, pulsar),
        *("yes" if test[flag] else "**no**" for flag in ("verdict_stands", "ic_is_stands")),
        f"{min(factors):+.1f}..{max(factors):+.1f}",
        ", ".join("-" if row["error"] else f"{row['log_bayes_factor']:+.1f}" for row in halves),
        changes([row for row in others if row["verdict"] != whole["verdict"]]),
        f"{min(medians):.3g}..{max(medians):.3g}" if is_quoted else "(not quoted)",
        changes(apart) if is_quoted else "",
    ]


def inside(trials: list[Summary]) -> list[bool]:
    return [
        t["log_score"] is not None and t["forecast_mjd"]["q05"] <= t["mjd"] <= t["forecast_mjd"]["q95"] for t in trials
    ]


def scores(trials: list[Summary]) -> str:
    error = np.mean([abs(t["forecast_mjd"]["median"] - t["mjd"]) for t in trials])
    gains = np.array([t["log_score"] for t in trials], float) - [t["poisson_log_score"] for t in trials]
    gain = f"{gains.mean():+.2f} ± {gains.std(ddof=1) / len(gains) ** 0.5:.2f}" if np.isfinite(gains).all() else "-inf"
    return f"{error:.0f} d, {np.mean(inside(trials)):.0%}, {gain}".replace("%", " %")


def backtest_row(name: str, trials: list[Summary]) -> list[str]:
    rivals = [scores([t | t["rivals"][law] for t in trials]) for law in LAWS]
    return [COMMON.get(name, name), str(len(trials)), scores(trials), *rivals]


def main() -> None:
    logging.getLogger("glitchfit").setLevel(logging.ERROR)
    analyse = partial(glitchfit.analyse, robustness=True, seed=1)
    forecast = partial(glitchfit.forecast, average=True, backtest=True, seed=1)
    comparisons = {pulsar: kept(f"{pulsar}-analyse", partial(analyse, pulsar)) for pulsar in PULSARS}
    tests = {pulsar: kept(f"{pulsar}-backtest", partial(forecast, pulsar))["backtest"] for pulsar in PULSARS}
    meanings = {
        "established": "**A reservoir is established**",
        "undecided": "**Undecided**",
        "disfavoured": "**A reservoir is disfavoured**",
        None: "**No verdict, since a fit did not converge**",
    }
    verdicts = {COMMON.get(pulsar, pulsar): found["reservoir"]["verdict"] for pulsar, found in comparisons.items()}
    groups = {key: [name for name, verdict in verdicts.items() if verdict == key] for key in meanings}
    pooled = [trial for test in tests.values() for trial in test["trials"]]
    coverage = np.mean(inside(pooled))
    counts = {key: sum(test[key] for test in tests.values()) for key in ("skipped", "not_converged")}
    unconverged = (
        f"In {counts['not_converged']} forecasts a fit did not converge; they are scored with the rest."
        if counts["not_converged"]
        else "Every fit converged."
    )
    page = TEXT.format(
        verdicts="\n".join(f"- {meanings[key]}: {', '.join(names)}." for key, names in groups.items() if names),
        comparisons=table(
            [
                "pulsar",
                "glitches",
                "ln B",
                "mechanism",
                "best model",
                "failed checks",
                "I_c/I_s",
                "from activity",
                "state-dependent: ln B",
                "α",
            ],
            [comparison_row(*item) for item in comparisons.items()],
        ),
        robustness=table(
            [
                "pulsar",
                "verdict stands",
                "I_c/I_s stands",
                "ln B",
                "halves",
                "against the verdict",
                "I_c/I_s",
                "against it",
            ],
            [robustness_row(*item) for item in comparisons.items()],
        ),
        backtests=table(
            ["pulsar", "forecasts", "average", *(f"`{law}`" for law in LAWS)],
            [*(backtest_row(pulsar, test["trials"]) for pulsar, test in tests.items()), backtest_row("all", pooled)],
        ),
        coverage=f"{100 * coverage:.0f} ± {100 * np.sqrt(coverage * (1 - coverage) / len(pooled)):.0f} %",
        count=len(pooled),
        remarks=f"{counts['skipped']} waits that cross a gap or follow a glitch without a\nsize are not forecast. "
        + unconverged,
    )
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
