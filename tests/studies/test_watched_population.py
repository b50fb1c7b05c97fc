"""`population` with spans: the spans themselves, the likelihood and the result."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest
from conftest import SAMPLES, needs_samples, reference, simulated_catalogue
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import logsumexp

import glitchfit
from glitchfit.inference.model import Model
from glitchfit.model.options import Options
from glitchfit.model.priors import Prior, log_uniform
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.record import Glitch
from glitchfit.records.selection import Selection
from glitchfit.records.spans import spans_of, watched_members, without_gaps
from glitchfit.records.tables.span_table import read_spans
from glitchfit.report.span_text import span_warnings
from glitchfit.studies.population import watched, watched_pooling, with_spans
from glitchfit.studies.population.design import Design
from glitchfit.studies.population.hierarchy import Cloud
from glitchfit.studies.population.pooling import Watched
from glitchfit.studies.population.traits import Trait
from glitchfit.studies.population.watched import Bell, Order, SpanProblem, Tilt, draw_member
from glitchfit.studies.population.watched_members import WatchedMember

GLITCHES = """pulsar,mjd,dnu_nu_1e-9,nu_hz,nudot_hz_per_s
J0835-4510,51000,2000,11.19,-1.5666e-11
J0835-4510,53000,2000,11.19,-1.5666e-11
J0835-4510,56000,2000,11.19,-1.5666e-11
J1111-1111,52000,100,3,-1e-12
J2222-2222,52000,100,,
"""


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize(
    "text",
    [
        "pulsar,start_mjd,end_mjd\nB0833-45,50000,55000.5\n",
        "# ours\nPSR\tStart (MJD)\tEnd (MJD)\nPSR J0835−4510\t50000\t55000.5\n",
        "Name;MJD start;MJD stop\nvela;50000,0;55000,5\n",
        "pulsar   from         until\n0835-4510   1995-10-10   2009-06-18T12:00\n",
        "end,pulsar,start,note\n18/06/2009 12:00,J0835-4510,10/10/1995,x\n",
        "\ufeffpulsar,start_jd,end_jd\r\nJ0835-4510,2450000.5,2455001\r\n",
        '[{"pulsar": "J0835-4510", "start_mjd": 50000, "end_mjd": 55000.5}]',
    ],
)
def test_spans_are_read_as_people_write_them(text):
    table = read_spans(write("spans.txt", text))
    (member, *_), _, _ = watched_members(open_catalogue(write("g.csv", GLITCHES)), Selection(), table, 1)
    assert (member.name, spans_of(member.record)) == ("J0835-4510", [(50000, 55000.5)])


def test_a_date_is_the_same_however_it_is_written():
    text = "pulsar,start,end\na,1995,2009-06-18\nb,1995-01-01,18 June 2009\nc,49718,18.06.2009\nd,soon,39982\n"
    table = read_spans(write("spans.csv", text))
    assert ([row[1:3] for row in table.rows], table.unreadable) == ([(49718, pytest.approx(55001))] * 3, [5])


def test_every_fault_in_the_spans_is_counted():
    rows = ["B0833-45,50000,52000,,", "vela,51500,52500,,", "vela,55000,57000,,", "J1111-1111,54000,50000,,"]
    rows += ["J2222-2222,50000,55000,,", "J0303+0303,50000,55000,2,-1e-14", "J0404+0404,soon,55000,,"]
    table = read_spans(write("s.csv", "\n".join(["pulsar,start_mjd,end_mjd,nu_hz,nudot_hz_per_s", *rows])))
    members, _, coverage = watched_members(open_catalogue(write("g.csv", GLITCHES), spans=table), Selection(), table, 0)
    assert vars(coverage.faults) == {
        "unreadable_lines": [8],
        "reversed_lines": [5],
        "overlapping_lines": [3],
        "without_span": ["J1111-1111"],
        "without_spin": ["J2222-2222"],
        "glitches_outside": {"J0835-4510": 1},
    }
    usable = {member.name: (len(member.record), spans_of(member.record)) for member in members if not member.error}
    assert usable == {"J0303+0303": (0, [(50000, 55000)]), "J0835-4510": (2, [(50000, 52500), (55000, 57000)])}


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 15)), max_size=5))
def test_gaps_take_out_exactly_their_days(gaps):
    spans = without_gaps([(5, 15), (20, 35)], tuple((start, start + days) for start, days in gaps))
    unwatched = {day for start, days in gaps for day in range(start, start + days)}
    assert [day for span in spans for day in range(*span)] == sorted({*range(5, 15), *range(20, 35)} - unwatched)


def test_the_bundled_pulsars_have_the_k_that_they_were_chosen_by():
    members, least, coverage = watched_members(open_catalogue(), Selection.of(observed_since="discovery"), None, 1)
    assert (len(members), least, coverage.min_glitches_raised, coverage.end) == (9, 12, True, "latest_glitch")


@given(mean=st.floats(-12, 12), spread=st.floats(0.1, 5), centre=st.floats(0.01, 2.99))
def test_a_members_likelihood_is_its_mean_density_ratio(mean, spread, centre):
    rng, traits = np.random.default_rng(0), [Trait("alpha", log_uniform(0.01, 1e3)), Trait("delta", Prior(0, 3), False)]
    draws = np.column_stack([rng.uniform(*np.log([0.01, 1e3]), 500), rng.uniform(0, 3, 500)])
    point = {"outliers": 1e-4, "alpha_centre": 1, "alpha_slope": 1, "alpha_spread": spread}
    point = {name: np.array([x], float) for name, x in (point | {"delta_centre": centre, "delta_spread": 0.3}).items()}
    alpha = stats.truncnorm.pdf(draws[:, 0], *(np.log([0.01, 1e3]) - mean) / spread, mean, spread)
    ratios = alpha * np.log(1e5) * 3 * stats.truncnorm.pdf(draws[:, 1], -centre / 0.3, (3 - centre) / 0.3, centre, 0.3)
    cloud = Cloud(mean, traits, draws, np.full(500, 1 / 500), 500)
    if abs(mean - np.clip(mean, *np.log([0.01, 1e3]))) < 30 * spread:  # or the range holds less than a float can
        assert cloud.likelihood(point) == pytest.approx(1e-4 + (1 - 1e-4) * ratios.mean(), rel=2e-3)
        assert cloud.ratios(point)[0] == pytest.approx(ratios / 500, rel=2e-3, abs=1e-20)


@given(past=st.floats(5, 30), spread=st.floats(0.1, 0.5), side=st.sampled_from([-1, 1]))
def test_a_pile_at_an_edge_is_never_too_narrow_for_the_draws(past, spread, side):
    trait = next(own for own in Design.of(None, Options(), {}, {}, "--spans").traits if own.name == "alpha")
    edge, depths = np.log(1e3 if side > 0 else 1e-2), 0.02 * (np.arange(100) + 0.5)
    point = {"outliers": 0.0, "alpha_centre": np.exp(edge), "alpha_slope": side, "alpha_spread": spread}
    point = {name: np.array([x], float) for name, x in point.items()}
    cloud = Cloud(past, [trait], (edge - side * depths)[:, None], np.full(100, 0.02 / np.log(1e5)), 100)
    assert cloud.likelihood(point) == pytest.approx(1, abs=0.005)  # the draws are a quadrature rule
    depth = cloud.ratios(point)[0] @ depths
    assert 0.05 < depth < 0.1
    drawn = trait.draw({name: x.repeat(4000) for name, x in point.items()}, past, np.random.default_rng(0))
    assert abs(np.log(drawn) - edge).mean() == pytest.approx(depth, rel=0.05)


@pytest.mark.parametrize("tilted", [False, True])
def test_one_glitch_and_a_quiet_span_match_quadrature(tilted):
    """The uniform η, with only α and x1 free. The glitch's jump is 0.2.

    The first span ends 0.01 below the glitch's lag. Were the two level, rounding would set the answer at small α.
    """
    record = glitchfit.Record("x", (Glitch(51_000.0, size=2e-6),), 8.64, -1e-11, gaps=((52_900.0, 54_000.0),))
    record = glitchfit.Record(**vars(record) | {"observed_since": 50_000.0, "observed_until": 55_500.0})
    problem = SpanProblem(record, Model.of("uniform", fixed={"ic_is": 99.0, "tau": 10_000.0}))

    log_headroom, log_alpha = np.r_[-600:-20:0.5, -20 : np.log(0.8) : 2000j], np.linspace(*np.log([0.01, 1e3]), 400)
    headroom, alpha = np.exp(log_headroom)[:, None], np.exp(log_alpha)
    first_wait = stats.beta.pdf(0.9 - headroom, 2, alpha + 1) * alpha / 1e4 * (headroom / (headroom + 0.1)) ** alpha
    afterwards = 1e-4 / (1 - headroom) * ((headroom + 0.01) / (headroom + 0.2)) ** alpha * 0.85 ** (alpha + 2)
    by_alpha = integrate.trapezoid(first_wait * afterwards, log_headroom, axis=0) / np.log(1e5)
    sample, weight, log_weight = draw_member(Order(problem), 1), 1.0, 0.0
    if tilted:  # the draws must then serve for a population near the tilt
        tilt = Tilt([Trait("alpha", problem.priors["alpha"])], [Bell(1.0, [(1, 1)])])
        sample = draw_member(Order(problem, (tilt,), sample), 1)
        weight, log_weight = (
            stats.norm.pdf(log_alpha, 1.3, 0.7),
            stats.norm.logpdf(np.log(sample.values["alpha"]), 1.3, 0.7),
        )
    expected = np.log(integrate.simpson(by_alpha * weight, x=log_alpha))
    assert logsumexp(sample.log_weights + log_weight) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("failing", [[watched.LEAN], [watched.LEAN, watched.FULL]], ids=["the lean search", "both"])
def test_a_short_record_that_fails_has_the_full_search(monkeypatch, failing):
    glitches = tuple(Glitch(mjd, size=2e-6) for mjd in (51e3, 52e3, 53.5e3, 54e3))
    record = glitchfit.Record("x", glitches, 8.64, -1e-11, observed_since=50_000.0, observed_until=55_500.0)
    order = Order(SpanProblem(record, Model.of("uniform", fixed={"ic_is": 99.0, "tau": 10_000.0})))
    sound, find_evidence = draw_member(order, 1), watched.find_evidence

    def unsettled(target, seed, **options):
        evidence, proposal = find_evidence(target, seed, **options)
        return replace(evidence, error=1.0) if target.effort in failing else evidence, proposal

    monkeypatch.setattr(watched, "find_evidence", unsettled)
    again = draw_member(order, 1)
    assert bool(again.failures) == (watched.FULL in failing)
    assert logsumexp(again.log_weights) == pytest.approx(logsumexp(sound.log_weights), abs=0.1)


@np.errstate(all="ignore")
def one_glitch_evidence(normals, rng, runs=2_000_000):
    """By a direct sum over a population, for a glitch of 0.4e-9 after 2700 of 9100 days, with ν/ν̇ = -2.5e14 s."""
    ends = np.log([(1e-2, 1e6), (10, 1e9), (1e-2, 1e3)])
    ic_is, tau, alpha = (
        np.exp(law.ppf(rng.uniform(*law.cdf(own), runs)))
        for own, law in zip(ends, (stats.norm(*normal) for normal in normals), strict=True)
    )
    beta, delta = np.exp(rng.uniform(*np.log([1e-6, 0.5]), runs)), rng.uniform(0, 3, runs)
    norm, first, second = ((1 - beta ** (n - delta)) / (n - delta) for n in (1, 2, 3))
    a, jump = 2 * first / second - 1, (1 + ic_is) * 0.4e-9 * 2.5e14 / 86400 / tau
    start = rng.beta(alpha * first / norm * a + 1, a)
    before, end = start - 2700 / tau, start - 9100 / tau + jump
    share = jump / (1 - before)
    waits = alpha / (tau * before) * (before / start * end / (before + jump)) ** alpha
    allowed = (before > 0) & (end > 0) & (beta < share) & (share < 1)
    return np.log(np.where(allowed, waits * share ** (1 - delta) / (0.4 * norm), 0).mean())


def population_points(normals):
    """One point, or as many as a mean has values."""
    points, count = {"outliers": 0.0}, max(np.size(mean) for mean, _ in normals)
    for name, (mean, spread) in zip(("ic_is", "tau", "alpha"), normals, strict=True):
        points |= {f"{name}_centre": np.exp(mean), f"{name}_spread": spread}
    return {name: np.full(count, x) for name, x in points.items()}


def one_glitch_towards(points, seed):
    spin = (4.0, -1.6e-14)
    record = glitchfit.Record("x", (Glitch(48_700.0, size=4e-10),), *spin, observed_since=46e3, observed_until=55_100.0)
    problem = SpanProblem(record, Model.of("free-power-law", priors={"tau": "log-uniform:10:1e9"}))
    traits = [Trait(name, problem.priors[name]) for name in ("ic_is", "tau", "alpha")]
    member = WatchedMember("x", record, model=problem.model, traits=traits, own=draw_member(Order(problem), seed))
    order = Order(problem, (Tilt.towards(points, member.cloud()),), member.own, effort=4)
    return replace(member, tilted=draw_member(order, seed))


def evidence_under(normals, member):
    log_weights = member.tilted.log_weights
    for trait, (mean, spread) in zip(member.traits, normals, strict=True):
        x, ends = np.log(member.tilted.values[trait.name]), np.log(trait.prior.edges)
        law = stats.truncnorm(*(ends - mean) / spread, mean, spread)
        log_weights = log_weights + law.logpdf(x) + np.log(np.ptp(ends))
    return logsumexp(log_weights)


@pytest.mark.parametrize(
    ("estimate", "tail"),
    [
        pytest.param([(15.0, 0.7), (3.5, 0.2)], [(17.0, 1.3), (5.0, 0.8)], id="larger α and τ"),
        pytest.param([(13.0, 0.7), (1.5, 0.2)], [(19.5, 1.3), (6.5, 0.8)], id="far along the ridge"),
        pytest.param([(16.4, 1.3), (6.1, 0.5)], [(19.5, 1.5), (7.0, 0.8)], id="tiny jumps at the critical lag"),
    ],
)
def test_draws_towards_a_population_serve_for_the_tail_of_its_posterior(estimate, tail):
    """Each pair is a mean and a spread, of ln τ and of ln α."""
    points, tail = population_points([(7.0, 1.8), *estimate]), [(7.4, 1.3), *tail]
    found = [evidence_under(tail, one_glitch_towards(points, seed)) for seed in range(12)]
    assert np.median(found) == pytest.approx(one_glitch_evidence(tail, np.random.default_rng(1)), abs=0.15)


def test_draws_follow_a_population_that_piles_up_at_its_prior_s_edge():
    """ln α's trend is far past its edge of 6.9, and by how much is uncertain."""
    points = population_points([(7.5, 1.8), (19.0, 1.0), (np.linspace(9, 17, 20), 0.5)])
    members, middle = [one_glitch_towards(points, seed) for seed in range(6)], [(7.5, 1.8), (19.0, 1.0), (13.0, 0.5)]
    assert np.mean([member.cloud().variance(points) for member in members]) < 1 / 200  # so 200 such members converge
    found = np.median([evidence_under(middle, member) for member in members])
    assert found == pytest.approx(one_glitch_evidence(middle, np.random.default_rng(1)), abs=0.15)


