import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import FIXTURES, PULSARS, fitted, label, reference
from scipy import stats

import glitchfit
from glitchfit.inference import storage
from glitchfit.inference.groups import arviz
from glitchfit.report.blocks import round_interval
from glitchfit.results.files import BIASED_CUT

FILES = {"posterior.nc", "summary.json", "corner.png", "checks.png", "lag.png", "report.html", "table.tex"}
FILES |= {"eta.png", "glitches.tex", "methods.tex", "references.bib", ".glitchfit.json"}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_main_job(cli, monkeypatch):
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT")
    text = cli("fit vela --seed 1")
    folder = Path("J0835-4510-gaussian")
    assert (
        f"Saved in {folder}" in text
        and "ln Z = -396.4" in text
        and "ν̇" in text
        and "errors of the sizes" in " ".join(text.split())
    )
    assert set(contents(folder)) == FILES and "mu_g is unconstrained above" in cli.err and "--prior" not in cli.err
    summary, restored = json.loads((folder / "summary.json").read_text()), glitchfit.load_result(folder)
    assert restored.summary() == summary and restored.record == glitchfit.load("vela") and str(restored)[:900] in text
    assert summary["parameters"] == fitted("vela").summary()["parameters"]

    posterior = arviz().from_netcdf(folder / "posterior.nc").posterior
    assert float(np.median(posterior["alpha"])) == summary["parameters"]["alpha"]["median"]
    assert posterior.attrs["glitchfit_format"] == 5 and posterior["tau"].attrs["units"] == "d"
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 4 and "http://" not in page and "https://" not in page
    assert all(part in page for part in ("Espinoza", "log-uniform", "glitchfit fit vela --seed 1", "1901.01633"))
    assert "the lag just before the first glitch" in page and "`--scatter` relaxes" in text and "activity" in text
    assert "60.6" in text and r"1\,\% in $\dot\nu$" in (folder / "table.tex").read_text()

    assert "J0835-4510-gaussian-2" in cli("fit vela --no-plots")


def holds(found, saved):
    """Everything that was saved is still there. A remark may have grown."""
    if isinstance(saved, dict):
        return all(key in found and holds(found[key], value) for key, value in saved.items())
    if isinstance(saved, list):
        return len(found) == len(saved) and all(map(holds, found, saved))
    return found.startswith(saved) if isinstance(saved, str) else found == saved


@pytest.mark.parametrize("kind", ["exact", "abc", "segments", "min-size", "epoch-errors"])
def test_a_result_saved_in_format_one_opens_whole(kind):
    restored = glitchfit.load_result(FIXTURES / "format-1" / kind)
    saved, found = json.loads((FIXTURES / "format-1" / kind / "summary.json").read_text()), restored.summary()
    assert found["warnings"] == saved.pop("warnings") + [BIASED_CUT] * (kind == "min-size")
    assert [key for key in saved if not holds(found[key], saved[key])] == []
    assert restored.record.gaps == ((52000, 52500),) * (kind == "segments")
    restored.save("again", plots=kind == "segments")
    assert glitchfit.load_result("again").summary() == found


@pytest.mark.parametrize("kind", ["exact", "abc", "segments", "scatter", "own-family"])
def test_a_result_saved_in_format_two_opens_whole(kind):
    restored = glitchfit.load_result(FIXTURES / "format-2" / kind)
    saved, found = json.loads((FIXTURES / "format-2" / kind / "summary.json").read_text()), restored.summary()
    assert [key for key in saved if not holds(found[key], saved[key])] == []
    restored.save("again", plots=False)
    assert glitchfit.load_result("again").summary() == found


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("format-[34]/*")), ids=lambda f: f"{f.parent.name}-{f.name}")
def test_a_result_saved_in_format_three_or_four_opens_whole(folder):
    restored, saved = glitchfit.load_result(folder), json.loads((folder / "summary.json").read_text())
    found = restored.summary()
    assert [key for key in saved if not holds(found[key], saved[key])] == [] and str(restored)
    restored.save("again", plots=False)
    assert glitchfit.load_result("again").summary() == found
    assert bool(restored.figures) == (folder.name != "summary")


def test_an_earlier_comparison_shows_its_second_verdict_even_without_its_summary():
    shutil.copy(FIXTURES / "format-4" / "compare" / "posterior.nc", "alone.nc")
    restored = glitchfit.load_result("alone.nc")
    found, text = restored.summary(), " ".join(str(restored).split())
    assert found["verdict"] == "lag" and found["reservoir"]["withheld"] is None
    assert f"{found['relaxed_rivals']['log_bayes_factor']:+.1f}" in text and "('lag')" in text
    assert restored.figure("evidence") and restored.model("uniform").summary()["log_evidence"] < 0


