"""What is said of the spans in which a catalogue's pulsars were watched."""

from glitchfit.records.spans import Coverage, End, Start
from glitchfit.records.values import mjd_to_date
from glitchfit.report.blocks import some
from glitchfit.support.notes import option

ENDS = {
    End.OBSERVED_UNTIL: f"as {option('--observed-until')} says",
    End.UNTIL: f"as {option('--until')} says",
    End.LATEST_GLITCH: "the catalogue's latest glitch",
    End.FILE: "the latest that the file gives",
}


def dated(mjd: float) -> str:
    return f"MJD {int(mjd)} ({mjd_to_date(mjd)})"


def span_sentence(coverage: Coverage) -> str:
    listed, date = f"Each was watched as {coverage.file} says", option("--observed-since")
    start = {
        Start.DISCOVERY: "Each span is guessed to run from the pulsar's discovery",
        Start.DATE: f"Each span runs from {date}",
        Start.FILE: listed,
        Start.FILE_OR_DISCOVERY: f"{listed}, or else from its discovery",
        Start.FILE_OR_DATE: f"{listed}, or else from {date}",
    }[coverage.start]
    return f"{start}, until {dated(coverage.end_mjd)}: {ENDS[coverage.end]}."


def span_warnings(coverage: Coverage) -> list[str]:
    faults = coverage.faults
    lines = {
        "cannot be read, and are left out": faults.unreadable_lines,
        "do not start before they end, and are left out": faults.reversed_lines,
        "overlap another of the same pulsar, and are joined to it": faults.overlapping_lines,
    }
    warnings = [
        f"in {coverage.file}, the spans on these lines {what}: {some(list(map(str, sorted(numbers))))}"
        for what, numbers in lines.items()
        if numbers
    ]
    if faults.without_span:
        warnings.append(
            f"these have no span, and are left out: {some(faults.without_span)}. Add them to {coverage.file}, or give "
            f"{option('--observed-since discovery')} too"
        )
    if faults.without_spin:
        warnings.append(
            f"these have no spin (ν and a negative ν̇), and are left out: {some(faults.without_spin)}. Give "
            f"the columns nu_hz and nudot_hz_per_s, or with {option('--psrcat')} a psrcat.db that has both for them"
        )
    if outside := faults.glitches_outside:
        counts = some([f"{name} ({count})" for name, count in outside.items()])
        warnings.append(f"glitches that lie outside every span of their pulsar are left out: {counts}")
    return warnings
