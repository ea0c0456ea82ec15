"""Random numbers as pure functions of where they are used.

A key branches into further keys by SplitMix64 (Steele, Lea and Flood, 2014): seed → trial → purpose →
patient. No number depends on how many were drawn before it, so patient i of trial t is the same woman
under every design, on any worker. Creating a NumPy generator for each trial would take about as long
as the trial, and NumPy doesn't promise the same numbers in later versions.
"""

import math

import numpy as np

from adaptive.compiled import inline_kernel

Key = np.uint64

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)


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
    return (float(np.int64(branch(key, index) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline_kernel
def normal_pair(key: Key) -> tuple[float, float]:
    """Two independent standard normals, by Marsaglia's polar method."""
    index = 0
    while True:
        first, second = 2 * uniform(key, index) - 1, 2 * uniform(key, index + 1) - 1
        squared = first * first + second * second
        if squared < 1:
            stretch = math.sqrt(-2 * math.log(squared) / squared)
            return first * stretch, second * stretch
        index += 2
