"""Retirement, policies, least sizes, lines and whole units, on cases that are worked by hand."""

import numpy as np
import pytest

import jaxcap
from jaxcap import io, report
from tests.adequacy.records import weather, write_record
from tests.planning.cases import make

NO_TARGET = 'format = 1\nreliability = 0\n[correlation]\nkind = "independent"'
KINDS = pytest.mark.parametrize("recorded", [False, True], ids=["normal", "record"])
FUELS = "fuel,price_per_mwh,co2_t_per_mwh\ncoal,10,1\ngas,30,0.4"
# In A, coal costs 10 a MWh and gas 30. Wind costs 50 a MWh, as it gives half its size.
PLANTS = """
    plant,region,technology,status,capacity_mw,fuels,efficiency,investment_cost,min_capacity_mw
    coal,A,coal,existing,100,coal,1,,
    gas,A,gas,existing,100,gas,1,,
    wind,A,wind,new,,,,219000,{}
    other,B,coal,existing,50,coal,1,,"""


def planned(folder, recorded, loads, periods="period\n2030", **tables):
    """Plan a load that is the same at all times, in each of some regions."""
    if recorded:
        columns = {f"load_mw.{region}": np.full((2, 2), mw) for region, mw in loads.items()}
        record = weather(np.zeros((2, 2)), **columns).replace("load_mw,", "notes,", 1)
        path = write_record(folder, record, target="reliability = 0", periods=periods, **tables)
        return jaxcap.plan(jaxcap.read_case(path))
    demand = "region,season,zone,hours,mean_mw,std_mw\n"
    demand += "".join(f"{region},year,day,24,{mw},0\n" for region, mw in loads.items())
    return jaxcap.plan(
        make(folder, {"demand": demand}, settings=NO_TARGET, periods=periods, **tables)
    )


def under(folder, recorded, policy="", least=0, **tables):
    tables = {
        "plants": PLANTS.format(least),
        "fuels": FUELS,
        "availability": "plant,availability\nwind,0.5",
        "policies": f"policy,regions,technologies,measure,min,max\n{policy}",
    } | tables
    return planned(folder, recorded, {"A": 100, "B": 50}, **tables)


def standing(plan, name, column="capacity_mw"):
    return plan.builds.query("plant == @name")[column].to_numpy()


def limit(plan, column):
    assert plan.status == "optimal"
    return plan.limits.query("limit == @column").iloc[0]


COAL_ONLY = 150 * 8760 * 10


@KINDS
@pytest.mark.parametrize(
    ("policy", "column", "value", "more", "price"),
    [
        ("p,A,wind,energy_share,{},", "energy_share_min", 0.3, 30 * 8760 * 40, 100 * 8760 * 40),
        ("p,,wind,energy_share,{},", "energy_share_min", 0.3, 45 * 8760 * 40, 150 * 8760 * 40),
        ("p,A,coal,energy_share,,{}", "energy_share_max", 0.6, 40 * 8760 * 20, 100 * 8760 * 20),
        ("p,A,wind;gas,capacity_mw,{},", "capacity_mw_min", 140, 20 * 8760 * 40, 4380 * 40),
        ("p,A,,co2_t,,{}", "co2_t_max", 8760 * 70, 50 * 8760 * 20, 20 / 0.6),
        ("p,,coal,co2_t,,{}", "co2_t_max", 8760 * 70, 80 * 8760 * 20, 20),
    ],
)
def test_a_policy_costs_what_it_forces_and_its_price_is_the_slope(
    tmp_path, recorded, policy, column, value, more, price
):
    plan = under(tmp_path, recorded, policy.format(value))
    row = limit(plan, column)
    assert plan.total_cost == pytest.approx(COAL_ONLY + more, rel=1e-6)
    assert (row["name"], row["value"], row["used"]) == ("p", value, pytest.approx(value, rel=1e-6))
    assert row["price"] == pytest.approx(price, rel=1e-4)
    eased = under(tmp_path, recorded, policy.format(value * (0.99 if "min" in column else 1.01)))
    assert (plan.total_cost - eased.total_cost) / (0.01 * value) == pytest.approx(price, rel=1e-3)


