"""A synthetic plan for the hardest days of a weather record, which share one budget of risk."""

import numpy as np
import scipy.sparse as sp

from jaxcap import ChanceConstraint, Problem

STD = 300.0  # MW, of the capacity on outage


def stress_days(days, hours, seed, budget=0.1, stores=1):
    """Build firm capacity and stores, whose charge is carried over runs of three days.

    The variables are the firm capacity; each store's power and energy; each day's margin and risk;
    and each store's charging, discharge and level in each hour.
    """
    rng, steps = np.random.default_rng(seed), days * hours
    profile = 1 - 0.3 * np.cos(np.linspace(0, 2 * np.pi, hours, endpoint=False))
    load = np.outer(20_000 - 6_000 * rng.random(days) ** 0.5, profile).ravel()
    load *= 1 + 0.02 * rng.normal(size=steps)
    eye, each, day = sp.eye_array(steps), sp.eye_array(stores), sp.eye_array(days)
    hourly, own = sp.kron(np.ones((1, stores)), eye), sp.kron(each, eye)
    size = sp.kron(each, np.ones((steps, 1)))
    before = np.arange(steps) - 1 + np.where(np.arange(steps) % (3 * hours), 0, 3 * hours)
    carried = sp.kron(each, eye - sp.csr_array(eye)[np.minimum(before, steps - 1)])
    margin = sp.kron(day, np.ones((hours, 1)))
    rows = [
        [-np.ones((steps, 1)), None, None, margin, None, hourly, -hourly, None],
        [None, None, None, None, np.ones((1, days)), None, None, None],
        [None, -size, None, None, None, own, own, None],
        [None, None, -size, None, None, None, None, own],
        [None, None, None, None, None, -0.85 * own, own, carried],
    ]
    A, balances = sp.block_array(rows, format="csr"), stores * steps
    c = np.r_[90_000, 20_000 * (1 + np.arange(stores)), 9_000 / (1 + np.arange(stores))]
    first, count = len(c), A.shape[1]
    bounds = np.tile([0, np.inf], (count, 1))
    bounds[first : first + days, 0] = -np.inf
    chance = [
        ChanceConstraint(
            sp.eye_array(1, count, k=j), [0.0], [[STD**2]], 0.5, risk_variable=j + days
        )
        for j in range(first, first + days)
    ]
    b_ub = np.r_[-load, budget, np.zeros(2 * balances)]
    c = np.pad(c, (0, count - first))
    return Problem(c, A[:-balances], b_ub, A[-balances:], np.zeros(balances), bounds, chance)
