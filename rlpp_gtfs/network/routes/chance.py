"""Random numbers for kernels, from a state that the caller owns, so that no threads mix them."""

import numpy as np

from rlpp_gtfs.kernels import Array, subkernel


def new_dice(rng: np.random.Generator) -> Array:
    """Return a fresh state."""
    return rng.integers(1, 2**63, 1, np.uint64)


@subkernel
def uniform(dice: Array) -> float:
    """Return a number from 0 up to 1, by Knuth's 64-bit linear congruential generator."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(dice[0] >> np.uint64(11)) / 2.0**53


@subkernel
def below(dice: Array, count: int) -> int:
    """Return a whole number from 0 up to `count`."""
    return int(uniform(dice) * count)


@subkernel
def any_scale(dice: Array, most: int) -> int:
    """Return a whole number from 1 to `most`, as likely to be 1 to 9 as 10 to 99."""
    return int((most + 1.0) ** uniform(dice))
