import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import structure
from conftest import FIXTURES
from hypothesis import given
from hypothesis import strategies as st

import glitchfit
from glitchfit.inference.posterior import Interval
from glitchfit.report.blocks import as_text
from glitchfit.report.star_text import short_answer, whole_answer
from glitchfit.studies.star import CrustEdge, Star, StarOptions, crust_share, greatest_mass, mass_limits

EDGES = [CrustEdge(0.2), CrustEdge(), CrustEdge(0.48)]


@pytest.mark.parametrize(
    ("entrainment", "radius", "mass"), [(1, 12, 1.847), (1, 11, 1.566), (4.3, 12, 0.778), (4.3, 13, 0.960)]
)
def test_the_greatest_mass_has_its_check_values(entrainment, radius, mass):
    assert greatest_mass(entrainment / 61.4, radius, CrustEdge()) == pytest.approx(mass, abs=0.001)
    assert crust_share(1.4, 12, CrustEdge()) == pytest.approx(0.02898, abs=5e-6)


def test_the_structure_equations_give_a_polytropes_known_inertia():
    """The Newtonian n = 1 polytrope has ρ ∝ sin(x)/x and P ∝ ρ², so both R and ΔI/I have closed forms."""
    edge, centre = (1e-5, 1e-3), 1e-3
    _, radius, share = structure.star(centre, edge, (2, 2, 2))
    k = edge[0] / (edge[1] * structure.NEUTRON) ** 2 / structure.MEV_PER_FM3
    x = np.linspace(1e-9, math.pi, 200_000)
    inertia, in_crust = x**3 * np.sin(x), np.sin(x) / x < math.sqrt(edge[0] / centre)
    assert radius == pytest.approx(math.sqrt(math.pi * k / 2), rel=0.002)
    assert share == pytest.approx(inertia[in_crust].sum() / inertia.sum(), rel=0.002)


@pytest.mark.parametrize("edge", EDGES, ids=lambda edge: str(edge.pressure))
@pytest.mark.parametrize("core", [(2.6, 3.0), (2.9, 3.0), (3.1, 2.6)], ids=str)
def test_the_formula_errs_as_the_report_says(edge, core):
    errors = {}
    for central_pressure in (10, 15, 20, 30, 50, 80, 120, 200, 300):
        mass, radius, share = structure.star(central_pressure, edge, (4 / 3, *core))
        if math.isfinite(limit := greatest_mass(share, radius, edge)):
            errors[limit] = limit - mass
    heavy, light = [e for m, e in errors.items() if m > 1.3], [e for m, e in errors.items() if m <= 1.3]
    assert max(map(abs, heavy)) < 0.1 and -0.3 < min(light) < -0.03 and max(light) < 0.03


@given(st.floats(6, 25), st.floats(0.01, 2), st.floats(0.03, 0.16))
def test_a_heavier_star_never_has_more_crust(radius, pressure, density):
    shares = [crust_share(mass, radius, CrustEdge(pressure, density)) for mass in np.linspace(0.5, 3, 60)]
    assert (np.diff(shares) <= 0).all() and min(shares) >= 0


def test_the_interval_is_that_of_the_mass_of_each_draw():
    draws = np.random.default_rng(1).lognormal(math.log(0.02), 0.2, 2001)
    (limit,) = mass_limits(Interval(*np.quantile(draws, [0.05, 0.5, 0.95])), StarOptions(entrainments=[1.5]))
    masses = [greatest_mass(1.5 * share, 12, CrustEdge()) for share in draws]
    assert limit.max_mass == pytest.approx(np.quantile(masses, [0.05, 0.5, 0.95]))


@pytest.mark.parametrize(("share", "words"), [(1e-5, "is ruled out"), (0.4, "is allowed")])
def test_no_number_is_given_at_the_edge_of_the_search(share, words):
    star = Star("J0000+0000", Interval(0.9 * share, share, 1.1 * share))
    text = " ".join(as_text(short_answer(star)).split())
    assert text.count(f"no mass from 0.5 to 3 M☉ {words}") == 2 and "up to" not in text
    assert not any(end in as_text(whole_answer(star)) for end in ("0.50", "3.00", "inf"))


@pytest.mark.parametrize(
    ("spread", "words"),
    [(1.02, "(crust models: 1.56 to 2.12)"), (2, f"(90 %: {greatest_mass(2 / 61.4, 12, CrustEdge()):.2f} to ")],
)
def test_the_screen_gives_the_larger_doubt(spread, words):
    assert words in short_answer(Star("Vela", Interval(1 / 61.4 / spread, 1 / 61.4, spread / 61.4)))[0]


def test_a_limit_that_causality_beats_says_so():
    star = Star("J0000+0000", Interval(0.0009, 0.001, 0.0011), StarOptions(radii=[10], entrainments=[1]))
    assert star.limits[0].max_mass.median > 2.4 and "causality" in as_text(short_answer(star))


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--radius 12000", "in km"),
        ("--radius 1.2e6", "in km"),
        ("--radius nan", "in km"),
        ("--entrainment 0.23", "1 is none"),
        ("--crust-edge 5e32:0.076", "MeV/fm³"),
        ("--crust-edge 0.3:1.3e14", "per fm³"),
        ("--crust-edge 0.0763:0.317", "per fm³"),
        ("--crust-edge soft:hard", "MeV/fm³"),
        ("--crust-edge 0.3", "PRESSURE:DENSITY"),
    ],
)
@pytest.mark.parametrize("command", ["analyse vela", "population"])
def test_a_value_in_the_wrong_unit_is_refused_before_any_fit(cli, command, option, words):
    cli(f"{command} {option}", status=2)
    assert words in " ".join(cli.err.split()) and option.split()[0] in cli.err and not list(Path().iterdir())


@pytest.mark.parametrize("kind", ["analyse", "population"])
def test_a_result_of_format_3_gives_the_star_for_other_values(cli, kind):
    folder = FIXTURES / "format-3" / kind
    saved = glitchfit.load_result(folder).summary()
    share = saved["reservoir"]["is_fraction"] if kind == "analyse" else saved["parameters"]["is_fraction_centre"]
    assert [(row["radius"], row["entrainment"]) for row in saved["star"]] == [(12, 1), (12, 4.3)]
    found = cli("star", folder, "--radius 13 --radius 14 --entrainment 2 --crust-edge 0.4:0.08 --json --out out")
    assert [row["radius"] for row in found["star"]] == [13, 14]
    for row in found["star"]:
        assert row["needed"] == pytest.approx({key: 2 * value for key, value in share.items()})
        held = crust_share(row["max_mass"]["q05"], row["radius"], CrustEdge(0.4, 0.08))
        assert held == pytest.approx(2 * share["q95"])
    assert {"star.png", "star.tex"} < {path.name for path in Path("out").iterdir()}
    assert glitchfit.load_result("out").summary() == found
    assert glitchfit.star(folder, entrainment=99).summary()["star"][0]["max_mass"] == dict.fromkeys(share)


def test_the_star_replaces_no_fit_and_takes_no_other_result(cli):
    shutil.copytree(FIXTURES / "format-3" / "analyse", "saved")
    cli("star saved --out saved --overwrite", status=2)
    assert glitchfit.load_result("saved").samples
    cli("star", FIXTURES / "format-3" / "brownian", status=2)
    assert "`analyse` or `population`" in " ".join(cli.err.split())