@pytest.mark.parametrize("saved", ["format-1", "format-2"])
def test_an_older_survey_folder_is_resumed_and_nothing_in_it_is_lost(cli, saved):
    shutil.copytree(FIXTURES / saved / "survey", "survey")
    before = {path: path.read_bytes() for path in Path("survey").rglob("*.*")}
    old = json.loads(Path("survey/summary.json").read_text())
    new = cli("survey --eta uniform --min-glitches 60 --no-plots --jobs 1 --out survey --json")
    retired = {"verdict", "stress_log_bayes_factor"}
    assert new["fits_reused"] == 0 and set(old) <= set(new)
    assert set(old["pulsars"][0]) - retired <= set(new["pulsars"][0])
    for path, data in before.items():
        assert (path if path.parent.name == "fits" else path.parent / "earlier" / path.name).read_bytes() == data


def test_the_groups_are_what_arviz_expects():
    result = fitted("vela", "uniform", gaps=((52000, 52500),))
    result.save("out", figure_format="svg")
    assert b"<svg" in Path("out/lag.svg").read_bytes() and not Path("out/lag.png").exists()
    data, in_memory = arviz().from_netcdf("out/posterior.nc"), result.to_arviz()
    np.testing.assert_array_equal(data.posterior_predictive["wait"], in_memory.posterior_predictive["wait"])
    assert stats.kstest(np.ravel(data.prior["tau"]), "loguniform", (10, 1e6)).pvalue > 1e-3

    like, terms = glitchfit.likelihood(result.record, "uniform"), data.log_likelihood["glitches"]
    ideal = data.posterior.assign(ic_is=data.sample_stats["ic_is_ideal"])
    points = np.stack([ideal[name].sel(draw=terms["draw"]) for name in like.names], axis=-1)
    np.testing.assert_allclose(terms.sum("glitch"), like.log_likelihood(points), atol=1e-4)
    first = ideal.isel(chain=0, draw=0)
    scale = float((1 + first["ic_is"]) * result.record.days_per_size / first["tau"])
    assert float(terms[0, 0, 0]) == pytest.approx(np.log(scale / float(first["x1"])))

    replicas, real = data.posterior_predictive, data.observed_data
    np.testing.assert_array_equal(np.isnan(replicas["wait"][0, 0]), np.isnan(real["wait"]))
    assert set(real) == set(replicas) and list(data.constant_data["mjd"]) == list(result.record.mjd)
    for name in ("wait", "size"):
        assert float(replicas[name].mean()) == pytest.approx(float(real[name].mean()), rel=0.3)


def test_an_earlier_result_is_replaced_only_when_asked(cli):
    fitted("vela", "uniform").save("out", plots=False)
    Path("out/notes.txt").write_text("mine")
    Path("out/corner.png").write_text("mine too")
    before = contents("out")
    cli("fit crab --out out", status=2)
    with pytest.raises(glitchfit.InputError, match="overwrite=True"):
        fitted("vela").save("out")
    assert contents("out") == before
    fitted("vela").save("out", plots=False, overwrite=True)
    assert glitchfit.load_result("out").summary()["eta"] == "gaussian"
    assert contents("out")["notes.txt"] == b"mine" and contents("out")["corner.png"] == b"mine too"


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_failure_while_saving_harms_nothing(monkeypatch, failure):
    fitted("vela", "uniform").save("out", plots=False)
    before = contents("out")

    def fail(*_):
        raise failure

    monkeypatch.setattr(storage, "write_file", fail)
    for folder in ("out", "new"):
        with pytest.raises((KeyboardInterrupt, glitchfit.InputError)):
            fitted("vela").save(folder, plots=False, overwrite=True)
    assert contents("out") == before and [path.name for path in Path().iterdir()] == ["out"]


def test_files_that_cannot_be_restored_are_named():
    fitted("vela").save("out", plots=False)
    with h5py.File("out/posterior.nc", "r+") as file:
        file.attrs["glitchfit_format"] = 99
    Path("junk.nc").write_text("junk")
    for path, message in (("out", "Upgrade"), ("junk.nc", "damaged"), ("absent", "no saved fit")):
        with pytest.raises(glitchfit.InputError, match=message):
            glitchfit.load_result(path)


