"""Shuffled records, and the survey's test of memory."""

import numpy as np
import pandas as pd
import pytest

import glitchfit
from glitchfit.records.record import SIMULATED
from glitchfit.records.shuffling import shuffle


def write_catalogue(count=4, n=10):
    """Pulsars with I_c/I_s = 60, and one whose spin is not known."""
    tables = [pd.DataFrame({"pulsar": "J2359+0000", "mjd": np.arange(4) * 100 + 50000, "size (1e-9)": 5})]
    for k in range(count):
        like = glitchfit.Record(f"J000{k}+0000", (), 10.0, -1e-12 * 3**k)
        record = glitchfit.simulate(n, "uniform", like=like, alpha=1, tau=1000, ic_is=60, seed=k)
        columns = {"pulsar": like.pulsar, "mjd": record.mjd, "size (1e-9)": record.size * 1e9}
        tables.append(pd.DataFrame(columns | {"nu": like.nu, "nudot": like.nudot, "reference": SIMULATED}))
    pd.concat(tables).to_csv("own.csv", index=False)


@pytest.mark.slow
def test_shuffles_find_the_memory_of_simulated_pulsars():
    write_catalogue(2, 25)
    tested = glitchfit.survey("own.csv", out="out", eta="uniform", fixed={"alpha": 1}, shuffles=2, plots=False, jobs=1)
    found = tested.summary()
    assert found["memory"]["p_value"] == pytest.approx(1 / 3) and found["memory"]["excess"] > 10
    assert sum(row["excess"] for row in found["pulsars"][:2]) == pytest.approx(found["memory"]["excess"])
    assert "against 2 shuffles" in " ".join(str(glitchfit.load_result("out")).split())


@pytest.mark.parametrize("pulsar", ["J0537-6910", "J1341-6220"])
def test_a_shuffle_keeps_the_waits_the_sizes_and_the_segments(pulsar):
    record = glitchfit.load(pulsar)
    other = shuffle(record, np.random.default_rng(1))
    assert list(other.events().first) == list(record.events().first)
    for ours, theirs in zip(other.events().waits_and_sizes(), record.events().waits_and_sizes(), strict=True):
        np.testing.assert_allclose(np.sort(ours), np.sort(theirs))
        assert not np.allclose(ours, theirs, equal_nan=True)


def test_a_glitch_under_the_size_limit_moves_with_its_wait():
    def small_ones(record):
        waits = np.searchsorted(record.mjd, [glitch.mjd for glitch in record.unscored], "right")
        ends = np.r_[record.mjd, record.observed_until]
        return sorted(
            (g.size, g.mjd - ends[i - 1], ends[i] - g.mjd) for g, i in zip(record.unscored, waits, strict=True)
        )

    record = glitchfit.load("J1740-3015", min_size=20, observed_until=61000)
    other = shuffle(record, np.random.default_rng(1))
    assert len(record.unscored) > 10 and list(other.mjd) != list(record.mjd)
    np.testing.assert_allclose(small_ones(other), small_ones(record), atol=1e-6)
