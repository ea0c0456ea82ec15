"""Random numbers as pure functions of where they are used.

A key branches into further keys by SplitMix64 (Steele, Lea and Flood, 2014): seed → trial → purpose →
patient. No number depends on how many were drawn before it, so patient i of trial t is the same woman
under every design, on any worker. Creating a NumPy generator for each trial would take about as long
as the trial, and NumPy doesn't promise the same numbers in later versions.
"""

import math

import numpy as np

from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel, kernel

Key = np.uint64

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)
_LAYERS = 256
_TAIL_START = 3.6541528853610088


@inline_kernel
def branch(key: Key, index: int) -> Key:
    """Output number `index`, counted from 0, of the generator that starts at `key`."""
    bits = key + np.uint64(index + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@inline_kernel
def uniform(key: Key, index: int) -> float:
    """Strictly between 0 and 1."""
    return _fraction(branch(key, index))


@inline_kernel
def _fraction(bits: Key) -> float:
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


def _ziggurat_edges() -> Floats:
    """The widths of 256 layers of equal area under exp(−x²/2), base first (Marsaglia and Tsang, 2000)."""
    height = math.exp(-0.5 * _TAIL_START**2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    edges = [area / height, _TAIL_START]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-0.5 * edges[-1] ** 2))))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()


@inline_kernel
def normal(key: Key, index: int) -> float:
    """A standard normal. In 98.5% of draws the point is inside its layer's core, and that is all."""
    bits = branch(key, index)
    layer, value = _point_in_layer(bits)
    return value if abs(value) < _EDGES[layer + 1] else _beyond_core(bits)


@inline_kernel
def _point_in_layer(bits: Key) -> tuple[int, float]:
    layer = int(np.int64(bits & np.uint64(_LAYERS - 1)))
    return layer, (_fraction(bits) * 2 - 1) * _EDGES[layer]


@kernel
def _beyond_core(bits: Key) -> float:
    while True:
        layer, value = _point_in_layer(bits)
        if abs(value) < _EDGES[layer + 1]:
            return value
        if layer == 0:
            return math.copysign(_tail(bits), value)
        low, high = math.exp(-0.5 * _EDGES[layer] ** 2), math.exp(-0.5 * _EDGES[layer + 1] ** 2)
        if low + uniform(bits, 0) * (high - low) < math.exp(-0.5 * value**2):
            return value
        bits = branch(bits, 1)


@kernel
def _tail(key: Key) -> float:
    while True:
        excess = -math.log(uniform(key, 0)) / _TAIL_START
        if -2 * math.log(uniform(key, 1)) > excess**2:
            return _TAIL_START + excess
        key = branch(key, 2)