@KINDS
def test_a_cap_on_capacity_has_the_price_of_what_it_keeps_out(tmp_path, recorded):
    tables = {"fuels": FUELS.replace("10,1", "80,1").replace("30,", "90,")}
    plan, eased = (
        under(tmp_path, recorded, f"p,,wind,capacity_mw,,{mw}", **tables) for mw in (60, 61)
    )
    assert standing(plan, "wind") == pytest.approx(60)
    assert limit(plan, "capacity_mw_max")["price"] == pytest.approx(4380 * 30, rel=1e-4)
    assert plan.total_cost - eased.total_cost == pytest.approx(4380 * 30, rel=1e-3)


@KINDS
def test_a_plants_least_size_is_built(tmp_path, recorded):
    plan, eased = (under(tmp_path, recorded, least=mw) for mw in (40, 39))
    assert plan.total_cost == pytest.approx(COAL_ONLY + 20 * 8760 * 40, rel=1e-6)
    assert limit(plan, "min_capacity_mw")["price"] == pytest.approx(4380 * 40, rel=1e-4)
    assert plan.total_cost - eased.total_cost == pytest.approx(4380 * 40, rel=1e-3)


@KINDS
@pytest.mark.parametrize(
    ("policy", "least", "words"),
    [
        (
            "green,A,wind,energy_share,0.8,\nsites,,wind,capacity_mw,,100",
            0,
            ["of green (0.8)", "of sites (100)", "is out of reach; the nearest is"],
        ),
        ("exit,,coal,capacity_mw,,120", 0, ["capacity_mw_max of exit (120)", "nearest is 150."]),
        ("none,B,wind,capacity_mw,5,", 0, ["capacity_mw_min of none (5)", "nearest is 0."]),
        ("clean,B,,co2_t,,1000", 0, ["Held back by co2_t_max of clean (1,000)"]),
        ("sites,,wind,capacity_mw,,10", 40, ["min_capacity_mw of wind (40)", "of sites (10)"]),
    ],
)
def test_a_policy_that_cannot_be_met_is_named(tmp_path, recorded, policy, least, words):
    plan = under(tmp_path, recorded, policy, least)
    assert plan.status == "infeasible"
    assert all(word in plan.message for word in words), plan.message


RETIRING = """plant,status,capacity_mw,fixed_cost,investment_cost,can_retire,whole_units,first_year
    oil,existing,250,40,,true,{whole},
    gas,new,,,100,,,
    cheap,existing,100,,,,,2035"""
YEARS = "period,years\n2030,1\n2035,1\n2040,1"


@KINDS
def test_what_is_not_needed_closes_from_the_first_period(tmp_path, recorded):
    plan = planned(tmp_path, recorded, {"A": 180}, YEARS, plants=RETIRING.format(whole=""))
    assert standing(plan, "oil") == pytest.approx([180, 80, 80])
    assert plan.total_cost == pytest.approx(40 * 340)
    oil = plan.generation.query("plant == 'oil'")
    assert oil["retired_mw"].to_numpy() == pytest.approx([70, 100, 0])
    assert oil["closed_mw"].to_numpy() == pytest.approx([70, 170, 170])


@KINDS
def test_what_has_closed_never_comes_back(tmp_path, recorded):
    plants = """plant,status,capacity_mw,fixed_cost,investment_cost,can_retire,retirement_year
        oil,existing,250,40,,true,
        gas,new,,,{},,
        cheap,existing,100,,,,2040"""
    # The last 100 MW are needed only in 2040. Oil must be kept for three periods to serve then.
    for gas, kept, cost in (130, 180, 3 * 180 * 40), (110, 80, 3 * 80 * 40 + 100 * 110):
        plan = planned(tmp_path, recorded, {"A": 180}, YEARS, plants=plants.format(gas))
        assert standing(plan, "oil") == pytest.approx([kept] * 3)
        assert plan.total_cost == pytest.approx(cost)


