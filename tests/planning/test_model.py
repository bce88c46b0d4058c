"""What each column means, against costs worked out by hand. HiGHS solves the translated problem."""

import dataclasses

import numpy as np
import pytest

from jaxcap.planning import build_model
from tests.planning.cases import by_highs, make

HOURS = 8760
FLAT = "season,zone,hours,mean_mw,std_mw\nyear,day,24,100,0"
TWO_ZONES = "season,zone,hours,mean_mw,std_mw\nyear,night,18,100,0\nyear,peak,6,200,0"
THREE_PERIODS = "period\n2030\n2035\n2040"


def test_a_long_lived_plant_built_in_the_last_period_pays_for_that_period_only(tmp_path):
    case = make(
        tmp_path,
        demand=FLAT,
        periods=THREE_PERIODS,
        plants="""
            plant,status,capacity_mw,investment_cost,lifetime_years,retirement_year
            old,existing,100,,,2040
            dam,new,,1000,40,""",
    )
    cost, outcome = by_highs(case)
    assert outcome.built.capacity_mw[1] == pytest.approx([0, 0, 100])
    assert cost == pytest.approx(100 * 1000 * 5)


@pytest.mark.parametrize(
    ("lifetime", "built"),
    [("", [100, 0, 0]), (5, [100, 100, 100]), (6, [100, 0, 100]), (10, [100, 0, 100])],
)
def test_a_build_stands_in_periods_that_start_within_its_lifetime(tmp_path, lifetime, built):
    plants = f"plant,status,capacity_mw,investment_cost,lifetime_years\ngas,new,,1000,{lifetime}"
    cost, outcome = by_highs(make(tmp_path, demand=FLAT, periods=THREE_PERIODS, plants=plants))
    assert outcome.built.capacity_mw[0] == pytest.approx(built)
    assert cost == pytest.approx(100 * 1000 * 15)


def test_a_build_keeps_its_rate_and_every_year_is_discounted(tmp_path):
    case = make(
        tmp_path,
        settings="format = 1\nreliability = 0.9\ndiscount_rate = 0.07",
        demand="""
            period,season,zone,hours,mean_mw,std_mw
            2034,year,day,24,130,0
            2030,year,day,24,100,0""",
        plants="""
            plant,period,status,capacity_mw,investment_cost,fixed_cost
            gas,2030,new,,1000,50
            gas,2034,new,,600,70""",
    )
    first, second = (sum(1.07**-year for year in years) for years in (range(4), range(4, 8)))
    expected = first * 100 * 1050 + second * (100 * 1000 + 30 * 600 + 130 * 70)
    assert by_highs(case)[0] == pytest.approx(expected)
    assert case.calendar.periods.tolist() == [2034, 2030]


@pytest.mark.parametrize(
    ("rate", "lifetime", "payment"),
    [(0.08, 20, 1 / sum(1.08**-year for year in range(1, 21))), (0, 20, 0.05), (0.08, "", 0.08)],
)
def test_an_overnight_cost_is_paid_as_an_annuity(tmp_path, rate, lifetime, payment):
    plants = f"""
        plant,status,capacity_mw,overnight_cost,interest_rate,lifetime_years
        gas,new,,1e6,{rate},{lifetime}"""
    cost, _ = by_highs(make(tmp_path, demand=FLAT, plants=plants))
    assert cost == pytest.approx(100 * 1e6 * payment)


def test_builds_keep_to_their_limit_and_their_first_year(tmp_path):
    plants = """
        plant,status,capacity_mw,investment_cost,lifetime_years,max_build_mw,first_year
        cheap,new,,10,,30,2035
        dear,new,,1000,5,,"""
    _, outcome = by_highs(make(tmp_path, demand=FLAT, periods=THREE_PERIODS, plants=plants))
    assert outcome.fleet.capacity_mw == pytest.approx(np.array([[0, 30, 60], [100, 70, 40]]))


