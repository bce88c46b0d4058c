"""Features that are easy to judge wrongly, each on cases worked by hand."""

import numpy as np
import pandas as pd
import pytest

import jaxcap
from jaxcap.adequacy import MEASURES
from tests.adequacy.records import OUTAGES, weather
from tests.adequacy.test_regional_simulation import LINES, regional
from tests.adequacy.test_simulation import record
from tests.planning import truth
from tests.planning.cases import make

PLANTS = "plant,status,capacity_mw\n"
BURNERS = "plant,status,capacity_mw,fuels,efficiency,region\n"
ONE_DAY = "season,zone,hours,mean_mw,std_mw\nyear,day,24,800,0"
FUELS = "fuel,season,price_per_mwh,limit_mwh\n"


def figures(case, samples=2000):
    """Return days, hours and MWh, once the simulation has found the same."""
    found = jaxcap.assess(case, samples=samples)
    for name in MEASURES:
        low, high = getattr(found.simulated, f"{name}_interval")
        assert low * (1 - 1e-6) <= getattr(found, name) <= high * (1 + 1e-6)
    return [getattr(found, name) for name in MEASURES]


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("lossy_line", [365, 730, 3650]),
        ("failing_store", [365, 474.5, 10950]),
        ("derated_afternoon", [2.646, 16.70, 1200.4]),
        ("store_behind_line", [365]),
        ("store_never_charged", [365]),
        ("no_winter_fuel", [90]),
        ("maintenance", [15]),
    ],
)
def test_a_fleet_has_its_known_risk(root, name, right):
    case = jaxcap.read_case(root / "tests/reference/faults" / name)
    assert figures(case)[: len(right)] == pytest.approx(right, rel=1e-4)


def test_a_plant_behind_a_lossy_line_is_planned_to_its_true_risk(root):
    plan = jaxcap.plan(jaxcap.read_case(root / "tests/reference/faults/remote_plant"))
    assert plan.status == "optimal"
    load = pd.read_csv(root / "tests/reference/faults/remote_plant/weather.csv")["load_mw.city"]
    peaks = load.to_numpy().reshape(365, -1).max(axis=1)
    days = truth.below(truth.units(plan.builds["capacity_mw"][0], 50, 0.05), peaks / 0.9).sum()
    assert 0.09 < days <= 0.1
    assert plan.yearly["loss_of_load_days"][0] == pytest.approx(days, rel=1e-4)


def test_a_wind_farm_on_one_cable_is_planned_to_its_true_risk(root):
    plan = jaxcap.plan(jaxcap.read_case(root / "tests/reference/faults/offshore_cable"))
    assert plan.status == "optimal"
    table = pd.read_csv(root / "tests/reference/faults/offshore_cable/weather.csv")
    gas, days = truth.units(plan.builds["capacity_mw"][0], 50, 0.05), 0
    for chance, mw in (0.95, 1000), (0.05, 0):
        net = (table["load_mw"] - mw * table["wind"]).to_numpy().reshape(365, -1)
        days += chance * truth.below(gas, net.max(axis=1)).sum()
    assert 0.09 < days <= 0.1


@pytest.mark.parametrize(
    ("mw", "share", "rate", "load", "chance"),
    [
        (400, 0.25, 0, 300, 0),  # always one unit of four
        (400, 0.25, 0, 301, 1),
        (400, 0.3, 0, 201, 0.2),  # and a second on a fifth of the days
        (250, 0.9, 0, 1, 0.5),  # both whole units, and the rest half of the time
        (200, 0.25, 0.1, 101, 1 - 0.5 * 0.9**2),
        (200, 0.25, 0.1, 1, 0.5 * 0.1 + 0.5 * 0.1**2),
    ],
)
def test_maintenance_takes_as_few_whole_units_as_it_can(tmp_path, mw, share, rate, load, chance):
    outages = f"plant,maintenance_share,forced_outage_rate,unit_mw\ncoal,{share},{rate},100"
    tables = weather(np.full((10, 1), float(load))), PLANTS + f"coal,existing,{mw}"
    case = record(tmp_path, *tables, outages=outages)
    assert not any("no effect" in warning for warning in case.warnings)
    assert figures(case)[0] == pytest.approx(365 * chance)


def test_a_store_that_loses_a_little_in_every_lap_ends_empty(tmp_path):
    load = np.tile([110.0, 90.001], (20, 1))
    storage = "plant,energy_mwh,efficiency\nstore,1000000,1"
    fleet = PLANTS + "gas,existing,100\nstore,existing,20"
    found = figures(record(tmp_path, weather(load), fleet, storage=storage))
    assert found == pytest.approx([365, 365 * 12, 365 * 12 * 0.001])