@KINDS
def test_a_plant_that_is_all_kept_has_the_price_of_its_last_mw(tmp_path, recorded):
    plan = planned(tmp_path, recorded, {"A": 300}, plants=RETIRING.format(whole=""))
    row = limit(plan, "capacity_mw")
    assert (row["name"], row["used"]) == ("oil", pytest.approx(250))
    assert row["price"] == pytest.approx(100 - 40, rel=1e-4)


@KINDS
def test_a_new_plant_that_closes_saves_its_fixed_cost_and_still_pays_for_its_build(
    tmp_path, recorded
):
    plants = """plant,status,capacity_mw,fixed_cost,investment_cost,can_retire,first_year
        gas,new,,30,100,true,
        cheap,existing,100,,,,2035"""
    plan = planned(tmp_path, recorded, {"A": 180}, YEARS, plants=plants)
    assert standing(plan, "gas") == pytest.approx([180, 80, 80])
    assert plan.total_cost == pytest.approx(3 * 180 * 100 + 340 * 30)


@KINDS
@pytest.mark.parametrize(("load", "kept"), [(180, [250, 150, 150]), (100, [150, 0, 0])])
def test_whole_units_close_from_the_top_and_the_rest_with_the_last(tmp_path, recorded, load, kept):
    tables = {
        "plants": RETIRING.format(whole="true").replace(",,,100", ",,,900"),
        "outages": "plant,unit_mw\noil,100",
    }
    plan = planned(tmp_path, recorded, {"A": load}, YEARS, **tables)
    assert plan.status == "optimal"
    assert standing(plan, "oil").tolist() == kept
    assert plan.rounding_cost == pytest.approx(40 * (sum(kept) - 3 * load + 200), rel=1e-5)


UNITS = """plant,status,capacity_mw,investment_cost,whole_units
    large,new,{},10,true
    small,new,{},13,true"""


@KINDS
def test_whole_units_are_the_cheapest_that_cover_the_load(tmp_path, recorded):
    tables = {"plants": UNITS.format("", ""), "outages": "plant,unit_mw\nlarge,100\nsmall,30"}
    plan = planned(tmp_path, recorded, {"A": 255}, **tables)
    assert plan.builds["capacity_mw"].tolist() == [200, 60]
    assert plan.rounding_cost == pytest.approx(2780 - 2550, rel=1e-5)
    assert plan.gap < 1e-3
    plan = planned(tmp_path, recorded, {"A": 255}, **tables | {"plants": UNITS.format(290, 50)})
    assert plan.status == "infeasible"
    assert "Held back by whole_units" in plan.message


def test_whole_units_may_give_up_what_a_loose_target_allows(tmp_path):
    """Of ten days, one needs 280 MW, which no whole number of units within 290 can serve."""
    load = np.r_[280, np.full(9, 190)][:, None]
    tables = weather(load), UNITS.format(290, 0), "unserved_share = 0.045"
    folder = write_record(tmp_path, *tables, outages="plant,unit_mw\nlarge,100\nsmall,30")
    plan = jaxcap.plan(jaxcap.read_case(folder))
    assert plan.status == "optimal"
    assert plan.builds["capacity_mw"].tolist() == [200, 0]
    stricter = jaxcap.plan(plan.case, unserved_share=0.02)
    assert stricter.status == "infeasible"
    assert "Held back by whole_units" in stricter.message


@pytest.mark.slow
@pytest.mark.optimised
def test_a_target_that_a_shared_cap_puts_out_of_reach_is_explained(tmp_path):
    plants = "plant,status,capacity_mw,investment_cost\none,new,,10\nother,new,,12"
    tables = {
        "outages": "plant,forced_outage_rate,unit_mw\none,0.1,20\nother,0.1,20",
        "policies": "policy,measure,max\nland,capacity_mw,120",
    }
    folder = write_record(
        tmp_path, weather(np.full((5, 1), 90)), plants, "loss_of_load_days = 1", **tables
    )
    plan = jaxcap.plan(jaxcap.read_case(folder))
    assert plan.status == "infeasible"
    assert "Held back by capacity_mw_max of land (120)" in plan.message


