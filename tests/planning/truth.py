"""The true risk of a fleet, by plain code that shares nothing with the planner."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import linprog


def units(mw, size, rate):
    whole, rest = divmod(mw + 1e-9, size)
    return [(size, rate)] * int(whole) + [(rest, rate)] * bool(rest > 1e-6)


def available(fleet):
    """Return every capacity that (MW, outage rate) units can have running, and its probability."""
    states = {0.0: 1.0}
    for size, rate in fleet:
        before, states = states, {}
        for mw, p in before.items():
            for total, q in (mw, rate), (round(mw + size, 6), 1 - rate):
                states[total] = states.get(total, 0.0) + p * q
    return np.array(list(states)), np.array(list(states.values()))


def below(fleet, need):
    mw, p = available(fleet)
    order = np.argsort(mw)
    return np.append(0, p[order].cumsum())[np.searchsorted(mw[order], np.asarray(need) - 1e-4)]


def with_lead_in(net, days=2):
    """Put each day behind those before it. Before the record there is a surplus."""
    padded = np.vstack([np.full((days, net.shape[1]), -1e9), net])
    return np.hstack([padded[first : first + len(net)] for first in range(days + 1)])


def shortages(net, firm, mw, mwh, efficiency, hours=1.0):
    """Run one store, full at the start, along the last axis. Return the MW that are unserved."""
    stored, short = mwh, []
    for load in np.moveaxis(net, -1, 0):
        lack = load - firm
        given = np.clip(lack, 0, np.minimum(mw, stored / hours))
        stored = np.minimum(stored + hours * (efficiency * np.clip(-lack, 0, mw) - given), mwh)
        short.append(np.clip(lack - given, 0, None))
    return np.stack(short, axis=-1)


def need_with_a_store(net, *store):
    steps, window = net.shape[1], with_lead_in(net)
    low, high = np.full(len(net), -1e6), np.full(len(net), 1e6)
    for _ in range(45):
        firm = (low + high) / 2
        short = shortages(window, firm, *store, 24 / steps)[:, -steps:].any(axis=1)
        low, high = np.where(short, firm, low), np.where(short, high, firm)
    return high


def need_by_highs(window, steps, stores, hydro):
    """Return the least firm MW over a window, for (MW, MWh, efficiency) and (MW, MWh a day)."""
    n, hours = len(window), 24 / steps
    eye, since = np.eye(n), np.tril(np.ones((n, n))) * hours
    count = 1 + n * (2 * len(stores) + len(hydro))
    cover, rows, sides, bounds = np.zeros((n, count)), [], [], [(None, None)]
    cover[:, 0] = -1
    for mw, mwh, efficiency in stores:
        drawn, first = np.zeros((n, count)), len(bounds)
        cover[:, first : first + 2 * n] = np.hstack([-eye, eye])
        drawn[:, first : first + 2 * n] = np.hstack([since, -efficiency * since])
        rows, sides = [*rows, drawn, -drawn], [*sides, np.full(n, mwh), np.zeros(n)]
        bounds += [(0, mw)] * (2 * n)
    for mw, mwh in hydro:
        water, first = np.zeros((n // steps, count)), len(bounds)
        cover[:, first : first + n] = -eye
        water[:, first : first + n] = np.kron(np.eye(n // steps), np.full(steps, hours))
        rows, sides = [*rows, water], [*sides, np.full(n // steps, mwh)]
        bounds += [(0, mw)] * n
    matrix, side = np.vstack([cover, *rows]), np.concatenate([-window, *sides])
    return linprog(np.eye(count)[0], matrix, side, bounds=bounds).fun


def weather(days=365, steps=6, seed=0):
    """Return a synthetic record, with cold and calm spells of some days."""
    rng, hour = np.random.default_rng(seed), (np.arange(steps) + 0.5) * 24 / steps
    spells = np.zeros((2, days * steps))
    for t, shock in enumerate(rng.standard_normal((days * steps - 1, 2))):
        spells[:, t + 1] = 0.95 * spells[:, t] + 0.31 * shock
    cold, windy = spells.reshape(2, days, steps)
    winter = np.cos(2 * np.pi * (np.arange(days)[:, None] - 15) / 365)
    load = 700 + 90 * winter + 40 * cold + 140 * np.exp(-(((hour - 18) / 4.5) ** 2))
    table = {
        "time": pd.date_range("2021-01-01", periods=days * steps, freq=f"{1440 // steps}min"),
        "load_mw": load.ravel().round(2),
        "wind": (stats.norm.cdf(windy) ** 2).ravel().round(4),
    }
    return pd.DataFrame(table)
