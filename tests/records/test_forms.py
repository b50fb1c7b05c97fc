"""A quantity in another form."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_formats import read

from glitchfit.records.values import measurement, middle_of_window


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("mjd,ΔΩ (μrad/s),error\n55000,20,2", {}),
        ("mjd,dOmega (1e-6 s^-1),dOmega_err\n55000,20,2", {}),
        ("mjd,\\Delta\\Omega,err\n,(10^-5 rad s^-1),\n55000,2,0.2", {}),
        ("mjd,delta_omega_rad_per_s\n55000,2.0(2)e-5", {}),
        ("mjd,step\n55000,2.0(2)e-5", {"columns": {"size": "step"}, "size_unit": "rad/s"}),
        (f"mjd,ΔΩ/2π (Hz),err\n55000,{2e-5 / math.tau},{2e-6 / math.tau}", {}),
        (f"mjd,ΔΩ/Ω (1e-6),err\n55000,{2 / math.tau},{0.2 / math.tau}", {}),
    ],
)
def test_a_step_in_angular_frequency(table, options):
    record = read(table, nu=10, **options)
    assert (record.size[0], record.size_err[0]) == pytest.approx((2e-6 / math.tau, 2e-7 / math.tau), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("headings", "values"),
    [
        ("nu,−ν̇ (1e-12 Hz/s)", "10,4"),
        ("F0,-F1", "10,4e-12"),
        ("nu (Hz),nudot", "10 Hz,-4e-12 Hz/s"),
        ("nu,|nudot|", "10,4e-12"),
        ("nu,minus_nudot", "10,4e-12"),
        ("nu,nudot (-1e-12 Hz/s)", "10,4"),
        ("nu,nudot (1e-12 Hz s^-1)", "10,-4"),
        ("Ω (rad/s),Ω̇ (rad/s^2)", f"{10 * math.tau},{-4e-12 * math.tau}"),
    ],
)
def test_a_spin_in_another_form(headings, values):
    record = read(f"mjd,size (1e-9),{headings}\n55000,2,{values}")
    assert (record.nu, record.nudot, record.notes) == (pytest.approx(10), pytest.approx(-4e-12, abs=1e-24), ())


@pytest.mark.parametrize(("heading", "cell"), [("nu", "10 mHz"), ("nu (mHz)", "10 Hz"), ("nudot", "about -4e-12")])
def test_a_spin_that_cannot_be_read_is_not_dropped_silently(heading, cell):
    record = read(f"mjd,size (1e-9),{heading}\n55000,2,{cell}\n56000,3,{cell}")
    assert (record.nu, record.nudot) == (None, None) and sum(repr(heading) in note for note in record.notes) == 1


def test_a_positive_rate_with_no_sign_in_its_heading_is_still_not_used():
    assert read("mjd,size (1e-9),nu,nudot\n55000,2,10,4e-12").nudot is None


@pytest.mark.parametrize("cell", ["1.2(3)[-6]", "1.2(3) [−6]", "1.2(3)[-06]", "1.2(3)(-6)"])
def test_a_power_of_ten_in_brackets(cell):
    record = read(f"MJD    dnu/nu\n55000  {cell}\n56000  2.5[-7]")
    assert (record.size.tolist(), record.size_err[0]) == ([1.2e-6, 2.5e-7], 3e-7)


def test_an_unsigned_bracket_is_still_a_mark_or_an_error():
    record = read("mjd,size (1e-9)\n55000,1.2[6]\n56000,1.2(6)")
    assert record.size.tolist() == [1.2e-9, 1.2e-9] and "bears a mark" in record.notes[0]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("MJD", "55158 – 55177"),
        ("MJD", "55158--77"),
        ("MJD", "55158.0 to 55177.0"),
        ("MJD", '"[55158, 55177]"'),
        ("MJD-50000", "5158..5177"),
        ("date", "2009-11-23 to 2009-12-12"),
        ("MJD start,MJD end", "55158,55177"),
        ("earliest date,latest date", "2009-11-23,2009-12-12"),
    ],
)
def test_an_epoch_given_as_a_window(heading, cell):
    record = read(f"{heading},size (1e-9)\n{cell},2")
    assert (record.mjd[0], record.glitches[0].mjd_err) == (55167.5, 9.5) and "middle" in record.notes[0]


def test_a_span_of_data_is_no_epoch_where_there_is_one_and_a_reversed_window_is_skipped():
    assert read("MJD start,MJD end,glitch epoch,size (1e-9)\n54000,56000,55100,2").mjd.tolist() == [55100]
    record = read("MJD,size (1e-9)\n55177-55158,2\n56000,3")
    assert record.mjd.tolist() == [56000] and "cannot read the epoch" in record.notes[0]


@given(st.integers(400_000, 650_000), st.integers(0, 9000), st.sampled_from(["-", "–", " to ", ".."]))
def test_a_window_is_its_middle_and_half_its_width(start, width, dash):
    middle, error = measurement(middle_of_window(f"{start / 10}{dash}{(start + width) / 10}"))
    assert (middle - error, middle + error) == pytest.approx((start / 10, (start + width) / 10), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "pulsar"),
    [
        ("J1234-5612_gl2", "J1234-5612"),
        ("J1234-5612.v2", "J1234-5612"),
        ("J1234-5612-final", "J1234-5612"),
        ("J1234-5612glitch", "J1234-5612"),
        ("B0833-45_2019", "J0835-4510"),
        ("J1824-2452A_new", "J1824-2452A"),
        ("J1824-2452_A", "J1824-2452A"),
        ("J1748-2446ad", "J1748-2446AD"),
    ],
)
def test_a_par_files_name_may_bear_a_label(name, pulsar):
    assert read(f"PSR {name}\nF0 11.2\nF1 -1.5e-11\nGLEP_1 55000\nGLF0_1 1e-6", pulsar).pulsar == pulsar