def test_whole_units_meet_the_papers_constraint(tmp_path):
    tables = {"plants": UNITS.format("", ""), "outages": "plant,unit_mw\nlarge,100\nsmall,7"}
    plan = jaxcap.plan(make(tmp_path, **tables))
    # A load of 100 +- 10 needs 116.45 MW at 0.95.
    assert plan.builds["capacity_mw"].tolist() == [100, 21]
    assert plan.rounding_cost == pytest.approx(1273 - 1164.485, rel=1e-4)
    assert plan.reliability["achieved"].item() == pytest.approx(0.98214, abs=1e-5)
    assert plan.yearly["firm_price_per_kw"].item() == pytest.approx(0.01, rel=1e-4)


@KINDS
@pytest.mark.parametrize(
    ("line", "sent"),
    [
        ("A,B,existing,80,30,,,", 80),
        ("B,A,existing,80,30,,,", 30),
        ("B,A,existing,,30,,,", 30),
        ("B,A,existing,80,0,,,", 0),
        ("B,A,existing,80,30,0.1,,", 27),
        ("B,A,new,80,0,,,", 0),
        ("A,B,new,80,0,,,", 80),
        ("A,B,new,80,,,35,true", 70),
    ],
)
def test_a_line_carries_its_own_capacity_each_way_less_its_outages(tmp_path, recorded, line, sent):
    plants = "plant,region,status,capacity_mw,variable_cost\na,A,existing,200,1\nb,B,existing,200,3"
    lines = (
        "line,from,to,status,capacity_mw,reverse_capacity_mw,forced_outage_rate,unit_mw,whole_units"
    )
    plan = planned(
        tmp_path, recorded, {"A": 0, "B": 100}, plants=plants, lines=f"{lines}\nl,{line}"
    )
    assert plan.total_cost == pytest.approx(8760 * (300 - 2 * sent), rel=1e-6)
    assert plan.lines["full_hours"].item() == (8760 if sent else 0)


@pytest.mark.parametrize(
    ("ends", "unit", "built"), [("A,B", "", 100), ("A,B", 50, 50), ("B,A", 50, 80)]
)
@KINDS
def test_a_region_builds_against_the_loss_of_its_line(tmp_path, recorded, ends, unit, built):
    """One circuit is out on 35 days a year, and both on 0.9."""
    tables = {
        "plants": "plant,region,status,capacity_mw,fixed_cost\na,A,existing,200,\nb,B,new,,1000",
        "lines": "line,from,to,status,capacity_mw,reverse_capacity_mw,forced_outage_rate,unit_mw\n"
        f"l,{ends},existing,100,40,0.05,{unit}",
    }
    case = planned(tmp_path, recorded, {"A": 0, "B": 100}, **tables).case
    plan = jaxcap.plan(case, loss_of_load_days=1)
    assert plan.status == "optimal"
    assert standing(plan, "b") == pytest.approx(built, rel=1e-3)
    assert plan.yearly["loss_of_load_days"].item() == pytest.approx(
        365 * 0.05**2 * bool(unit), rel=0.02
    )


def test_the_report_and_the_stored_plan_show_what_closes_and_each_policy(tmp_path):
    plants = PLANTS.format(0).replace("min_capacity_mw", "min_capacity_mw,fixed_cost,can_retire")
    plants = plants.replace("100,gas,1,,", "100,gas,1,,,500,true")
    plan = under(tmp_path / "case", False, "<b>green</b>,A,wind,energy_share,30%,", plants=plants)
    page = report.plan_page(plan)
    assert "&lt;b&gt;green&lt;/b&gt;" in page
    assert "<b>green" not in page
    assert report.plan_facts(plan)["Closed by choice"] == "100 MW"
    grids = {grid.caption: grid.columns for grid in report.brief_grids(plan, None)}
    assert grids["Retired as the period starts"]["Plant"] == ["gas"]
    assert (grids["Policies"]["Limit"], grids["Policies"]["Price"]) == (
        ["at least 30.0%"],
        ["40 per MWh"],
    )
    io.write_results(tmp_path / "results", plan, None)
    fleet, warnings = io.read_fleet(tmp_path / "results", plan.case)
    assert fleet.capacity_mw[:, 0] == pytest.approx([100, 0, 60, 50])
    assert not warnings