def test_draws_reach_a_pile_that_lies_further_along_the_ridge():
    points = population_points([(7.5, 1.8), (17.0, 1.2), (6.0, 0.5)])
    pile = population_points([(8.0, 1.3), (24.0, 1.6), (10.5, 0.85)])
    variances = [one_glitch_towards(points, seed).cloud().variance(pile) for seed in range(6)]
    assert np.median(variances) < 1 / 60  # about so many real pulsars lie there


@cache
def fitted():
    glitches, spans = simulated_catalogue(60, seed=1)
    return glitchfit.population(glitches, spans=spans, min_glitches=0, eta="uniform", jobs=1)


def test_a_known_population_is_recovered_with_its_quiet_pulsars_and_without_them():
    glitches, spans = simulated_catalogue(60, seed=1)
    selected = glitchfit.population(glitches, spans=spans, min_glitches=2, eta="uniform", jobs=1)
    assert len(selected.summary()["pulsars"]) < 40 < len(fitted().summary()["pulsars"])
    for result in (fitted(), selected):
        assert result.converged
        for name, true in {"tau_slope": -1, "alpha_slope": 0, "x_cr_slope": 0, "ic_is_centre": 80}.items():
            assert 0.002 < np.mean(result.samples[name] < true) < 0.998, name


def test_the_data_set_the_slope():
    """Sixty pulsars leave a ridge a quarter as wide as the prior."""
    glitches, spans = simulated_catalogue(120, seed=1)
    result = glitchfit.population(glitches, spans=spans, min_glitches=0, eta="uniform", jobs=1)
    assert result.samples["tau_slope"].std() < stats.uniform.std(-2, 4) / 4


