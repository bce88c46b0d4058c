"""Capacity credits where a store is large, and is not full when the risk comes."""

import numpy as np
import pytest

from jaxcap.adequacy import Judgement
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.system import existing_fleet
from tests.planning import truth
from tests.planning.cases import make

WEATHER = truth.weather()
LOAD, WIND = (WEATHER[name].to_numpy().reshape(365, -1) for name in ("load_mw", "wind"))
UNIT, RATE, EFFICIENCY = 20, 0.05, 0.4


def true_days(gas, wind, mw, mwh, charge_mw, firm=0.0):
    def run(level, lack):
        given = np.clip(lack, 0, np.minimum(mw, level / 4))
        level = level + 4 * (EFFICIENCY * np.clip(-lack, 0, charge_mw) - given)
        return np.minimum(level, mwh), lack > given + 1e-9

    net, levels = LOAD - wind * WIND - firm, [mwh]
    for load in np.tile(net.ravel(), 8):
        levels.append(run(levels[-1], load - gas * (1 - RATE))[0])
    midnights = np.array(levels[-1 - net.size : -1 : 6])
    running, chance = truth.available(truth.units(gas, UNIT, RATE))
    # Many offsets within a unit smooth the steps of its table.
    running = running[:, None, None] + UNIT * np.linspace(-0.5, 0.5, 81)[:, None]
    level = np.roll(midnights, 2)
    for back in 2, 1, 0:
        short = False
        for load in np.roll(net, back, axis=0).T:
            level, lacks = run(level, load - running)
            short |= lacks
    return chance @ short.mean(axis=1).sum(axis=1)


def credits(folder, gas, wind, mw, mwh, charge_mw):
    files = {
        "settings": "format = 1\nloss_of_load_days = 1",
        "weather": WEATHER.to_csv(index=False),
        "plants": "plant,status,capacity_mw,profile\n"
        f"gas,existing,{gas},\nwind,existing,{wind},wind\nstore,existing,{mw},",
        "outages": f"plant,forced_outage_rate,unit_mw\ngas,{RATE},{UNIT}",
        "storage": f"plant,efficiency,energy_mwh,charge_mw\nstore,{EFFICIENCY},{mwh},{charge_mw}",
    }
    case = make(folder, files)
    return RecordAdequacy(Judgement(case, existing_fleet(case))).capacity_credit[:, 0]


def true_credits(gas, wind, *store):
    def fall(more_wind=0.0, larger=0.0, firm=0.0):
        sides = (
            true_days(gas, wind + s * more_wind, *np.multiply(store, 1 + s * larger), s * firm)
            for s in (-1, 1)
        )
        return np.subtract(*sides)

    return np.array([fall(more_wind=2), fall(larger=2 / store[0])]) / fall(firm=2)


@pytest.mark.parametrize(
    "fleet",
    [(820, 500, 400, 18_000, 200), (780, 400, 150, 3_000, 20), (600, 600, 400, 60_000, 60)],
    ids=["drawn down", "slow to charge", "empty"],
)
def test_a_credit_counts_what_a_store_could_really_hold(tmp_path, fleet):
    assert credits(tmp_path, *fleet)[1:] == pytest.approx(true_credits(*fleet), abs=0.04)
