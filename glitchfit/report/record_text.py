"""Records, and the studies that need no fit, in words."""

import re
from typing import TYPE_CHECKING

from glitchfit.records.differences import Difference
from glitchfit.records.record import QUANTITIES, SIZE_UNIT, Record, known_quantities
from glitchfit.records.spin import source_name
from glitchfit.records.values import mjd_to_date
from glitchfit.report.blocks import Alert, Block, Table, number
from glitchfit.support.notes import option

if TYPE_CHECKING:
    from glitchfit.studies.description import Description
    from glitchfit.studies.scan import Scan

MOST_ROWS = 100_000
READ_AS = {
    "pulsar": "name",
    "j_name": "J-name",
    "mjd": "epoch",
    "date": "epoch",
    "clock": "time of day",
    "window_end": "end of the epoch's window",
    "mjd_err": "error of the epoch",
    "size": "size",
    "size_err": "error of the size",
    "size_limit": "limit flag of the size",
    "size_unit": "unit of the size",
    "decay": "decaying part of the size, added",
    "decay_err": "error of that part",
    "reference": "reference",
    **{name: f"{own.symbol}, {own.meaning}" for name, own in QUANTITIES.items()},
    "nu": "ν",
    "nudot": "ν̇",
}
STATISTICS = {
    "wait_distribution": "distribution of waits",
    "size_distribution": "distribution of sizes",
    "r_forward": "forward correlation (size with next wait)",
    "r_backward": "backward correlation (size with last wait)",
    "wait_autocorrelation": "autocorrelation of waits",
    "size_autocorrelation": "autocorrelation of sizes",
    "activity": "activity (spin-up per unit time)",
}


def record_line(record: Record) -> str:
    span = f", MJD {record.glitches[0].mjd:.0f} to {record.glitches[-1].mjd:.0f}," if record.glitches else ""
    parts = [f"{record.pulsar}: {len(record)} glitches{span} from {record.source.name}."]
    if record.spin_source:
        parts.append(
            f"ν = {number(record.nu, '.8g')} Hz and ν̇ = {number(record.nudot, '.6g')} Hz/s, from "
            f"{' and '.join(map(source_name, record.spin_sources))}."
        )
    else:
        parts.append(
            f"ν and ν̇ are not known; a fit needs {option('--nu')} and {option('--nudot')}, or {option('--psrcat')}."
        )
    parts += [f"Monitoring gap: MJD {start:.10g} to {end:.10g}." for start, end in record.gaps]
    if record.min_size:
        parts.append(f"Only glitches with Δν/ν of {record.min_size * SIZE_UNIT:g} or more are counted.")
    if record.permanent:
        parts.append("Where Q is known, only the permanent part of a size is counted.")
    if record.observed_since is not None:
        parts.append(f"Observed since MJD {record.observed_since:.7g}.")
    if record.observed_until is not None:
        parts.append(f"Observed until MJD {record.observed_until:.7g}.")
    return " ".join(parts)


def glitch_table(record: Record) -> Table:
    def size(value: float | None) -> str:
        return number(None if value is None else value / SIZE_UNIT, ".7g")

    further = known_quantities(record.glitches)
    rows = [
        [
            number(g.line, "d"),
            number(g.mjd, ".11g"),
            number(g.mjd_err, "g"),
            mjd_to_date(g.mjd) or "-",
            size(g.size),
            size(g.size_err),
            *(number(getattr(g, name), ".4g") for name in further),
            g.reference,
        ]
        for g in record.glitches[:MOST_ROWS]
    ]
    header = ["line", "MJD", "±", "date", "Δν/ν (1e-9)", "±", *(QUANTITIES[name].symbol for name in further)]
    if len(record) > MOST_ROWS:
        rows.append([*[""] * len(header), f"and {len(record) - MOST_ROWS} more: see them with {option('--since')}"])
    return Table([*header, "reference"], rows, left=(len(header),))


def column_blocks(record: Record) -> list[Block]:
    """How each column of the file was read."""
    used = [[c.heading, READ_AS[re.sub(r"\d", "", c.role)], c.unit] for c in record.columns if c.role]
    unused = ", ".join(column.heading for column in record.columns if not column.role)
    blocks: list[Block] = [Table(["column", "read as", "unit"], used, left=(0, 1, 2))] if used else []
    return [*blocks, f"Columns not used: {unused}."] if unused else blocks


def difference_blocks(other: Record, differences: list[Difference]) -> list[Block]:
    def shown(row: Difference, value: float | None) -> str:
        return number(value if row.kind == "epoch" or value is None else value / SIZE_UNIT, ".10g")

    if not differences:
        return [f"{other.source.name} lists the same glitches, and agrees within the errors."]
    rows = [
        [f"{row.mjd:.10g}", row.kind.replace("_", " "), shown(row, row.here), shown(row, row.there)]
        for row in differences
    ]
    return [
        f"Against {other.source.name} ({len(other)} glitches). Epochs differ if their windows do not meet, and sizes "
        "(1e-9) if they are over three combined errors apart.",
        Table(["MJD", "difference", "here", "there"], rows, left=(1,)),
    ]


def description_blocks(description: "Description") -> list[Block]:
    record, waits, sizes, bandwidth, correlations, (share, ends), _ = description
    activity = "The activity needs ν and a negative ν̇."
    if share is not None:
        spread = (
            f" (90 % bootstrap interval {ends.q05:.3g}..{ends.q95:.3g})"
            if ends
            else "; the waits are too few for an interval"
        )
        activity = f"Glitches undo {share:.3g} of the spin-down{spread}."
    styles = ("d", "+.2f", ".2g", "+.2f", ".2g")
    rows = [[STATISTICS[name], *map(number, tests, styles)] for name, tests in correlations.items()]
    return [
        record_line(record),
        f"Mean wait {waits.data.mean():.4g} d over {len(waits.data)} waits. "
        f"Mean Δν/ν {sizes.data.mean() * SIZE_UNIT:.3g}. {activity}",
        Table(["", "pairs", "Pearson r", "p", "Spearman ρ", "p"], rows),
        f"KDE kernel widths (bandwidth {bandwidth}): {waits.width:.3g} d for waits, "
        f"{sizes.width:.3g} {'decades' if sizes.log else '× 1e-9'} for sizes.",
    ]


def scan_blocks(record: Record, scan: "Scan") -> list[Block]:
    styles = (".3g", ".3f", ".2g", ".3f", ".2g")
    rows = [[*map(number, point, styles), "best" if point.alpha == scan.best_alpha else ""] for point in scan.grid]
    low, high = scan.alpha_range
    blocks: list[Block] = [
        record_line(record),
        Table(["α", "D (waits)", "p", "D (sizes)", "p", ""], rows, left=(5,)),
        f"With the {scan.eta} η the waits are matched best at α = {scan.best_alpha:.3g}. The "
        "simulations are scaled to the observed means, which inflates the p-values and hides I_c/I_s and τ.",
    ]
    if scan.flat:
        reading = {
            "lower": f"only a lower bound: α ≳ {low:.2g}",
            "upper": f"only an upper bound: α ≲ {high:.2g}",
            None: "no bound at all",
        }
        blocks.append(
            Alert(f"The statistic is flat from α = {low:.2g} to {high:.3g}, so the minimum is {reading[scan.bound]}.")
        )
    return blocks