def test_many_more_draws_give_the_same_slope(monkeypatch):
    usual = fitted().samples["tau_slope"]
    monkeypatch.setattr(watched_pooling, "GOAL_VARIANCE", 0.001)
    monkeypatch.setattr(watched_pooling, "EFFORTS", (1, 4, 8))
    precise = fitted.__wrapped__().samples["tau_slope"]
    usual, precise = (np.quantile(draws, [0.05, 0.5, 0.95]) for draws in (usual, precise))
    assert usual == pytest.approx(precise, abs=np.ptp(precise) / 3)


def test_the_tail_s_variance_lies_between_the_mean_and_one():
    population = fitted()._population
    assert population.monte_carlo_variance - population.spans.selection_variance < population.spans.tail_variance < 1


def test_a_tail_with_too_few_draws_gets_further_rounds_and_then_a_warning(monkeypatch):
    (glitches, spans), worst_tail = simulated_catalogue(12, seed=2), watched_pooling._worst_tail

    def fit(*variances):
        """How many posteriors were weighed if their tails have these variances, and whether the user is warned."""
        left = list(variances)
        monkeypatch.setattr(watched_pooling, "_worst_tail", lambda *given: (worst_tail(*given)[0], left.pop(0)))
        population = glitchfit.population(glitches, spans=spans, min_glitches=0, eta="uniform", jobs=1)._population
        warnings = span_warnings(population, population.spans)
        return len(variances) - len(left), any("cut short" in text for text in warnings)

    assert fit(0.9, 0.9) == (1, False)
    assert fit(1.1, 0.9, 0.9) == (2, False)
    count, warned = fit(*[1.1] * 7)
    assert count > 2 and warned