def test_the_records_end_leads_to_its_start(tmp_path):
    load = np.array([[110.0], [50], [50], [50], [110]])
    storage = "plant,energy_mwh,efficiency\nstore,300,1"
    fleet = PLANTS + "gas,existing,100\nstore,existing,20"
    found = jaxcap.assess(record(tmp_path, weather(load), fleet, storage=storage)).worst_days
    assert (found["date"][0], found["unserved_mwh"][0]) == ("2001-01-01", pytest.approx(180))


def test_a_plant_that_a_season_stops_cannot_have_filled_the_store(tmp_path):
    dates, fleet = pd.date_range("2001-01-29", periods=6), "a,existing,100\nb,existing,100\n"
    case = record(
        tmp_path,
        weather(np.array([[150.0]] * 3 + [[210], [0], [0]]), dates),
        PLANTS + fleet + "store,existing,50",
        storage="plant,energy_mwh\nstore,1200",
        availability="plant,season,availability\nb,January,0",
        outages=OUTAGES + "a,1e-9,100,\nb,1e-9,100,",
    )
    # The store carries the first day of January, and is still empty on the first of February.
    assert figures(case)[2] == pytest.approx(24 * (50 + 50 + 10) * 365 / 6)


def test_long_repairs_drain_a_long_store_for_longer(tmp_path):
    tables = weather(np.full((60, 1), 50.0)), PLANTS + "gas,existing,100\nstore,existing,50"
    storage = f"plant,energy_mwh\nstore,{50 * 24 * 5}"
    short, long = (
        jaxcap.assess(record(tmp_path, *tables, storage=storage, outages=OUTAGES + row), samples=16)
        for row in ("gas,0.05,100,24", "gas,0.05,100,100")
    )
    assert short.loss_of_load_days == 0
    # Of all days with the unit out, so many come when it has been out for over five.
    assert long.loss_of_load_days == pytest.approx(0.05 * 365 * np.exp(-120 / 100), rel=0.25)


@pytest.mark.parametrize("years", [1, 2])
def test_a_seasons_fuel_lasts_as_long_as_it_does(tmp_path, years):
    # 30 and a half days of 100 MW at an efficiency of a half, from the first of December.
    case = record(
        tmp_path,
        weather(np.full((365 * years, 2), 100.0)),
        BURNERS + "gas,existing,150,gas,0.5,",
        fuels=FUELS + f"gas,,20,\ngas,Dec-Feb,20,{30.5 * 24 * 200}",
    )
    assert figures(case) == pytest.approx([60, 59.5 * 24, 59.5 * 24 * 100])
    days = jaxcap.assess(case).worst_days
    assert (days["date"].str[5:7] != "12").all()


@pytest.mark.parametrize(("oil", "days"), [("", 0), (100 * 24 * 200, 200)])
def test_a_plant_with_two_fuels_runs_until_both_are_gone(tmp_path, oil, days):
    fuels = FUELS + f"gas,,20,{65 * 24 * 200}\noil,,40,{oil}"
    fleet = BURNERS + "dual,existing,150,gas;oil,0.5,"
    case = record(tmp_path, weather(np.full((365, 2), 100.0)), fleet, fuels=fuels)
    assert figures(case)[0] == pytest.approx(days)


def test_scarce_fuel_is_shared_and_burnt_last_and_in_the_best_plant_first(tmp_path):
    fleet = (
        "old,existing,100,gas,0.25,north\nnew,existing,40,gas,0.5,north\nrun,existing,90,,,south"
    )
    case = record(
        tmp_path,
        regional(north=np.full((365, 2), 100.0), south=np.full((365, 2), 40.0)),
        BURNERS + fleet,
        lines=LINES + "link,north,south,existing,100,0.2",
        # The south sends 40 MW, so the plants burn 40 / 0.5 + 20 / 0.25.
        fuels=FUELS + f"gas,,20,{300 * 24 * 160}",
    )
    assert figures(case)[2] == pytest.approx(65 * 24 * 60, rel=0.01)


def test_a_plant_with_limited_fuel_still_charges_a_store(tmp_path):
    case = record(
        tmp_path,
        weather(np.tile([50.0, 120], (365, 1))),
        BURNERS + "gas,existing,100,gas,0.5,\nstore,existing,20,,,",
        storage="plant,energy_mwh\nstore,240",
        fuels=FUELS + f"gas,,20,{365 * 24 * 172}",
    )
    assert figures(case) == [0, 0, 0]


def test_a_rate_without_a_unit_size_has_the_risk_of_typical_units(tmp_path):
    plants, outages = PLANTS + "gas,existing,1065", "plant,forced_outage_rate\ngas,0.05"
    case = make(tmp_path, plants=plants, outages=outages, demand=ONE_DAY)
    # Three units of 355 MW, of which the load needs all.
    assert figures(case)[0] == pytest.approx(365 * (1 - 0.95**3))
