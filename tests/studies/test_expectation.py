"""Short records, with a population as their prior."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from astropy import constants, units
from astropy.coordinates import SkyCoord
from conftest import FIXTURES

import glitchfit
from glitchfit.records.sky import Sky

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "analyses" / "short_records.py"))
PSRCAT = """PSRJ J0835-4510 lvm68
PSRB B0833-45
RAJ 08:35:20.6
DECJ -45:10:34.9
DIST_A 0.28
@---
PSRJ J1111-0030 abc+99
F0 12
F1 -2e-11
RAJ 11:11:00
DECJ -00:30:00
DIST_DM 3
TYPE NRAD
NGLT 2
@---
PSRJ J2222+2222 abc+99
F0 0.3
F1 -1e-13
TYPE AXP,NRAD
@---
"""


@pytest.mark.parametrize("count", [0, 1, 3])
def test_simulated_pulsars_are_covered_and_their_chances_are_fair(count):
    trials = STUDY["calibration"](20, (count,))
    assert trials[["ic_is", "tau", "alpha"]].to_numpy().mean() > 0.9 - 3 * (0.09 / 60) ** 0.5
    chance = trials["chance"]
    assert abs(trials["glitched"].sum() - chance.sum()) < 3 * (chance * (1 - chance)).sum() ** 0.5


def test_a_spin_alone_has_the_chance_of_simulated_pulsars(cli):
    found = cli("forecast --nu 8 --nudot -5e-12 --within 1000 --seed 1 --json")
    rng = np.random.default_rng(1)
    simulated = [STUDY["simulated"](-5e-12, 0, 1000, 8, rng) for _ in range(4000)]
    assert found["from_today"]["probability"] == pytest.approx(np.mean([bool(own) for _, own in simulated]), abs=0.03)
    assert found["from_population"]["tau"]["median"] == pytest.approx(
        np.median([t["tau"] for t, _ in simulated]), rel=0.12
    )
    assert max(found["narrowing"].values()) < 1.15 and found["watched_days"] == 0
    opened = glitchfit.load_result("pulsar-forecast")
    assert opened.summary() == found and "no measurement" in str(opened)
    assert "Espinoza2011" in Path("pulsar-forecast/references.bib").read_text()
    assert list(opened.to_frame()["name"]) == ["ic_is", "tau", "alpha"]


def test_time_is_quiet_only_where_the_user_says_so():
    spin = {"nu": 8, "nudot": -5e-12, "add": [("2010-01-01", 1800)], "seed": 1}
    unknown, quiet = (glitchfit.analyse(**spin, observed_until=end).summary() for end in (None, "2026-01-01"))
    assert unknown["from_today"]["probability_since"] > 0.5 > quiet["from_today"]["probability_since"]
    assert quiet["from_population"]["tau"]["q05"] > 16 * 365 > unknown["from_population"]["tau"]["q05"]
    assert unknown["ic_is_to_quote"] is None and unknown["from_population"]["ic_is"]["q05"] > 20


def test_a_par_file_or_a_name_in_psrcat_needs_no_glitch(cli):
    Path("p.db").write_text(PSRCAT)
    Path("a.par").write_text("PSRJ J1111-0030\nF0 12\nF1 -2e-11\n")
    named, timed = (
        cli("forecast --seed 1 --no-plots --json", own) for own in ("J1111-0030 --psrcat p.db", "--catalogue a.par")
    )
    assert named["from_population"] == timed["from_population"] is not None
    for line in ("fit J1111-0030 --psrcat p.db", "show --catalogue a.par", "forecast J1111-0031 --psrcat p.db"):
        cli(line, status=2)


@pytest.mark.parametrize("words", ["crab --min-size 100", "J2222+2222 --psrcat p.db", "--nu 0.1 --nudot -1e-12"])
def test_an_outlier_gets_no_value(cli, words):
    Path("p.db").write_text(PSRCAT)
    found = cli("analyse --json", words)
    assert found["from_population"] is None and found["forecast"] is None
    assert "outlier" in cli("forecast --no-plots", words)


def test_an_analysis_that_measures_no_ratio_gives_the_population_s():
    result = glitchfit.analyse("J1801-2304", "uniform", sensitivity=False, scatter=False, seed=1, jobs=1)
    found = result.summary()
    assert found["ic_is_to_quote"] is None and found["narrowing"]["ic_is"] > 1.5
    opened = glitchfit.load_result(result.save("out", plots=False))
    assert opened.summary() == found and "no measurement" in " ".join(str(opened).split())


def test_the_bundled_population_is_shown_and_an_earlier_one_is_no_prior(cli):
    found = cli("population --no-plots --json")
    assert len(found["pulsars"]) == 9 and "Jodrell Bank timed" in found["fitted_to"]
    assert [row["name"] for row in found["pulsars"] if row["outlier_probability"] > 0.5] == ["J0534+2200"]
    cli(f"forecast --nu 8 --nudot -5e-12 --population {FIXTURES / 'format-4' / 'spans'}", status=2)
    assert "earlier release" in cli.err


def test_a_target_list_takes_new_glitches_all_pulsars_a_sky_and_an_order(cli, monkeypatch):
    monkeypatch.setattr("glitchfit.studies.population.outliers.LONG_RECORD", 100)  # the Crab's fits are slow
    Path("p.db").write_text(PSRCAT)
    cli("population --psrcat p.db --no-plots --out pop")

    def rows(words):
        return {row["name"]: row for row in cli("watch pop --no-plots --json --within 365", words)["pulsars"]}

    plain, added = rows(""), rows("--add vela:today:2500 --add J1111-0030:today:900 --psrcat p.db")
    assert added["J0835-4510"]["probability"] < plain["J0835-4510"]["probability"] / 2
    assert added["J1111-0030"]["n_glitches"] == 1 and added["J0537-6910"] == plain["J0537-6910"]
    everyone = rows("--all --psrcat p.db --dec -50:-0.1 --sort strain")
    assert list(everyone)[:2] == ["J0835-4510", "J1111-0030"] and not {"J2222+2222", "J0537-6910"} & set(everyone)
    (line,) = (x for x in cli("watch pop --no-plots --all --psrcat p.db").splitlines() if "J1111-0030" in x)
    assert line.count(" ? ") == 2 and "none" not in line
    vela, quiet = everyone["J0835-4510"], everyone["J1111-0030"]
    assert (vela["b_name"], quiet["dec"], quiet["type"]) == ("B0833-45", -0.5, "radio-quiet")
    energy = (
        5 * constants.G * 1e38 * units.kg * units.m**2 * vela["size"]["median"] / (2 * constants.c**3 * 10 * units.d)
    )
    assert vela["strain"] == pytest.approx(float(energy**0.5 / (0.28 * units.kpc)), rel=1e-3, abs=0)
    unlisted = [row["unlisted_probability"] for row in rows("--sort unlisted").values()]
    assert unlisted == sorted(unlisted, reverse=True)
    for words in ("--add 2026-01-01:100", "--dec 30:10", "--sort size", "--all", "--add J0000+0000:today:100"):
        cli("watch pop", words, status=2)


@pytest.mark.slow
def test_the_crab_s_chance_is_from_its_own_record():
    """It has no memory, so the chance is near that of its large glitches at a steady rate."""
    crab, row = glitchfit.load("crab"), glitchfit.watch(within=1000, seed=1, jobs=1).to_frame().set_index("name")
    assert list(row.index[row["own_forecast"]]) == [crab.pulsar]
    expected = 1000 * np.sum(crab.size > 1e-7) / np.ptp(crab.mjd)
    assert expected / 2 < row["expected_count"][crab.pulsar] < 2 * expected


def test_an_ecliptic_position_is_astropy_s():
    sky, true = (
        Sky.of({"ELONG": "283.5", "ELAT": "-12.25"}),
        SkyCoord(283.5, -12.25, unit="deg", frame="barycentricmeanecliptic").icrs,
    )
    assert (sky.ra, sky.dec) == pytest.approx((true.ra.deg, true.dec.deg), abs=1e-3)


def test_a_record_is_a_frame():
    record = glitchfit.load("vela")
    assert list(record.to_frame()["mjd"]) == list(record.mjd)
    assert list(glitchfit.load(record.to_frame()).size) == pytest.approx(list(record.size))