@pytest.mark.parametrize(
    ("choices", "warned"),
    [
        ({}, True),
        ({"fixed": {"delta": 1.5}}, True),
        ({"shape_population": True}, False),
        ({"etas": "uniform"}, False),
        ({"fixed": {"delta": 1.5, "beta": 0.01}}, False),
        ({"fixed": {"ic_is_spread": 0.2}}, False),
        ({"priors": {"ic_is_spread": "log-uniform:0.1:0.7"}}, False),
        ({"priors": {"ic_is_spread": "log-uniform:0.7:5"}}, False),
        ({"fixed": {"ic_is": 80}}, False),
    ],
)
def test_a_second_mode_is_warned_of_only_where_one_may_be_missed(choices, warned):
    usual = {"etas": "free-power-law", "options": Options(), "priors": {}, "fixed": {}, "span_flag": "--spans"}
    may_miss = with_spans._may_miss_a_mode(Design.of(**usual | choices))
    population = fitted()._population
    warnings = span_warnings(population, population.spans._replace(may_miss_a_mode=may_miss))
    assert any("two modes" in text for text in warnings) == warned


def test_the_result_says_the_physics_and_opens_whole():
    result, summary = fitted(), fitted().summary()
    assert "Melatos & Millhouse" in " ".join(str(result).split())
    slope = summary["parameters"]["x_cr_slope"]
    assert summary["spans"]["universal_allowed"]["x_cr"] == (slope["q05"] < 0 < slope["q95"])
    assert sum(own["observed"] for own in summary["spans"]["counts"]) == 60
    assert summary["spans"]["counts"][0]["observed"] == sum(not row["n_glitches"] for row in summary["pulsars"])
    opened = glitchfit.load_result(result.save("saved"))
    assert (opened.summary(), str(opened)) == (summary, str(result))
    assert {"spin.png", "counts.png"} <= {path.name for path in Path("saved").iterdir()}


