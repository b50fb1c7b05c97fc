"""Running a study's seeded trials. Each is added to a file as it ends, and is not run again."""

import json
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import as_completed
from pathlib import Path

import loky
import pandas as pd


def run_trials(trial: Callable[[int], dict[str, object]], seeds: Iterable[int], default_file: str) -> pd.DataFrame:
    """The file is the script's argument, if it has one."""
    path = Path(sys.argv[1] if sys.argv[1:] else default_file)
    path.touch()
    done = {json.loads(line)["seed"] for line in path.read_text().splitlines()}
    for future in as_completed(loky.get_reusable_executor().submit(trial, seed) for seed in seeds if seed not in done):
        if error := future.exception():
            print(f"a trial failed, and is tried again in the next run: {error!r}", file=sys.stderr)
            continue
        with path.open("a") as file:
            print(json.dumps(future.result()), file=file)
    return pd.read_json(path, lines=True)
