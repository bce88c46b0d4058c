"""Save compilation: pad problems with free variables to a few sizes."""

import numpy as np

from jaxcap import mvn_estimate

SIZES = (4, 24, 100)


def estimate(upper, cov, lower=None, mean=None, size=None, **options):
    count = len(cov)
    size = size or next(n for n in SIZES if n >= count)

    def padded(values, filler):
        values = np.broadcast_to(np.array(filler if values is None else values, float), count)
        return np.append(values, np.full(size - count, filler))

    whole = np.eye(size)
    whole[:count, :count] = cov
    lower, upper, mean = padded(lower, -np.inf), padded(upper, np.inf), padded(mean, 0.0)
    return mvn_estimate(upper, whole, lower=lower, mean=mean, **options)