def test_limits_on_a_retired_plant_are_harmless(tmp_path):
    plants = """
        plant,status,capacity_mw,fuels,heat_rate_mj_per_mwh,fixed_cost,max_build_mw,retirement_year
        old,existing,80,coal,9000,500,,2030
        gone,new,0,coal,9000,500,10,2025
        gas,new,,,,1000,,"""
    case = make(
        tmp_path,
        demand=FLAT,
        periods=THREE_PERIODS,
        plants=plants,
        fuels="fuel,price_per_mj,limit_mj\ncoal,1,0",
        hydro="plant,energy_mwh_per_day\nold,0",
    )
    assert by_highs(case)[0] == pytest.approx(100 * 1000 * 15)


@pytest.mark.parametrize("limit", ["capacity", "build", "fuel", "co2", "energy"])
@pytest.mark.parametrize(("cell", "price"), [("", 1), ("0", 50)])
def test_a_blank_limit_is_no_limit_and_zero_is_none(tmp_path, limit, cell, price):
    at = dict.fromkeys(["capacity", "build", "fuel", "co2", "energy"], "") | {limit: cell}
    case = make(
        tmp_path,
        demand=FLAT,
        plants=f"""
            plant,status,capacity_mw,max_build_mw,fuels,heat_rate_mj_per_mwh,variable_cost
            cheap,new,{at["capacity"]},{at["build"]},coal,1000,1
            dear,existing,100,,,,50""",
        fuels=f"fuel,price_per_mj,co2_t_per_mj,limit_mj\ncoal,0,1e-4,{at['fuel']}",
        periods=f"period,co2_limit_t\n2030,{at['co2']}",
        hydro=f"plant,energy_mwh_per_day\ncheap,{at['energy']}",
    )
    assert by_highs(case)[0] == pytest.approx(100 * HOURS * price)


def test_a_plant_turns_to_its_dearer_fuel_at_the_limit_and_pays_for_co2(tmp_path):
    case = make(
        tmp_path,
        demand=FLAT,
        plants="plant,status,capacity_mw,fuels,heat_rate_mj_per_mwh\nsteam,existing,100,gas/oil,1e4",
        fuels="fuel,price_per_mj,co2_t_per_mj,limit_mj\ngas,0.01,5e-5,2e9\noil,0.02,7e-5,",
        periods="period,co2_price\n2030,40",
    )
    gas, oil = 2e9, 100 * HOURS * 1e4 - 2e9
    expected = gas * (0.01 + 40 * 5e-5) + oil * (0.02 + 40 * 7e-5)
    assert by_highs(case)[0] == pytest.approx(expected)


def test_outages_and_maintenance_derate_a_plant_by_season(tmp_path):
    case = make(
        tmp_path,
        demand="season,zone,hours,mean_mw,std_mw\nwinter,day,24,100,0\nspring,day,24,90,0",
        availability="plant,availability\ngas,0.98",
        outages="""
            plant,season,forced_outage_rate,maintenance_share,unit_mw
            gas,,0.05,0,0
            gas,spring,0.05,0.2,0""",
    )
    assert by_highs(case)[1].built.capacity_mw[0, 0] == pytest.approx(90 / (0.98 * 0.95 * 0.8))


def test_wind_is_curtailed_and_only_its_firm_share_is_workable(tmp_path):
    case = make(
        tmp_path,
        demand=TWO_ZONES,
        plants="""
            plant,status,capacity_mw,investment_cost,variable_cost
            wind,existing,400,,
            gas,new,,1000,10""",
        profiles="plant,zone,profile,firm_share\nwind,night,0.5,0.1\nwind,peak,0.3,0.1",
    )
    cost, outcome = by_highs(case)
    assert outcome.flows.output[0] == pytest.approx([100, 120])
    assert cost == pytest.approx((200 - 40) * 1000 + 80 * 6 * 365 * 10)


