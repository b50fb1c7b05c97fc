"""List the pulsars in a catalogue."""

from typing import Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.output import Output
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.selection import Selection
from glitchfit.report import json_writer
from glitchfit.report.blocks import Table, as_text
from glitchfit.support.progress import log


def run(catalogue: o.Catalogue = None, **options: Unpack[o.Whole]) -> Output:
    catalogue = open_catalogue(catalogue, **o.part(o.Reading, options))
    selection = Selection.of(**o.part(o.Cuts, options), **o.part(o.Recovery, options))
    counts = catalogue.counts()
    if selection != Selection():
        counts = {name: len(selection.apply(catalogue.record(name))) for name in counts}
    notes = [*catalogue.notes(), *catalogue.repeats(), *selection.idle(catalogue.lines)]
    for note in notes:
        log.warning(note)
    rows = [[name, str(count), ", ".join(catalogue.other_names(name))] for name, count in counts.items()]
    total = f"{sum(counts.values())} glitches of {len(counts)} pulsars in {catalogue.source.name}."
    text = as_text([Table(["pulsar", "glitches", "also known as"], rows, left=(0, 2)), total])
    return Output(json_writer.catalogue_json(counts, catalogue.source), text, notes)
