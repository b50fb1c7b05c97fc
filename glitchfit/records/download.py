"""Fetching the public catalogues to the user's cache. Nothing else in the package touches the network."""

import hashlib
import http.client
import os
import ssl
import time
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_cache_path

from glitchfit.records.formats import content
from glitchfit.records.headings import Hints
from glitchfit.records.unpacking import read_content
from glitchfit.support.errors import InputError
from glitchfit.support.files import check_writable, stage_file
from glitchfit.support.notes import Code, as_note, option
from glitchfit.support.progress import Progress, silent
from glitchfit.support.version import __version__

TIMEOUT_SECONDS = 30.0
DEADLINE_IN_TIMEOUTS = 40  # for the whole transfer, so that a trickle ends too


@dataclass(frozen=True)
class Site:
    url: str
    file_name: str
    format: str


class Download(NamedTuple):
    path: str
    url: str
    sha256: str
    n_glitches: int


SITES = {
    "atnf": Site(
        "https://www.atnf.csiro.au/research/pulsar/psrcat/downloads/psrcat_pkg.tar.gz", "psrcat_pkg.tar.gz", "ATNF"
    ),
    "jbo": Site("https://www.jb.man.ac.uk/pulsar/glitches/gTable.html", "gTable.html", "Jodrell Bank"),
}


def cache_folder() -> Path:
    return Path(os.environ.get("GLITCHFIT_CACHE") or user_cache_path("glitchfit"))


def cached_path(site: str) -> Path:
    return cache_folder() / SITES[site].file_name


class _KeepEncryption(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, request: Any, *details: Any) -> Any:  # type: ignore[override]
        if urllib.parse.urlsplit(details[-1]).scheme not in (request.type, "https"):
            raise InputError(f"it redirects to the unencrypted address {details[-1]}.")
        return super().redirect_request(request, *details)


def _fetch(url: str, timeout: float, progress: Progress) -> bytes:
    request = urllib.request.Request(url, headers={"User-Agent": f"glitchfit/{__version__}"})
    deadline = time.monotonic() + DEADLINE_IN_TIMEOUTS * timeout
    data = bytearray()
    with urllib.request.build_opener(_KeepEncryption).open(request, timeout=timeout) as response:
        expected = response.length or 0
        while max(expected, len(data)) <= content.MAX_FILE_BYTES and (chunk := response.read1(1 << 16)):
            data += chunk
            progress("downloading", len(data) / expected if expected else 0.0)
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
    if max(expected, len(data)) > content.MAX_FILE_BYTES:
        raise content.too_large("the file", content.MAX_FILE_BYTES)
    if len(data) < expected:
        raise InputError(f"the transfer was cut off after {len(data)} of {expected} bytes.")
    return bytes(data)


def download(
    site: str, url: str | None = None, timeout: float = TIMEOUT_SECONDS, progress: Progress = silent
) -> Download:
    """Replace the cached copy, but only with a file that reads as this site's catalogue."""
    url, path = url or SITES[site].url, cached_path(site)
    if not url.lower().startswith(("https://", "http://")):
        raise InputError(
            f"--url must start with https:// or http://. To read {url!r} from disk, use {option('--catalogue')}."
        )
    try:
        check_writable(path.parent)
    except InputError:
        raise InputError(f"cannot write to the cache {path.parent}. Set GLITCHFIT_CACHE to another folder.") from None
    try:
        data = _fetch(url, timeout, progress)
        listing = read_content(data, Hints())[0].first
        if not listing.format.startswith(SITES[site].format):
            raise InputError(f"it is {listing.format}, not the {SITES[site].format} catalogue.")
        if any(as_note(note).code is Code.CUT_OFF for _, note in listing.notes):
            raise InputError("the page is cut off.")
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = error.reason if type(error) is urllib.error.URLError else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            name = SITES[site].file_name
            raise InputError(
                f"the certificate of {url} could not be verified ({cause.verify_message}), so nothing was fetched. "
                f"Open that address in a browser, save it as {name}, and give {option(f'--catalogue {name}')}."
            ) from None
        raise InputError(
            f"could not fetch {url}: {str(cause).rstrip('.')}. Any earlier copy is unchanged. "
            f"Try again, give another --url, or save the file by hand and use {option('--catalogue')} PATH."
        ) from None
    with stage_file(path, overwrite=True) as scratch:
        scratch.write_bytes(data)
    return Download(str(path), url, hashlib.sha256(data).hexdigest(), len(listing))
