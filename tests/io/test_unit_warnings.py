"""Numbers in another unit than their column's get a warning, in any currency. Others get none."""

import itertools
import re

import pandas as pd
import pytest

from jaxcap import read_case
from tests.io.test_spellings import GAS, respelled
from tests.planning.cases import make

# Synthetic, in dollars.
FLEET = {
    "demand": "season,zone,hours,mean_mw,std_mw\ns,night,12,6000,300\ns,day,12,9000,500",
    "plants": """
        plant,status,capacity_mw,fuels,heat_rate_mj_per_mwh,variable_cost,fixed_cost,overnight_cost,lifetime_years
        nuclear,existing,2000,uranium,11000,2.5,120000,,
        coal,existing,3000,coal,10000,5,45000,,
        lost load,existing,99999,,,9000,,,
        cycle,new,,gas,6500,3,15000,1100000,30
        turbine,new,,gas,10400,5,8000,750000,30
        battery,new,,,,0.01,5000,200000,15""",
    "fuels": "fuel,price_per_mj,co2_t_per_mj\ngas,0.006,5e-5\ncoal,0.002,9e-5\nuranium,0.0007,0",
    "storage": "plant,overnight_cost_per_mwh\nbattery,200000",
}
MONEY = {
    "plants": ["variable_cost", "fixed_cost", "overnight_cost"],
    "fuels": ["price_per_mj"],
    "storage": ["overnight_cost_per_mwh"],
}
CURRENCIES = [("USD", 1), ("", 1), ("", 12), ("JPY", 150), ("KRW", 1400), ("dong", 25000)]
UNIT_WARNING = re.compile(r"Is it|Check its unit|Are they")


def scaled(tables, factors):
    tables = dict(tables)
    for (table, column), factor in factors.items():
        tables[table] = respelled(tables[table], column, column, float(factor).__mul__)
    return tables


def in_currency(name, rate):
    tables = scaled(FLEET, {(t, c): rate for t, columns in MONEY.items() for c in columns})
    start = f'format = 1\nreliability = 0.95\ncurrency = "{name}"'
    return tables | {"settings": start + '\n[correlation]\nkind = "independent"'}


def blamed(case):
    """Return the columns with a warning of their unit, and the warnings."""
    found = [text for text in case.warnings if UNIT_WARNING.search(text)]
    return {re.match(r"(\w+).*?column (\w+)", text).groups() for text in found}, " ".join(found)


@pytest.mark.parametrize("currency", [*CURRENCIES, ("million EUR", 1e-6)])
def test_a_sound_case_has_no_warning(tmp_path, currency):
    assert make(tmp_path, in_currency(*currency)).warnings == ()


PER_KW = {("plants", "fixed_cost"): 1e-3, ("plants", "overnight_cost"): 1e-3}
PER_KWH = {("storage", "overnight_cost_per_mwh"): 1e-3}
PER_GJ = {("fuels", "price_per_mj"): 1e3}


@pytest.mark.parametrize("currency", CURRENCIES)
@pytest.mark.parametrize(
    ("slips", "words"),
    [
        (PER_GJ, "price_per_gj or price_per_mmbtu"),
        ({("fuels", "price_per_mj"): 3600}, "price_per_mwh"),
        ({("plants", "fixed_cost"): 1e-3}, "for each kW? Then put it under fixed_cost_per_kw"),
        ({("plants", "overnight_cost"): 1e-3}, "overnight_cost_per_kw"),
        (PER_KWH, "overnight_cost_per_kwh"),
        (PER_KW | PER_KWH, "overnight_cost_per_kw"),
        (PER_KW | PER_KWH | PER_GJ, "price_per_gj"),
    ],
)
def test_money_in_another_unit_is_found_in_any_currency(tmp_path, currency, slips, words):
    columns, text = blamed(make(tmp_path, scaled(in_currency(*currency), slips)))
    assert columns == set(slips)
    assert words in text


@pytest.mark.parametrize(
    ("table", "column", "name", "convert", "words"),
    [
        ("plants", "heat_rate_mj_per_mwh", None, lambda x: x / 1000, "in GJ/MWh or MMBtu/MWh?"),
        ("plants", "heat_rate_mj_per_mwh", None, lambda x: 3600 / x, "an efficiency?"),
        ("plants", "heat_rate_mj_per_mwh", None, lambda x: 360000 / x, "efficiency in percent?"),
        ("plants", "heat_rate_mj_per_mwh", None, lambda x: x / 4.1868, "in kcal/kWh?"),
        ("plants", "heat_rate_mj_per_mwh", "heat_rate_gj_per_mwh", float, "Is it in MJ/MWh"),
        ("plants", "fixed_cost", "fixed_cost_per_kw", float, "for each MW?"),
        ("plants", "capacity_mw", None, lambda x: x * 1000, "Are they in kW"),
        ("fuels", "price_per_mj", "price_per_gj", float, "for each MJ?"),
        ("fuels", "co2_t_per_mj", None, lambda x: x * 1000, "Is it in t/GJ"),
        ("fuels", "co2_t_per_mj", None, lambda x: x * 3600, "Is it in t/MWh?"),
        ("fuels", "co2_t_per_mj", None, lambda x: x * 1e6, "Is it in kg/GJ"),
        ("fuels", "co2_t_per_mj", "co2_kg_per_gj", lambda x: x * 1000, "Is it in t/GJ"),
        ("demand", "std_mw", None, lambda x: x / 7500, "Is it a share of the load?"),
        ("demand", "std_mw", None, lambda x: x / 75, "Is it a percentage of the load?"),
        ("demand", "std_mw", None, lambda x: x**2, "a variance? Then give its square root, 300."),
    ],
)
def test_the_likely_unit_is_named(tmp_path, table, column, name, convert, words):
    text = respelled(FLEET[table], column, name or column, convert)
    columns, warnings = blamed(make(tmp_path, FLEET, **{table: text}))
    assert columns == {(table, name or column)}
    assert words in warnings