def test_a_trend_that_leaves_the_members_range_is_reported():
    """The true τ is 3e-8/|ν̇| days, so a range that ends at 1e5 is too short below |ν̇| = 3e-13."""
    glitches, spans = simulated_catalogue(24, seed=1)
    options = {"spans": spans, "min_glitches": 0, "eta": "uniform", "fixed": {"tau_slope": -1, "tau_centre": 3000}}
    slow = set(spans["pulsar"][spans["nudot_hz_per_s"] > -3e-13])
    for longest, expected in ((1e5, slow), (1e9, set())):
        result = glitchfit.population(glitches, **options, priors={"tau": f"log-uniform:10:{longest}"}, jobs=1)
        assert set(result.summary()["spans"]["beyond_range"].get("tau", [])) == expected
        warnings = span_warnings(result._population, result._population.spans)
        assert any("trend of tau" in text for text in warnings) == (longest == 1e5)


def test_a_span_that_runs_on_long_after_a_busy_record_is_doubted():
    population = fitted()._population
    for until, doubted in ((51_500.0, False), (56_000.0, True)):
        watched = Watched(49_900.0, until, until - 49_900, 5.0, [50_000.0 + 200 * i for i in range(7)], [1e-7] * 7)
        changed = population._replace(pulsars=[population.pulsars[0]._replace(watched=watched)])
        assert any("may not have been watched" in text for text in span_warnings(changed, changed.spans)) == doubted