def test_users_text_stays_text(cli):
    name = r"=../<script>$\bad_{%&"
    rows = "".join(f"{name},{g.mjd},{g.size},11.2,-1.6e-11,<img src=x>\n" for g in glitchfit.load("vela").glitches)
    Path("own.csv").write_text("pulsar,mjd,dnu/nu,nu,nudot,reference\n" + rows)
    cli("fit --catalogue own.csv --eta uniform --seed 1")
    (folder,) = (path for path in Path().iterdir() if path.is_dir())
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "<img src=x>" not in page and "&lt;script&gt;" in page
    assert r"\$\textbackslash{}bad\_\{\%\&" in (folder / "table.tex").read_text()
    if shutil.which("pdflatex"):
        Path("paper.tex").write_text(
            r"\documentclass{article}\begin{document}" + (folder / "table.tex").read_text() + r"\end{document}"
        )
        subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True)
    cli("survey --catalogue own.csv --eta uniform --jobs 1 --out survey")
    assert Path("survey/survey.csv").read_text().splitlines()[1].startswith("'=")
    assert "<script>" not in Path("survey/survey.html").read_text(encoding="utf-8")


def test_the_corner_plot_has_symbols_units_and_log_axes():
    bottom = np.reshape(fitted("crab", "power-law").corner().axes, (5, 5))[-1]
    assert [axes.get_xlabel() for axes in bottom][::3] == [r"$\alpha$", r"$\tau$ (d)"]
    assert [axes.get_xscale() for axes in bottom] == ["log"] * 4 + ["linear"]


def test_one_free_parameter_can_be_drawn():
    fixed = {"ic_is": 60.5, "tau": 1900, "x1": 0.88}
    glitchfit.fit(replace(glitchfit.load("vela"), pulsar="船帆座"), "uniform", fixed=fixed, seed=1).save("out")
    assert set(contents("out")) == FILES


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ((60.571, 60.183, 60.834), ("60.57", "60.18", "60.83")),
        ((18152.0, 17551.0, 19972.0), ("18150", "17550", "19970")),
        ((2.346e-5, 1.324e-6, 3.836e-4), ("2.3e-05", "1.3e-06", "0.000384")),
    ],
)
def test_rounding_resolves_the_interval(values, texts):
    assert round_interval(sorted(values)) == texts


def test_i_c_is_not_called_the_crusts():
    fitted("vela", "uniform").save("out", plots=False)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "all that follows the crust" in page and "crust&#39;s moment" not in page


def test_each_paper_has_one_name_and_the_process_its_authors():
    references = {glitch.reference for pulsar in PULSARS for glitch in glitchfit.load(pulsar).glitches}
    assert sorted(name for name in references if name.startswith(("Yu", "Basu"))) == ["Basu+2022", "Yu+2013"]
    fitted("vela", "uniform").save("out", plots=False)
    assert "Fulgenzi" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_default_that_fails_a_check_is_not_shown_alone(cli):
    text = " ".join(cli("fit crab --seed 1 --jobs 1 --no-plots --out out").split())
    restored = glitchfit.load_result("out")
    found, alone = restored.summary(), fitted("crab").summary()
    assert found["parameters"] == alone["parameters"] and "averaged" not in alone
    assert "averaged" not in glitchfit.fit("vela", until=47000, seed=1).summary()
    assert text.index("Averaged over them") < text.index("gaussian η") and "Averaged over" in str(restored)
    evidences = {model["name"]: model["log_evidence"] for model in found["models"]}
    rows = {row["eta"]: row for row in reference("posteriors") if label(row) == f"{found['pulsar']}-{row['eta']}"}
    assert {eta: evidences[eta] for eta in rows} == pytest.approx(
        {e: r["log_evidence"] for e, r in rows.items()}, abs=0.1
    )
    assert len(evidences) == 12 and len(rows) > 1 and found["averaged"]["ic_is"]["q05"] < 2000
    draws = restored.to_arviz().averaged["ic_is"]
    assert float(np.median(draws)) == pytest.approx(found["averaged"]["ic_is"]["median"], rel=0.01)
    assert "Averaged over them" in Path("out/table.tex").read_text()


@pytest.mark.parametrize("parameters", [None, ["alpha"], ["alpha", "ic_is"]])
def test_a_failed_check_is_stamped_on_the_corner_plot_even_without_titles(parameters):
    def stamps(pulsar):
        return [text.get_text() for text in fitted(pulsar).corner(parameters, titles=False).texts if text.get_visible()]

    assert "FAILS ON\ndistribution of sizes" in stamps("crab")[0] and not stamps("vela")
