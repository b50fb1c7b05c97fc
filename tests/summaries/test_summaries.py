import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import trapezoid

import glitchfit
from glitchfit.records.record import Glitch
from glitchfit.summaries.correlations import pairings, pearson
from glitchfit.summaries.kde import Density, KdeDistance
from glitchfit.summaries.ks import ks_distances

tied_samples = st.lists(st.integers(0, 8).map(float), min_size=1, max_size=30).map(np.array)


@pytest.mark.filterwarnings("ignore:ks_2samp")
@given(tied_samples, tied_samples)
def test_ks_distance_agrees_with_scipy(first, second):
    for compiled in (False, True):
        assert ks_distances(first[None], second, compiled)[0] == pytest.approx(stats.ks_2samp(first, second).statistic)


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=5, max_size=30), st.sampled_from([0, 1e8]))
def test_pearson_agrees_with_scipy(pairs, offset):
    waits, sizes = np.array(pairs, float).T + offset
    found = pearson(pairings(waits, sizes)["r_forward"], waits, sizes)[0]
    if np.ptp(sizes[:-1]) == 0 or np.ptp(waits[1:]) == 0:
        assert np.isnan(found)
    else:
        assert found == pytest.approx(stats.pearsonr(sizes[:-1] - offset, waits[1:] - offset).statistic, abs=1e-9)


@pytest.mark.parametrize("bandwidth", ["scott", "silverman", 0.2])
def test_kde_keeps_its_mass_above_zero(bandwidth):
    data = np.random.default_rng(1).exponential(size=30).round(1) + 0.1
    factor = {"scott": 30**-0.2, "silverman": (30 * 3 / 4) ** -0.2}.get(bandwidth, bandwidth)
    x, kde = np.linspace(0, 20, 4001), Density.of(data, bandwidth=bandwidth)
    kernels = stats.norm(np.r_[data, -data], factor * data.std(ddof=1))
    np.testing.assert_allclose(kde(x), 2 * kernels.pdf(x[:, None]).mean(axis=1), atol=1e-12)
    assert trapezoid(kde(x), x) == pytest.approx(1) and kde(np.array([-0.1]))[0] == 0
    decades = np.linspace(-5, 5, 2001)
    assert trapezoid(Density.of(data, True, bandwidth)(10**decades), decades) == pytest.approx(1)


def test_kde_distance_is_the_total_variation():
    rng = np.random.default_rng(1)
    first, second = rng.lognormal(size=25), rng.lognormal(0.8, size=25)
    x, width = np.linspace(-10, 10, 4001), np.log(first).std(ddof=1) * 25**-0.2
    p, q = (stats.norm(np.log(sample), width).pdf(x[:, None]).mean(axis=1) for sample in (first, second))
    found = KdeDistance(first)(np.array([second, first, first * 1e30]))
    assert list(found) == pytest.approx([trapezoid(np.abs(p - q), x) / 2, 0, 1], abs=0.01)


def test_summary_agrees_with_scipy_and_counts_no_wait_across_a_gap(cli):
    found, record = cli("summary J0537-6910 --json --seed 1 --out s"), glitchfit.load("J0537-6910")
    waits, sizes = np.diff(record.mjd), record.size
    kept = waits < 2000
    assert found["n_glitches"] == 68 and kept.sum() == 66 and found["mean_wait"] == pytest.approx(waits[kept].mean())
    both = kept[:-1] & kept[1:]
    pairs = {
        "r_forward": (sizes[:-1][kept], waits[kept]),
        "r_backward": (sizes[1:][kept], waits[kept]),
        "wait_autocorrelation": (waits[:-1][both], waits[1:][both]),
        "size_autocorrelation": (sizes[:-1][kept], sizes[1:][kept]),
    }
    for name, pair in pairs.items():
        ours = [found["correlations"][name][key] for key in ("pearson", "pearson_p", "spearman", "spearman_p")]
        assert ours == pytest.approx([*stats.pearsonr(*pair), *stats.spearmanr(*pair)])
    assert found["activity"] == pytest.approx(sizes.mean() * record.nu / (-record.nudot * 86400 * waits[kept].mean()))
    assert found["activity_interval"]["q05"] < found["activity"] < found["activity_interval"]["q95"]


@pytest.mark.parametrize(
    ("record", "best", "bound"),
    [
        ("vela --until 58266", 0.48, None),
        pytest.param("J1341-6220 --until 55100", 0.78, None, marks=pytest.mark.slow),
        pytest.param("J0537-6910 --until 56000", 0.78, None, marks=pytest.mark.slow),
        pytest.param("J1740-3015 --until 58266", 100, "lower", marks=pytest.mark.slow),
        ("crab --since 45000 --until 58266", 100, "lower"),
    ],
)
def test_scan_finds_the_expected_alpha(cli, record, best, bound):
    found = cli(f"scan {record} --seed 1 --json --no-plots")
    assert len(found["grid"]) == 20 and found["bound"] == bound
    assert abs(np.log10(found["best_alpha"] / best)) < 1.05 * 4 / 19


@pytest.mark.parametrize("pairs", [3, 5, 12])
def test_ranks_that_agree_are_as_unlikely_as_one_order_in_all(pairs):
    days = np.cumsum(100.0 * np.arange(1, pairs + 2) ** 2)
    glitches = tuple(Glitch(50000 + day, size=1e-7 * (i + 1)) for i, day in enumerate(days))
    result = glitchfit.summary(glitchfit.Record("few", glitches, 10.0, -1e-11), seed=1)
    found = result.summary()
    assert found["correlations"]["r_forward"]["spearman_p"] == pytest.approx(2 / math.factorial(pairs), rel=1e-6, abs=0)
    assert found["activity"] > 0 and (found["activity_interval"] is None) == (pairs < 8)
    assert ("bootstrap" in str(result)) == (pairs >= 8)
