"""A forecast's figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from glitchfit.records.record import SIZE_UNIT
from glitchfit.records.values import mjd_to_date
from glitchfit.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SIZE_LABEL, WAIT_LABEL, titled_figure
from glitchfit.studies.backtest import Prediction, Trial
from glitchfit.studies.outlook import Forecast
from glitchfit.support.arrays import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _date_axis(axes: Axes) -> None:
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter(lambda mjd, _: f"{mjd:.0f}\n{mjd_to_date(mjd) or ''}")


def _mark_today(axes: Axes, forecast: Forecast) -> None:
    """Only an arrow, if it lies so far beyond the forecast that the axis would squeeze that out of sight."""
    if not (ahead := forecast.from_today):
        return
    (first, last), label = axes.get_xlim(), f"today, {mjd_to_date(ahead.start)}"
    is_far = ahead.start > last + 2 * (last - first)
    if not is_far:
        axes.axvline(ahead.start, color="black", linewidth=1.2)
    place, text = (last, rf"{label} $\rightarrow$") if is_far else (ahead.start, label)
    axes.annotate(
        text,
        (place, 1),
        (0, 3),
        xycoords=axes.get_xaxis_transform(),
        textcoords="offset points",
        ha="right" if is_far else "center",
        fontsize=9,
    )


def _draw_backtest(axes: Axes, trials: list[Trial]) -> None:
    numbers, last = [t.n_fitted + 1 for t in trials], np.array([t.last_mjd for t in trials])
    low, median, high = np.transpose([t.prediction.forecast_mjd for t in trials]) - last
    axes.errorbar(numbers, median, [median - low, high - median], fmt="_", color=BLUE, label="forecast, 90 %")
    axes.plot(numbers, [t.poisson_median_mjd for t in trials] - last, color=GREY, label="Poisson median")
    axes.plot(numbers, [t.mjd for t in trials] - last, "o", color="black", markersize=4, label="observed")
    axes.set(xlabel="glitch number", ylabel=WAIT_LABEL)
    axes.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))


def _draw_outcomes(axes: Axes, trials: list[Trial]) -> None:
    def waits(pairs: list[tuple[Trial, Prediction]]) -> tuple[list[float], list[float]]:
        return [t.mjd - t.last_mjd for t, _ in pairs], [own.forecast_mjd.median - t.last_mjd for t, own in pairs]

    axes.plot(*waits([(t, t.prediction) for t in trials]), "o", color=BLUE, markersize=4, label="forecast", zorder=3)
    for name, marker, colour in zip(
        trials[0].rivals, "_+21|x", (GREY, "0.3", PURPLE, GREEN, GREY, ORANGE), strict=False
    ):
        own = [(t, t.rivals[name]) for t in trials if name in t.rivals]
        axes.plot(*waits(own), marker, color=colour, markersize=5, label=name)
    axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
    axes.set(xlabel="observed wait (d)", ylabel="median forecast (d)")
    axes.legend(
        frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=0.8, handletextpad=0.2
    )


def forecast_figure(pulsar: str, samples: Values, forecast: Forecast) -> Figure:
    trials = forecast.backtest.trials if forecast.backtest else []
    source = "averaged over the models" if forecast.models else forecast.model
    figure = titled_figure(
        f"{pulsar}, {source}: the first glitch after {mjd_to_date(forecast.quiet_until_mjd)}",
        11,
        7.5 if trials else 3.9,
    )
    layout: Any = [["epoch", "size"], ["backtest", "outcomes"]] if trials else [["epoch", "size"]]
    panels = figure.subplot_mosaic(layout)
    comes = np.isfinite(samples["mjd"])
    sizes, latest = samples["size"][comes] / SIZE_UNIT, np.quantile(samples["mjd"][comes], 0.995)
    low, high = np.quantile(sizes, [0.01, 0.995])
    log = low > 0 and high > 20 * np.median(sizes)
    bins = {
        "epoch": (samples["mjd"], np.linspace(forecast.quiet_until_mjd, latest, 61)),
        "size": (sizes, np.geomspace(low, high, 61) if log else np.linspace(0, high, 61)),
    }
    for name, (draws, edges) in bins.items():
        panels[name].stairs(np.histogram(draws, edges)[0] / len(draws), edges, fill=True, color=BLUE, alpha=0.4)
        for value, style in zip(np.quantile(draws, [0.05, 0.5, 0.95], method="lower"), ("--", "-", "--"), strict=True):
            if np.isfinite(value):
                panels[name].axvline(value, color=BLUE, linestyle=style, linewidth=1)
        panels[name].set(ylabel="probability per bin")
    panels["size"].set(xlabel=SIZE_LABEL, xscale="log" if log else "linear")
    _mark_today(panels["epoch"], forecast)
    _date_axis(panels["epoch"])
    panels["epoch"].set(xlabel="MJD and date; lines at 5, 50 and 95 %")
    if trials:
        _draw_backtest(panels["backtest"], trials)
        _draw_outcomes(panels["outcomes"], trials)
    return figure


def probability_figure(pulsar: str, samples: Values, forecast: Forecast) -> Figure:
    epochs, window = np.sort(samples["mjd"]), forecast.window
    latest = np.quantile(epochs[np.isfinite(epochs)], 0.99)
    dates = np.linspace(forecast.quiet_until_mjd, max(latest, window.end if window else 0), 400)
    figure = titled_figure(f"{pulsar}: the chance of a glitch since {mjd_to_date(forecast.quiet_until_mjd)}", 7, 4.2)
    axes = figure.subplots()
    axes.plot(dates, np.searchsorted(epochs, dates) / len(epochs), color=BLUE)
    if window:
        label = f"any glitch in the window: {100 * window.probability:.0f} %"
        axes.axvspan(window.start, window.end, color=ORANGE, alpha=0.2, linewidth=0, label=label)
        axes.legend(frameon=False, loc="lower right")
    _mark_today(axes, forecast)
    _date_axis(axes)
    axes.set(xlabel="MJD and date", ylabel="probability of a glitch by this date", ylim=(0, 1.02))
    axes.grid(color="0.9")
    return figure
