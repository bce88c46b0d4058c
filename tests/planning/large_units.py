"""Small synthetic systems with large units, and a search of a grid of their fleets."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import stats

from tests.adequacy.records import weather, write_record
from tests.planning.cases import write

DAYS, STEPS = 120, 4


class Plant(NamedTuple):
    name: str
    unit: float
    rate: float
    running: float
    yearly: float = 0.0


class Island(NamedTuple):
    """With a `std`, the load is one day with normal errors that all go together."""

    load: np.ndarray
    wind: np.ndarray
    std: float
    old_mw: float
    plants: list  # the old one, two candidates and wind
    measure: str
    target: float


def island(seed, recorded=True):
    rng = np.random.default_rng(seed)
    days = DAYS if recorded else 1
    spells = np.cumsum(rng.normal(size=(2, days * STEPS)), axis=1).reshape(2, days, STEPS)
    shape = 1 + 0.08 * np.sin(spells[0] / 3) + 0.04 * rng.normal(size=(days, STEPS))
    load = (rng.uniform(500, 1100) * shape * [0.7, 0.85, 1, 0.8]).round()
    wind = (0.05 + 0.8 * np.sin(spells[1] / 4) ** 2).round(2)
    fuel, unit = rng.choice([0, 0, 1]), rng.choice([100, 200, 300])
    gas, big = 1e3 * rng.integers([50, 35], [80, 60])
    plants = [
        Plant("old", unit, rng.choice([0.02, 0.05, 0.1]), fuel * 6),
        Plant("gas", rng.choice([50, 100, 200]), rng.choice([0.03, 0.1]), fuel * 9, gas),
        Plant("big", rng.choice([300, 500]), rng.choice([0.03, 0.08]), fuel * 4, big),
        Plant("wind", 50, 0, 0, rng.integers(10, 45) * 1e3),
    ]
    old_mw = unit * max(1, round(rng.uniform(0.5, 1.1) * load.max() / unit))
    measure = rng.choice(["loss_of_load_days", "loss_of_load_hours"])
    target = rng.choice([0.1, 1, 5]) * (10 if measure.endswith("hours") else 1)
    return Island(load, wind, 0 if recorded else 0.04 * load.max(), old_mw, plants, measure, target)


def write_island(folder, system, whole=False):
    plants = "plant,status,capacity_mw,variable_cost,investment_cost,whole_units,profile\n"
    outages = "plant,forced_outage_rate,unit_mw\n"
    for p in system.plants:
        old, profile = p.name == "old", "wind" * (p.name == "wind" and not system.std)
        size = f"existing,{system.old_mw}" if old else "new,"
        plants += f"{p.name},{size},{p.running},{p.yearly},{whole and not old},{profile}\n"
        outages += f"{p.name},{p.rate},{p.unit}\n" * bool(p.rate or whole)
    target = f"{system.measure} = {system.target}"
    if not system.std:
        return write_record(
            folder, weather(system.load, wind=system.wind), plants, target, outages=outages
        )
    zones = list(enumerate(zip(system.load[0], system.wind[0], strict=True)))
    tables = {
        "settings": f'format = 1\n{target}\n[correlation]\nkind = "equal"\nrho = 1',
        "demand": "season,zone,hours,mean_mw,std_mw\n"
        + "".join(f"year,{t},6,{mw},{system.std}\n" for t, (mw, _) in zones),
        "profiles": "plant,zone,profile,firm_share\n"
        + "".join(f"wind,{t},{share},{share}\n" for t, (_, share) in zones),
    }
    return write(folder, tables, plants=plants, outages=outages)


def risk_and_cost(system, gas, big, wind):
    """Return both for each of some sizes of `wind`."""
    net = system.load - np.multiply.outer(wind, system.wind)
    running, chance = np.zeros(1), np.ones(1)
    cost, left = system.plants[3].yearly * wind, net.clip(0)
    sized = zip(system.plants, (system.old_mw, gas, big), strict=False)
    for p, mw in sorted(sized, key=lambda pair: pair[0].running):
        whole, rest = divmod(mw + 1e-7, p.unit)
        count = np.arange(whole + 1)
        running = np.add.outer(np.add.outer(running, count * p.unit), [0, rest]).ravel()
        odds = np.outer(stats.binom._pmf(count, whole, 1 - p.rate), [p.rate, 1 - p.rate])
        running, same = np.unique(running.round(5), return_inverse=True)
        chance = np.bincount(same, np.outer(chance, odds).ravel())
        given = left.clip(max=mw * (1 - p.rate))
        cost, left = cost + p.yearly * mw + 8760 * p.running * given.mean(axis=(1, 2)), left - given
    if system.std:
        short = stats.norm._sf((running - net[..., None]) / system.std) @ chance
    else:
        short = np.append(0, chance.cumsum())[np.searchsorted(running, net - 1e-4)]
    days, hours = 365 * short.max(axis=2).mean(axis=1), 8760 * short.mean(axis=(1, 2))
    return days if system.measure.endswith("days") else hours, cost


def least_cost(system, whole=False):
    """Go through every whole fleet, or else through a grid with steps of 25 MW."""
    most = 2.5 * system.load.max()
    gas, big = (np.arange(0, most, p.unit if whole else 25) for p in system.plants[1:3])
    wind = np.arange(0, 2 * most, system.plants[3].unit)
    best = np.inf, None
    for pair in itertools.product(gas, big):
        if np.dot(pair, [p.yearly for p in system.plants[1:3]]) < best[0]:
            risk, cost = risk_and_cost(system, *pair, wind)
            cost = np.where(risk <= system.target, cost, np.inf)
            best = min(best, (cost.min(), (*pair, wind[cost.argmin()])), key=lambda b: b[0])
    return best
