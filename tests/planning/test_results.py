"""What a plan reports where optima tie, and what it says of each plant."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import jaxcap
from tests.adequacy.records import weather, write_record
from tests.planning.cases import make

SETTINGS = 'format = 1\nreliability = 0.95\n[correlation]\nkind = "equal"\nrho = 0.5'
FLAT = "season,zone,hours,mean_mw,std_mw\nyear,a,12,100,10\nyear,b,12,100,10"
PEAKED = "season,zone,hours,mean_mw,std_mw\nyear,a,20,100,5\nyear,b,4,160,5"


def planned(folder, demand=FLAT, **tables):
    plan = jaxcap.plan(make(folder, settings=SETTINGS, demand=demand, **tables))
    assert plan.status == "optimal"
    return plan


def days_short(*scores):
    law = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]], abseps=1e-10, releps=1e-10)
    return 365 * (1 - law.cdf(scores))


@pytest.mark.parametrize(("water", "mw", "credit"), [(4800, 130, 1), (3000, 125, 0)])
def test_hydro_with_water_to_spare_gives_all_it_can(tmp_path, water, mw, credit):
    plants, hydro = "plant,status,capacity_mw\ndam,existing,130", "plant,energy_mwh_per_day\ndam,{}"
    plan = planned(tmp_path, plants=plants, hydro=hydro.format(water))
    assert list(plan.zones["workable_mw"]) == pytest.approx([mw, mw])
    expected = days_short(*[(mw - 100) / 10] * 2)
    assert plan.headline()["loss_of_load_days"] == pytest.approx(expected, rel=1e-4)
    assert plan.builds["capacity_credit"][0] == pytest.approx(credit, abs=1e-4)


def windy(folder, price):
    return planned(
        folder,
        plants=f"plant,status,capacity_mw,variable_cost\nwind,existing,300,{price}\nbattery,existing,60,",
        profiles="plant,profile,firm_share\nwind,1,1",
        storage="plant,energy_mwh,efficiency\nbattery,120,0.8",
    )


def test_a_battery_with_nothing_to_do_is_idle(tmp_path):
    plan = windy(tmp_path, 0)
    assert list(plan.dispatch["output_mw"]) == pytest.approx([100, 0, 100, 0], abs=1e-6)
    assert list(plan.dispatch["curtailed_mw"]) == pytest.approx([200, 0, 200, 0], abs=1e-6)
    assert plan.warnings == ()


def test_a_battery_that_burns_subsidised_wind_is_warned_of(tmp_path):
    plan = windy(tmp_path, -20)
    # It runs flat out both ways, and loses a fifth of what it takes.
    assert list(plan.dispatch["output_mw"][1::2]) == pytest.approx([-60 / 9] * 2)
    assert plan.warnings[0].startswith("battery charges and discharges at once")


@pytest.mark.parametrize(("mw", "mwh"), [(20, 200), (30, 60), (60, 240)])
def test_a_credit_is_the_firm_capacity_saved_on_solving_again(tmp_path, mw, mwh):
    def plan(battery=0.0, solar=0.0):
        return planned(
            tmp_path,
            PEAKED,
            plants=f"""
                plant,status,capacity_mw,variable_cost,investment_cost
                gas,new,,50,60000
                battery,existing,{mw + battery},,
                solar,existing,{10 + solar},,""",
            storage=f"plant,energy_mwh,efficiency\nbattery,{mwh * (1 + battery / mw)},0.8",
            profiles="plant,zone,profile,firm_share\nsolar,a,0.6,0.5\nsolar,b,0.3,0.2",
        ).builds

    builds = plan()
    saved = [
        builds["built_mw"][0] - plan(**{name: 0.1})["built_mw"][0] for name in ("battery", "solar")
    ]
    assert list(builds["capacity_credit"]) == pytest.approx([1, *np.divide(saved, 0.1)], abs=0.02)


def test_a_credit_weighs_correlated_zones_as_the_joint_risk_does(tmp_path):
    def plan(solar):
        return planned(
            tmp_path,
            FLAT.replace("b,12,100", "b,12,97"),
            plants=f"plant,status,capacity_mw,investment_cost\ngas,new,,60000\nsolar,existing,{solar},",
            profiles="plant,zone,profile,firm_share\nsolar,a,0,0\nsolar,b,1,1",
        ).builds

    saved = (plan(1)["built_mw"][0] - plan(1.1)["built_mw"][0]) / 0.1
    assert plan(1)["capacity_credit"][1] == pytest.approx(saved, abs=0.01)


def test_the_whole_fleet_is_safer_than_what_is_kept_ready(tmp_path):
    plan = planned(tmp_path, plants="plant,status,capacity_mw,reserve_cost\ngas,existing,130,1")
    assert plan.yearly["loss_of_load_days"][0] == pytest.approx(0.05 * 365)
    assert plan.yearly["fleet_loss_of_load_days"][0] == pytest.approx(days_short(3, 3), rel=1e-4)


def test_the_plants_accounts_add_up_and_what_is_built_freely_breaks_even(rich, rich_plan):
    table, yearly = rich_plan.generation, rich_plan.yearly
    sums = table.groupby("period")[["cost", "generation_mwh", "charged_mwh"]].sum()
    np.testing.assert_allclose(sums["cost"], yearly["yearly_cost"], rtol=1e-7)
    np.testing.assert_allclose(sums["generation_mwh"] - sums["charged_mwh"], yearly["demand_mwh"])
    np.testing.assert_allclose(
        yearly["cost_per_mwh"], sums["cost"] / yearly["demand_mwh"].to_numpy()
    )
    turbine = table.query("plant == 'turbine'")
    co2_rent = yearly["co2_limit_price"].to_numpy() * turbine["generation_mwh"] * 11_000 * 7e-5
    assert (turbine["profit"] - co2_rent) @ yearly["weight"].to_numpy() == pytest.approx(0, abs=100)


def test_the_price_of_firm_capacity_is_what_a_lower_forecast_saves(rich, rich_plan):
    lower = dataclasses.replace(rich.demand, forecast_mw=rich.demand.forecast_mw - 0.1)
    saved = rich_plan.total_cost - jaxcap.plan(dataclasses.replace(rich, demand=lower)).total_cost
    yearly = rich_plan.yearly
    assert yearly["firm_price_per_kw"] @ yearly["weight"] == pytest.approx(saved / 100, rel=1e-3)


def test_a_retirement_is_listed_and_one_inside_a_period_is_warned_of(tmp_path):
    case = make(
        tmp_path,
        demand="period,season,zone,hours,mean_mw,std_mw\n2030,y,d,24,100,10\n2040,y,d,24,100,10",
        plants="plant,status,capacity_mw,investment_cost,retirement_year\nold,existing,150,,2031\ngas,new,,6e4,",
    )
    (warning,) = case.warnings
    assert "row 2, column retirement_year: old retires in 2031, but serves until 2039" in warning
    assert list(jaxcap.plan(case).generation["retired_mw"]) == [0, 0, 150, 0]


def test_technologies_add_their_plants_up(tmp_path):
    plants = """
        plant,status,capacity_mw,variable_cost,technology
        a,existing,60,10,steam
        b,existing,140,20,steam
        c,existing,50,30,turbine"""
    table = planned(tmp_path, plants=plants).technologies.set_index("technology")
    assert list(table["capacity_factor"]) == pytest.approx([100 / 200, 0], abs=1e-6)
    assert table["profit"]["steam"] == pytest.approx(60 * (20 - 10) * 8760, rel=1e-4)


def test_plants_without_a_technology_are_told_apart(tmp_path):
    day = np.ones((3, 4))
    record = weather(9 * day, a=day * [0, 0.5, 0.6, 0], b=0.3 * day, Wind=day)
    plants = """
        plant,status,capacity_mw,profile,fuels,heat_rate_mj_per_mwh,technology
        Sizewell,existing,1,,uranium,9000,
        Hornsea,existing,1,wind,,,
        Cleve Hill,existing,1,a,,,
        Windsor,existing,1,b,,,
        roof_PV2,existing,1,b,,,
        wind farm,existing,1,b,,,mine
        field,existing,1,a,,,Solar"""
    case = jaxcap.read_case(
        write_record(tmp_path, record, plants, fuels="fuel,price_per_mj\nuranium,1")
    )
    expected = "nuclear", "wind", "Solar", "other variable", "Solar", "mine", "Solar"
    assert case.plants.technologies == expected
