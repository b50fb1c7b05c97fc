"""Fetch a public catalogue to the cache."""

import math
from typing import Annotated

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option
from glitchfit.commands.shared.output import Output
from glitchfit.commands.shared.typed_text import number
from glitchfit.records.download import SITES, download
from glitchfit.support.errors import InputError, unknown_name
from glitchfit.support.progress import progress_function


def run(
    site: Annotated[str, Option("which catalogue", "atnf|jbo", flag="site")],
    url: Annotated[str | None, Option("fetch from this address instead", "URL")] = None,
    timeout: Annotated[float, Option("give up after this long a silence (default: 30)", "SECONDS", number)] = 30.0,
    progress: o.ShowProgress = None,
) -> Output:
    if site not in SITES:
        raise unknown_name("catalogue", site, SITES)
    if not 0 < timeout < math.inf:
        raise InputError(f"--timeout {timeout:g} is out of range: give a number of seconds above zero.")
    saved = download(site, url, timeout, progress_function(progress))
    return Output(saved, f"Saved {saved.n_glitches} glitches to {saved.path}. Use them with --catalogue {site}.")
