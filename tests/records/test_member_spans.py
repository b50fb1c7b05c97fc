"""The spans in which a catalogue's pulsars were watched."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.selection import Selection
from glitchfit.records.spans import spans_of, watched_members, without_gaps
from glitchfit.records.tables.span_table import read_spans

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
    (member, *_), _ = watched_members(open_catalogue(write("g.csv", GLITCHES)), Selection(), table, 1)
    assert (member.name, spans_of(member.record)) == ("J0835-4510", [(50000, 55000.5)])


def test_a_date_is_the_same_however_it_is_written():
    text = "pulsar,start,end\na,1995,2009-06-18\nb,1995-01-01,18 June 2009\nc,49718,18.06.2009\nd,soon,39982\n"
    table = read_spans(write("spans.csv", text))
    assert ([row[1:3] for row in table.rows], table.unreadable) == ([(49718, pytest.approx(55001))] * 3, [5])


def test_every_fault_in_the_spans_is_counted():
    rows = ["B0833-45,50000,52000,,", "vela,51500,52500,,", "vela,55000,57000,,", "J1111-1111,54000,50000,,"]
    rows += ["J2222-2222,50000,55000,,", "J0303+0303,50000,55000,2,-1e-14", "J0404+0404,soon,55000,,"]
    table = read_spans(write("s.csv", "\n".join(["pulsar,start_mjd,end_mjd,nu_hz,nudot_hz_per_s", *rows])))
    members, coverage = watched_members(open_catalogue(write("g.csv", GLITCHES), spans=table), Selection(), table, 0)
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


@pytest.mark.parametrize(
    ("selection", "vela", "other"),
    [
        ({}, ([(50000, 57000)], (False, False)), None),
        ({"observed_since": "discovery"}, ([(50000, 57000)], (False, False)), ([(51000, 56000)], (True, True))),
        ({"observed_since": 49000}, ([(50000, 57000)], (False, False)), ([(49000, 56000)], (False, True))),
    ],
)
def test_a_file_overrides_only_the_pulsars_that_it_names(selection, vela, other):
    """A pulsar with no year of discovery starts at the catalogue's first date."""
    table = read_spans(write("s.csv", "pulsar,start_mjd,end_mjd\nvela,50000,57000\n"))
    members, _ = watched_members(open_catalogue(write("g.csv", GLITCHES)), Selection.of(**selection), table, 1)
    found = {own.name: (spans_of(own.record), own.is_guessed) for own in members if not own.error}
    assert (found["J0835-4510"], found.get("J1111-1111")) == (vela, other)
