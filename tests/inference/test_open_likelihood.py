import numpy as np
import pandas as pd
import pytest
from conftest import SAMPLES
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import minimize

import glitchfit
from glitchfit.records.record import Glitch


def test_points_come_singly_or_in_arrays_and_priors_play_no_part():
    like = glitchfit.likelihood("vela", "uniform", priors={"alpha": "uniform:5:6"}, fixed={"tau": 1900})
    assert like.names == ["alpha", "ic_is", "x1"]
    points = np.array([[0.7, 60.5, 0.88], [0.7, 60.5, 0.1], [-1.0, 60.5, 0.88], [np.nan, 60.5, 0.88]])
    found = like.log_likelihood(points)
    assert np.isfinite(found[0]) and list(found[1:]) == [-np.inf] * 3 and like.log_prior(points[0]) == -np.inf
    assert like.log_likelihood(points[0]) == found[0] and like.log_likelihood(points.reshape(2, 2, 3)).shape == (2, 2)
    with pytest.raises(glitchfit.InputError, match="alpha, ic_is, x1"):
        like.log_likelihood([1, 2])


LIKE = glitchfit.likelihood("vela", "uniform", priors={"alpha": "normal:-1:0.5", "ic_is": stats.gamma(3, scale=20)})
LAWS = [stats.truncnorm(2, np.inf, -1, 0.5), stats.gamma(3, scale=20), stats.loguniform(10, 1e6), stats.uniform()]


@given(st.lists(st.floats(1e-6, 1 - 1e-6), min_size=4, max_size=4))
def test_the_prior_and_its_transform_agree_with_scipy(cube):
    point = LIKE.prior_transform(cube)
    assert point == pytest.approx([law.ppf(u) for law, u in zip(LAWS, cube, strict=True)], rel=1e-6)
    assert LIKE.log_prior(point) == pytest.approx(sum(law.logpdf(x) for law, x in zip(LAWS, point, strict=True)))


@pytest.mark.skipif(not (SAMPLES / "nthchina.csv").is_file(), reason="the earthquake catalogue is not here")
def test_its_maximum_is_the_published_stress_release_fit_of_north_china():
    # PtProcess (Harte 2010) has the intensity exp(A + b(t - cS)), with (A, b, c) = (-2.46, 0.0113, 0.851).
    table = pd.read_csv(SAMPLES / "nthchina.csv")
    time, size = table["year"].to_numpy() - 1480, 10 ** (0.75 * (table["magnitude"].to_numpy() - 6))
    glitches = tuple(Glitch(t, size=y * 1e-9) for t, y in zip(time, size, strict=True))
    record = glitchfit.Record("North China", glitches, 0.5 * 86400, -1e-9, observed_until=517.0)  # half a day per size
    like, a = glitchfit.likelihood(record, "uniform", "exponential"), 0.05

    def times_alone(big_a, b, c):
        tau = 1 / (a * b)
        x1 = 1 + a * (big_a - np.log(b)) + time[0] / tau
        lag = x1 + (time - time[0] - c * (np.cumsum(size) - size)) / tau
        return like.log_likelihood([a, 2 * c - 1, tau, x1]) - np.log(c / tau / lag).sum()

    assert times_alone(-2.46, 0.0113, 0.851) == pytest.approx(-193.097251, abs=1e-5)

    def whole(p):  # the published fit also counts the first event, and the time before it
        big_a, b, c = p * [1, 0.01, 1]
        return -(times_alone(big_a, b, c) + big_a + b * time[0] - np.exp(big_a) * np.expm1(b * time[0]) / b)

    assert minimize(whole, [-2.0, 1.0, 0.8], method="Nelder-Mead").x == pytest.approx([-2.46, 1.13, 0.851], abs=0.006)
