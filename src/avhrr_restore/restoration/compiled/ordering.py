"""Sorting by radix. On some processors NumPy's vectorised sorts take five times as long."""

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Doubles, Floats
from avhrr_restore.restoration.compiled.loops import compiled


@compiled
def rising_order(values: Floats) -> np.ndarray:
    """A stable `np.argsort` of the values that are not NaN."""
    bits, count = values.view(np.int32), 0
    keyed, spare, starts = (
        np.empty(len(values), np.uint64),
        np.empty(len(values), np.uint64),
        np.zeros((4, 256), np.int32),
    )
    for at in range(len(values)):
        if values[at] == values[at]:
            key = np.uint32(bits[at] ^ (bits[at] >> 31 | -(2**31)))  # so that integers order as the floats do
            keyed[count] = np.uint64(key) << np.uint64(32) | np.uint64(at)
            for digit in range(4):
                starts[digit, np.uint8(key >> 8 * digit)] += 1
            count += 1
    for digit in range(4):
        start, shift = 0, np.uint64(32 + 8 * digit)
        for byte in range(256):
            start, starts[digit, byte] = start + starts[digit, byte], start
        for at in range(count):
            own = np.uint8(keyed[at] >> shift)
            spare[np.uint32(starts[digit, own])] = keyed[at]
            starts[digit, own] += 1
        keyed, spare = spare, keyed
    order = np.empty(count, np.int64)
    for at in range(count):
        order[at] = np.uint32(keyed[at])
    return order


@compiled
def least(values: Doubles, count: int) -> np.ndarray:
    """So many of the lowest values in rising order, without NaN. It suits a small share of them."""
    lowest = np.full(count, np.inf)
    for value in values:
        if value < lowest[count - 1]:
            at = count - 1
            while at > 0 and lowest[at - 1] > value:
                lowest[at] = lowest[at - 1]
                at -= 1
            lowest[at] = value
    return lowest
