"""Small synthetic cases with a weather record."""

import numpy as np
import pandas as pd

from tests.planning.cases import write

OUTAGES = "plant,forced_outage_rate,unit_mw,repair_hours\n"


def weather(load, dates=None, **profiles):
    """Return weather.csv for arrays of (days, steps), by default from 1 January 2001."""
    days, steps = np.shape(load)
    dates = pd.date_range("2001", periods=days) if dates is None else pd.to_datetime(dates)
    times = dates.to_numpy()[:, None] + np.arange(steps) * np.timedelta64(24 * 60 // steps, "m")
    columns = {name: np.ravel(values) for name, values in ({"load_mw": load} | profiles).items()}
    return pd.DataFrame({"time": times.ravel()} | columns).to_csv(index=False)


def write_record(folder, weather, plants, target="loss_of_load_days = 100", **tables):
    settings = f"format = 1\n{target}"
    return write(folder, {"weather": weather, "plants": plants}, settings=settings, **tables)


def write_island(folder, **changes):
    """Write a year in steps of six hours, with wind, a store, and units that are to be built."""
    rng, day = np.random.default_rng(1), np.arange(365)[:, None]
    load = (800 + 120 * np.cos(day / 58) + rng.normal(0, 30, day.shape)) * [0.7, 0.9, 1, 0.85]
    tables = {
        "weather": weather(load.round(1), wind=rng.beta(1.2, 2, load.shape).round(3)),
        "plants": """
            plant,status,capacity_mw,profile,variable_cost,investment_cost
            steam,existing,650,,30,
            wind,existing,300,wind,,
            battery,existing,40,,,
            turbine,new,,,80,50000""",
        "storage": "plant,energy_mwh,efficiency\nbattery,240,0.85",
        "outages": OUTAGES + "steam,0.07,100,60\nturbine,0.05,40,40",
        "target": "loss_of_load_days = 1",
    }
    return write_record(folder, **tables | changes)
