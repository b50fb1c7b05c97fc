"""Array types shared by every package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = dict[str, Array]
"""Parameter name to its value at each point of an ensemble."""


def reuse_freed_memory() -> None:
    """Free one large block, never touched, so that glibc keeps smaller ones for reuse.

    Otherwise it hands each batch's arrays back to the system, and the page faults cost a quarter of a long run.
    """
    np.empty(30_000_000, np.uint8)
