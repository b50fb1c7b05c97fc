"""Exact rejection samplers that the compiled simulator inlines.

Each returns the distance from the start of its interval, which keeps its digits when the interval lies far in a tail.
"""

import math

import numpy as np
from numpy.random import Generator

from glitchfit.support.compiling import compiled


@compiled
def _normal_tail(rng: Generator, near: float, width: float) -> float:
    """A standard normal on near..near + width, near ≥ 0, from an exponential envelope (Robert 1995)."""
    # Any slope is exact. near + 1/(near + 1) is close to the best one, and needs no square root.
    rise, run = near * near + (near + 1), near + 1  # the slope is rise/run
    while True:
        widths = rng.standard_exponential() * run / (rise * width)
        offset = width * (widths - np.floor(widths))  # having no memory, an exponential wraps into a truncated one
        chance, half_square = rng.random(), (offset - 1 / run) ** 2 / 2
        if chance < 1 - half_square or chance < math.exp(-half_square):  # the first test usually spares the second
            return offset


@compiled
def truncated_normal(rng: Generator, start: float, width: float) -> float:
    """A standard normal on start..start + width."""
    end = start + width
    if end < 0 and width * (width - 2 * end) > 0.01:
        return width - _normal_tail(rng, -end, width)
    if start > 0 and width * (width + 2 * start) > 0.01:
        return _normal_tail(rng, start, width)
    if width > 2.5:
        while True:
            offset = rng.standard_normal() - start
            if 0 < offset <= width:
                return offset
    near = max(start, -end, 0.0)
    while True:
        offset = width * (1 - rng.random())
        if 2 * rng.standard_exponential() >= (start + offset) ** 2 - near * near:
            return offset


@compiled
def truncated_horseshoe(rng: Generator, start: float, width: float) -> float:
    """A draw from (exp(z²) - 1)² on start..start + width."""
    end = start + width
    far = max(-start, end)
    if far < 0.01:  # the exponentials below would cancel
        while True:
            offset = width * (1 - rng.random())
            if rng.random() * math.expm1(far * far) ** 2 <= math.expm1((start + offset) ** 2) ** 2:
                return offset
    if far < 1.5 or far * width < 1:
        floor = math.exp(-far * far)
        while True:
            offset = width * (1 - rng.random())
            if rng.random() * (1 - floor) ** 2 <= (math.exp((start + offset) ** 2 - far * far) - floor) ** 2:
                return offset
    # Steep ends: at a distance d inside an end |z| = b, exp(2z²) ≤ exp(2b² - 2bd) until z changes sign.
    left, right = max(-start, 0.0), max(end, 0.0)
    left_mass = -math.expm1(-2 * left * left) * math.exp(2 * (left * left - far * far)) / max(left, 1e-300)
    right_mass = -math.expm1(-2 * right * right) * math.exp(2 * (right * right - far * far)) / max(right, 1e-300)
    while True:
        from_left = rng.random() * (left_mass + right_mass) < left_mass
        edge = left if from_left else right
        depth = (rng.standard_exponential() / (2 * edge)) % edge
        z = edge - depth
        if depth < width and rng.random() < math.exp(-2 * depth * z) * math.expm1(-z * z) ** 2:
            return depth if from_left else width - depth
