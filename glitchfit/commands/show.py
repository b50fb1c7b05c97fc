"""Show a pulsar's record, as read."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.loading import load, other_record
from glitchfit.commands.shared.output import Output, write_csv
from glitchfit.records.differences import differences
from glitchfit.records.recoveries import unusable_q
from glitchfit.records.writing import write_record
from glitchfit.report import json_writer, record_text
from glitchfit.report.blocks import Block, as_text
from glitchfit.support.progress import log


def run(
    pulsar: o.Pulsar = None,
    against: o.Against = None,
    out: Annotated[
        str | None, o.of_run("write the record, so that --catalogue reads it back the same", "FILE.csv")
    ] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    **selection: Unpack[o.Selected],
) -> Output:
    record = load(pulsar, **selection)
    if not record.permanent and (strays := unusable_q(record)):
        log.warning(strays[0])
        record = replace(record, notes=(*record.notes, *strays))
    other = other_record(record, against, {"pulsar": pulsar, **selection}) if against else None
    unlike = None if other is None else (other.source, differences(record, other))
    path = write_csv(out, overwrite, partial(write_record, record=record)) if out else None
    if json:
        return Output(json_writer.record_json(record, unlike, path), "", record.notes)
    blocks: list[Block] = [record_text.record_line(record), record_text.glitch_table(record)]
    blocks += record_text.column_blocks(record)
    blocks += [f"Credit: {record.source.credit}."] if record.source.credit else []
    blocks += record_text.difference_blocks(other, unlike[1]) if other is not None and unlike else []
    return Output({}, as_text([*blocks, f"Wrote the record to {path}."] if path else blocks))
