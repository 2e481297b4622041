"""Random arrays of any type."""

import numpy as np


def draw(rng, dtype, *shape, scale=1):
    """Gaussian entries, with an imaginary part if the type has one. Integers need a `scale`."""
    values = rng.normal(size=shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.normal(size=shape)
    if np.dtype(dtype).kind == "u":
        values = abs(values)
    return (scale * values).astype(dtype)