def test_a_second_run_draws_only_what_is_missing_here_or_on_dask(cli):
    glitches, spans = simulated_catalogue(14, seed=2)
    glitches.to_csv("g.csv", index=False)
    pd.concat([spans, spans[:1]]).to_csv("s.csv", index=False)
    words = "population --catalogue g.csv --spans s.csv --min-glitches 1 --eta uniform --jobs 1 --no-plots --json"
    first, second = cli(words), cli(words.replace("--jobs 1", "--jobs 2"))
    assert "overlap" in cli.err
    assert (second["fits_run"], second["fits_reused"]) == (0, first["fits_run"])
    assert second["parameters"] == first["parameters"]
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    for path in sorted(Path("population-g/fits").iterdir())[::4]:  # as if it had been killed
        path.write_bytes(path.read_bytes()[:100])
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        third = cli(words, f"--scheduler {cluster.scheduler_address}")
        assert 0 < third["fits_run"] == cluster.scheduler.n_tasks < first["fits_run"]
    assert third["parameters"] == first["parameters"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--observed-since discovery --min-glitches 0", "quiet pulsars"),
        ("--observed-since discovery --eta gaussian", "long-run law"),
        ("--observed-since discovery --eta uniform --eta power-law", "one --eta"),
        ("--observed-since discovery --scatter", "--scatter"),
        ("--observed-since discovery --min-size 10", "--min-size"),
        ("--observed-since discovery --set tau=1000", "tau must be free"),
        ("--observed-since discovery --until 55000 --observed-until 58000", "claims quiet"),
        ("--observed-since discovery --spans s.csv", "Keep one"),
        ("--spans g.csv", "start_mjd"),
        ("--observed-until 60000", "needs spans"),
        ("--shape-population yes", "needs spans"),
    ],
)
def test_what_spans_cannot_go_with_is_refused(cli, words, message):
    write("s.csv", "pulsar,start_mjd,end_mjd\nvela,50000,55000\n")
    write("g.csv", GLITCHES)
    cli("population", words, status=2)
    assert message in cli.err


@needs_samples
def test_discovery_dates_match_the_reference():
    catalogue = open_catalogue(SAMPLES / "jbo-2026-10.csv", psrcat=SAMPLES / "atnf-2.7.0-psrcat.db.gz")
    members, _, _ = watched_members(catalogue, Selection.of(until=55197, observed_since="discovery"), None, 1)
    ours = {member.name: (member.record.observed_since, len(member.record)) for member in members}
    for row in reference("watch")["pulsars"]:
        assert ours[row["name"]] == (pytest.approx(row["observed_since"], abs=1), row["n_glitches"])