@pytest.mark.parametrize(
    ("table", "right", "wrong", "start"),
    [
        ("plants", "750000", "750", "plants.csv, row 6, column overnight_cost: 750 is far too low"),
        ("fuels", "0.002", "2", "fuels.csv, row 3, column price_per_mj: 2 is far too high"),
    ],
)
def test_one_cell_in_another_unit_is_found(tmp_path, table, right, wrong, start):
    (warning,) = make(tmp_path, FLEET, **{table: FLEET[table].replace(right, wrong)}).warnings
    assert warning.startswith(start)


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        ("gas,new,,90,60", True),
        ("gas,new,,90,60000", False),
        ("gas,new,,,60000\nlost load,existing,9999,20000,", False),
        ("wind,new,,0.001,130000", False),
        ("diesel,new,,400,30000\nflexible load,new,50,1500,4000", False),
    ],
)
def test_costs_of_owning_are_held_against_those_of_running(tmp_path, rows, warned):
    plants = "plant,status,capacity_mw,variable_cost,investment_cost\n" + rows
    assert bool(blamed(make(tmp_path, GAS, plants=plants, fuels=None))[0]) == warned


def test_the_examples_have_no_warning_of_units(root):
    for folder in (root / "configs").iterdir():
        assert blamed(read_case(folder))[1] == ""


def test_the_shared_cases_have_no_warning_of_units(shared):
    for toml in shared.glob("**/cases/*/case.toml"):
        assert blamed(read_case(toml))[1] == "", toml


def test_pairs_of_published_technologies_have_no_warning(tmp_path, shared):
    data = pd.read_csv(shared / "data/technology_data/costs_2030.csv", index_col=[0, 1])["value"]
    fuel = {"OCGT": "gas", "CCGT": "gas", "nuclear": "uranium"}
    fuel |= {name: name for name in ("coal", "lignite", "oil", "biomass")}
    others = ["onwind", "offwind", "solar-utility", "battery inverter", "fuel cell", "PHS"]
    stores = {"battery inverter": "battery storage", "fuel cell": "hydrogen storage underground"}
    for pair in itertools.combinations([*fuel, *others], 2):
        tables = {
            "plants": [
                "plant,status,capacity_mw,fuels,efficiency,variable_cost,overnight_cost_per_kw,"
                "fixed_cost_per_kw,lifetime_years"
            ],
            "fuels": ["fuel,price_per_mwh,co2_t_per_mwh"],
            "storage": ["plant,overnight_cost_per_kwh"],
        }
        for name in pair:
            own = data[name]
            burns = f"{name},{own['efficiency']}" if name in fuel else ","
            costs = own.get("VOM", 0), own["investment"], own["investment"] * own["FOM"] / 100
            tables["plants"].append(f"{name},new,,{burns},{','.join(map(str, costs))},25")
            if name in fuel:
                burnt = data[fuel[name]]
                tables["fuels"].append(f"{name},{burnt['fuel']},{burnt.get('CO2 intensity', 0)}")
            if name in stores:
                tables["storage"].append(f"{name},{data[stores[name], 'investment']}")
        texts = {name: "\n".join(rows) for name, rows in tables.items()}
        assert make(tmp_path, GAS, **texts).warnings == (), pair
        texts["plants"] = texts["plants"].replace("_per_kw", "")
        if set(pair) & set(fuel):
            assert ("plants", "overnight_cost") in blamed(make(tmp_path, GAS, **texts))[0], pair


def test_the_fleet_of_rts_gmlc_has_no_warning(tmp_path, shared):
    units = pd.read_csv(shared / "data/rts_gmlc/gen.csv")
    units = units[units["Fuel Price $/MMBTU"] > 0]
    plants = {"GEN UID": "plant", "PMax MW": "capacity_mw", "Fuel": "fuels", "VOM": "variable_cost"}
    plants["HR_avg_0"] = "heat_rate_btu_per_kwh"
    fuels = {"Fuel": "fuel", "Fuel Price $/MMBTU": "price_per_mmbtu"}
    fuels["Emissions CO2 Lbs/MMBTU"] = "co2_lb_per_mmbtu"
    tables = {
        "plants": units[list(plants)].rename(columns=plants).assign(status="existing"),
        "fuels": units[list(fuels)].rename(columns=fuels).drop_duplicates("fuel"),
    }
    texts = {name: table.to_csv(index=False) for name, table in tables.items()}
    assert make(tmp_path, GAS, **texts).warnings == ()
