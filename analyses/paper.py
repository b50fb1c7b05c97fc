"""Redraw every figure of Carlin & Melatos (2019) at the paper's own N, and rebuild its Table 1, in results/paper."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from paper_table import table
from scipy import stats

import glitchfit
from glitchfit.model.rules import Rules  # figure 1 shows η itself, which the public API does not expose

OUT = Path("results/paper")
N = 10**6
RECORDS = {
    "J0534+2200": (45000, 58266),
    "J1740-3015": (None, 58266),
    "J1341-6220": (None, 55100),
    "J0537-6910": (None, 56000),
    "J0835-4510": (None, 58266),
}
LABELS = {"wait": r"\Delta t", "size": r"\Delta X"}


def simulated(eta: str, alpha: float, rate: str = "standard", n: int = N) -> pd.DataFrame:
    return glitchfit.simulate(n, eta, rate, alpha=alpha, seed=1)


def draw_pdf(axes: Axes, glitches: pd.DataFrame, column: str, label: str, style: str = "-") -> None:
    edges = np.linspace(0, 1, 101) if column == "wait" else np.geomspace(1e-4, 1, 161)
    counts = np.histogram(glitches[column], edges)[0]
    density = np.where(counts >= 10, counts / np.diff(edges) / len(glitches), np.nan)
    axes.plot((edges[1:] + edges[:-1]) / 2, density, style, label=label)
    axes.set(xlabel=f"${LABELS[column]}$", ylabel=f"$p({LABELS[column]})$", yscale="log")
    axes.set_xscale("linear" if column == "wait" else "log")


def jump_shapes(figure: Figure) -> None:
    pairs = [("power-law", "exponential-stretch"), ("gaussian-stretch", "gaussian"), ("trigonometric", "horseshoe")]
    for row, pair in zip(figure.subplots(3, 2, sharey=True), pairs, strict=True):
        for axes, lag in zip(row, (0.1, 0.9), strict=True):
            jumps = np.linspace(0, lag, 1001)[1:]
            for eta in pair:
                model = Rules.named(eta)
                shape = [np.array([parameter.default]) for parameter in model.eta.parameters]
                with np.errstate(divide="ignore"):
                    log_density = model.eta.log_density(jumps, np.array([lag]), *shape)
                axes.plot(jumps, np.exp(log_density - log_density.max()), label=eta)
            axes.set(xlabel=r"$\Delta X$", title=rf"$X_\mathrm{{p}} = {lag}$")
        row[0].set_ylabel(r"$\eta$, scaled to its peak")
        row[0].legend(fontsize=8)


def long_run(figure: Figure, runs: dict[str, tuple[str, float]]) -> None:
    panels = figure.subplots(2, 1)
    for label, (eta, alpha) in runs.items():
        glitches = simulated(eta, alpha)
        for axes, column in zip(panels, LABELS, strict=True):
            draw_pdf(axes, glitches, column, label)
    panels[0].legend()


def fast_rate(figure: Figure) -> None:
    for axes, eta in zip(figure.subplots(2, 1), ("power-law", "gaussian"), strict=True):
        for alpha, colour in ((0.1, "C1"), (10, "C4")):
            for rate, dashes in (("standard", "-"), ("fast", "--")):
                draw_pdf(axes, simulated(eta, alpha, rate), "wait", rf"{rate}, $\alpha$ = {alpha}", colour + dashes)
        axes.set_title(eta)
        axes.legend()


def observed(name: str) -> dict[str, np.ndarray]:
    record = glitchfit.load(name, since=RECORDS[name][0], until=RECORDS[name][1])
    return {"wait": np.diff(record.mjd), "size": record.size / 1e-9}


def against_data(figure: Figure, best: dict[str, float], others: list[float]) -> None:
    """Each pulsar's KDEs, under Gaussian-η simulations scaled to its means."""
    panels = figure.subplots(2, len(best))
    records = {name: observed(name) for name in best}
    for alpha in sorted({*others, *best.values()}):
        glitches = simulated("gaussian", alpha)
        for (name, record), pair in zip(records.items(), panels.T, strict=True):
            for axes, (column, data) in zip(pair, record.items(), strict=True):
                scaled = glitches[column].to_numpy() * data.mean() / glitches[column].mean()
                counts, edges = np.histogram(scaled, 80, (0, 1.2 * data.max()))
                x, density = edges[1:] - edges[1] / 2, counts / N / edges[1]
                if alpha in others:
                    axes.plot(x, density, color="0.75", linewidth=0.6)
                if alpha == best[name]:
                    kde, p = stats.gaussian_kde(data), stats.ks_2samp(data, scaled).pvalue
                    axes.plot(x, density, "C1", zorder=3, label=rf"$\alpha$ = {alpha:.3g}, p = {p:.2g}")
                    axes.plot(x, kde(x) + kde(-x), "k--", data, 0 * data, "k|", zorder=4)
                    axes.set(xlabel="wait (d)" if column == "wait" else r"$\Delta\nu/\nu$ ($10^{-9}$)", yticks=[])
                    axes.legend(title=name, fontsize=8)
                    print(f"{name} {column}s at α = {alpha:.3g}: p = {p:.2g}")


def correlations(figure: Figure) -> None:
    alphas = np.geomspace(0.01, 100, 100)
    families = ("power-law", "exponential-stretch", "gaussian", "gaussian-stretch")
    for axes, eta in zip(figure.subplots(2, 2, sharey=True).flat, families, strict=True):
        runs = (simulated(eta, alpha, n=10**5) for alpha in alphas)
        found = np.array([[run["size"].corr(run["wait"].shift(step)) for step in (-1, 0)] for run in runs])
        axes.semilogx(alphas, found[:, 0], "C1", label="forward, $r_+$")
        axes.semilogx(alphas, found[:, 1], "C4", label="backward, $r_-$")
        axes.set(xlabel=r"$\alpha$", title=eta)
        print(f"{eta}: r+ and r- are {found[0].round(2)} at α = 0.01, and {found[-1].round(2)} at α = 100")
    figure.axes[0].legend()


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    figures: dict[str, Figure] = {}

    def new(name: str, width: float = 6, height: float = 7) -> Figure:
        return figures.setdefault(name, Figure(figsize=(width, height), layout="constrained"))

    jump_shapes(new("1", 7, 8))
    for number, eta in (("2", "power-law"), ("3", "gaussian"), ("4", "trigonometric")):
        long_run(new(number), {rf"{eta}, $\alpha$ = {alpha}": (eta, alpha) for alpha in (0.1, 1, 3, 10)})
    long_run(new("5"), {eta: (eta, 3) for eta in ("gaussian", "gaussian-stretch")})
    fast_rate(new("6"))
    against_data(new("7", 8, 6), {"J0534+2200": 15, "J0835-4510": 0.5}, [])
    correlations(new("A1", 8, 6))
    scans = {n: glitchfit.scan(glitchfit.load(n, since=a, until=b), seed=1).summary() for n, (a, b) in RECORDS.items()}
    grid = [row["alpha"] for row in scans["J0835-4510"]["grid"]]
    against_data(new("A2", 15, 6), {name: scan["best_alpha"] for name, scan in scans.items()}, grid)
    for name, scan in scans.items():
        print(f"{name}: best α {scan['best_alpha']:.3g}, as good over {np.round(scan['alpha_range'], 2)}")
    for name, figure in figures.items():
        figure.savefig(OUT / f"figure-{name}.png", dpi=130)
    (OUT / "table-1.md").write_text(text := table(), encoding="utf-8")
    print(text, f"Saved in {OUT}", sep="\n")


if __name__ == "__main__":
    main()
