"""How long work reports where it is."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, float], None]
"""Called with the name of the stage and the fraction of the whole that is done."""


def silent(stage: str, fraction: float) -> None:
    pass
