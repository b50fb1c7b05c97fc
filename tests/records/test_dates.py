"""Dates at which nobody can have watched, and the ends of spans."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import glitchfit
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.selection import Selection
from glitchfit.records.spans import End, spans_of, watched_members
from glitchfit.records.tables.span_table import read_spans
from glitchfit.records.values import date_to_mjd, mjd_to_date, today_mjd

HEADER = "pulsar,start_mjd,end_mjd"


def watched(*rows, header=HEADER, **selection):
    Path("spans.csv").write_text("\n".join([header, *(f"vela,{row}" for row in rows)]))
    members, coverage = watched_members(open_catalogue(None), Selection.of(**selection), read_spans("spans.csv"), 0)
    (vela,) = (member for member in members if not member.error)
    return spans_of(vela.record), coverage


@pytest.mark.parametrize(
    "line",
    [
        "fit vela --eta uniform --observed-since 5000",
        "fit vela --observed-until 2150",
        "fit vela --since 1950",
        "show vela --until 99000",
        "show vela --gap 50000:99000",
        "show vela --add 2150-01-01:100",
        "survey --until 2150",
        "population --observed-since 5000",
        "watch --observed-until 99000",
        "show --catalogue own.csv",
        "watch --catalogue own.csv",
        "show --catalogue quiet.csv",
        "watch --spans spans.csv",
    ],
)
def test_a_date_at_which_nobody_watched_is_refused(cli, line):
    Path("own.csv").write_text("pulsar,mjd,size (1e-9)\nvela,50000,100\nvela,99000,200\n")
    Path("quiet.csv").write_text("# glitchfit observed_until 99000\npulsar,mjd,size (1e-9)\nvela,50000,100\n")
    Path("spans.csv").write_text(f"{HEADER}\nvela,40000,99000\n")
    cli(line, status=2)
    assert "in the future" in cli.err or "before pulsars were known" in cli.err


def test_a_mistyped_glitch_can_be_dropped_and_a_simulation_may_run_on():
    Path("own.csv").write_text("pulsar,mjd,size (1e-9)\nvela,50000,100\nvela,99000,200\n")
    assert len(glitchfit.load("own.csv", drop_lines=[3])) == 1 and open_catalogue("own.csv").epochs() == [50000]
    simulated = glitchfit.simulate(200, like="vela", tau=1700, ic_is=60, seed=1)
    assert today_mjd() < glitchfit.load(simulated, until=99000).mjd[-1] < 99000


def test_the_present_year_ends_today():
    assert int(Selection.of(until=mjd_to_date(today_mjd())[:4]).until) == int(today_mjd())


@pytest.mark.parametrize(
    "rows",
    [("1970,1996", "1997,2020"), ("1970-01-01,1996-12-31", "1997-01-01,2020-12-31"), ("40587,50448", "50449,59215")],
)
def test_spans_that_abut_leave_no_gap(rows):
    spans, coverage = watched(*rows)
    assert spans == [(40587, pytest.approx(59215))] and not coverage.faults.overlapping_lines


@given(st.integers(52_000, 60_000))
def test_an_end_date_includes_its_day(day):
    ((_, end),), _ = watched(f"1969-01-01,{mjd_to_date(day)}")
    assert day + 0.999 < end < day + 1


@pytest.mark.parametrize("end", ["", "present", "Present"])
def test_an_open_span_ends_with_the_catalogue_or_as_the_user_says(end):
    assert watched(f"40000,{end}")[0] == [(40000, max(open_catalogue(None).epochs()))]
    spans, coverage = watched(f"40000,{end}", observed_until="2026-12-01")
    assert spans == [(40000, date_to_mjd("2026-12-01"))] and coverage.end is End.OBSERVED_UNTIL


def test_an_option_is_reported_as_the_end_only_if_it_is():
    assert watched("40000,59000", observed_until=58000)[1][1:3] == (End.OBSERVED_UNTIL, 58000)
    assert watched("40000,59000", until=60000)[1][1:3] == (End.FILE, 59000)
    with pytest.raises(glitchfit.InputError, match="would have no effect"):
        watched("40000,59000", observed_until=60000)


def test_the_documented_column_wins_and_two_others_are_refused():
    assert watched("45000,40000,59000", header="pulsar,first_mjd,start_mjd,end_mjd")[0] == [(40000, 59000)]
    with pytest.raises(glitchfit.InputError, match="'first_mjd' and 'since' could each be"):
        watched("45000,40000,59000", header="pulsar,first_mjd,since,end_mjd")
