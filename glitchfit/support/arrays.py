"""Array types shared by every package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = dict[str, Array]
"""Parameter name to its value at each point of an ensemble."""