def test_storage_builds_power_and_energy_apart_and_recharging_counts_against_it(tmp_path):
    tables = {
        "demand": TWO_ZONES,
        "plants": "plant,status,capacity_mw,investment_cost\ngas,new,,1000\nbattery,new,,10",
    }
    storage = "plant,efficiency,investment_cost_per_mwh,duration_hours\nbattery,0.8,2,"
    cost, _ = by_highs(make(tmp_path, storage=storage, **tables))
    # Gas covers the night's demand and the recharge: 200 - d = 100 + 6 d / (18 * 0.8).
    power = 100 / (1 + 6 / (18 * 0.8))
    assert cost == pytest.approx((200 - power) * 1000 + power * 10 + 6 * power * 2)
    _, outcome = by_highs(make(tmp_path, storage=storage + "2", **tables))
    assert outcome.built.capacity_mw[1, 0] == pytest.approx(3 * power)


def test_hydro_spends_its_stress_day_water_on_the_peak(tmp_path):
    tables = {
        "demand": TWO_ZONES,
        "plants": """
            plant,status,capacity_mw,investment_cost,variable_cost,reserve_cost
            dam,existing,100,,,0.001
            gas,new,,1000,10,""",
    }
    hydro = "plant,energy_mwh_per_day,stress_mwh_per_day\ndam,480,"
    assert by_highs(make(tmp_path, hydro=hydro, **tables))[1].built.capacity_mw[
        1, 0
    ] == pytest.approx(120)
    _, outcome = by_highs(make(tmp_path, hydro=hydro + "120", **tables))
    assert outcome.built.capacity_mw[1, 0] == pytest.approx(180)
    assert outcome.flows.output[0] @ [18, 6] == pytest.approx(480)
    ample = by_highs(make(tmp_path, hydro="plant,energy_mwh_per_day\ndam,2400", **tables))[0]
    assert ample == pytest.approx(by_highs(make(tmp_path / "plain", **tables))[0])


def test_a_year_of_weekdays_and_weekends_with_zones_of_their_own(tmp_path):
    demand, seasons = ["season,zone,hours,mean_mw,std_mw"], ["season,days"]
    for week in range(1, 53):
        demand += [
            f"week {week} weekday,{zone},0" for zone in ("night,9,80", f"day,15,{100 + week}")
        ]
        demand += [f"week {week} weekend,all day,24,70,0"]
        seasons += [f"week {week} weekday,5", f"week {week} weekend,2"]
    plants = "plant,status,capacity_mw,investment_cost,variable_cost\ngas,new,,1000,1"
    case = make(tmp_path, demand="\n".join(demand), seasons="\n".join(seasons), plants=plants)
    energy = sum(5 * (9 * 80 + 15 * (100 + week)) + 2 * 24 * 70 for week in range(1, 53))
    assert by_highs(case)[0] == pytest.approx(152 * 1000 + energy)


def test_a_season_may_have_a_level_of_its_own_or_none(tmp_path):
    tables = {"demand": "season,zone,hours,mean_mw,std_mw\nwet,day,24,100,10\ndry,day,24,90,30"}
    for level, built in ("", 90 + 30 * 1.644854), ("0.7", 100 + 10 * 1.644854), ("0", 116.44854):
        case = make(tmp_path, seasons=f"season,reliability\ndry,{level}", **tables)
        assert by_highs(case)[1].built.capacity_mw[0, 0] == pytest.approx(built)


def test_the_pattern_does_not_depend_on_prices_demand_caps_or_level(rich):
    replace = dataclasses.replace
    power = replace(rich.plants.power, investment_cost=0 * rich.plants.power.investment_cost)
    other = replace(
        rich,
        demand=replace(rich.demand, mean_mw=0 * rich.demand.mean_mw, std_mw=0 * rich.demand.std_mw),
        fuels=replace(rich.fuels, price_per_mj=0 * rich.fuels.price_per_mj),
        plants=replace(rich.plants, power=power),
        co2_limit_t=np.full(2, np.inf),
    )
    first, second = (
        [problem.A_ub, problem.A_eq, *(chance.T for chance in problem.chance)]
        for problem in (build_model(rich).problem, build_model(other, 0.3).problem)
    )
    for a, b in zip(first, second, strict=True):
        assert (a.indptr.tolist(), a.indices.tolist()) == (b.indptr.tolist(), b.indices.tolist())
