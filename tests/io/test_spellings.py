"""Columns in the units that planners' data come in, and units that a table states."""

import inspect
import json

import numpy as np
import pandas as pd
import pytest
from scipy import constants

from jaxcap import InputError
from jaxcap.io._case._schema import SCHEMAS
from jaxcap.io._case._units._spellings import spellings_in
from jaxcap.io._stored._case_copy import attachments_of, read_case_copy
from jaxcap.io._stored._digests import digests_of
from jaxcap.io._sweep_file import read_sweep_file
from jaxcap.io._tables import _text
from jaxcap.system import find_input
from tests.io.test_case import assert_same, faults
from tests.planning.cases import RICH, make

BTU = constants.Btu / 1e6  # MJ
GAS = {
    "demand": "season,zone,hours,mean_mw,std_mw\nyear,day,24,1000,50",
    "plants": "plant,status,capacity_mw,fuels,heat_rate_mj_per_mwh\ngas,new,2000,gas,7200",
    "fuels": "fuel,price_per_mj\ngas,0.004",
}
HOURS = [f"2024-01-01 {hour:02}:00,{100 + hour},0.5" for hour in range(24)]
RECORD = {
    "settings": "format = 1\nloss_of_load_days = 1",
    "weather": "\n".join(["time,load_mw,wind", *HOURS]),
    "plants": "plant,status,capacity_mw,profile\nwind,existing,500,wind",
}


def respelled(text, column, name, convert=float):
    header, *rows = (line.split(",") for line in inspect.cleandoc(text).splitlines())
    place = header.index(column)
    header[place] = name
    for row in rows:
        row[place] = row[place] and repr(convert(float(row[place])))
    return "\n".join(map(",".join, [header, *rows]))


@pytest.mark.parametrize(
    ("table", "column", "name", "factor"),
    [
        ("plants", "heat_rate_mj_per_mwh", "heat_rate_gj_per_mwh", 1e-3),
        ("plants", "heat_rate_mj_per_mwh", "heat_rate_kj_per_kwh", 1),
        ("plants", "heat_rate_mj_per_mwh", "heat_rate_btu_per_kwh", 1e-3 / BTU),
        ("plants", "heat_rate_mj_per_mwh", "heat_rate_mmbtu_per_mwh", 1e-6 / BTU),
        ("plants", "heat_rate_mj_per_mwh", "heat_rate_kcal_per_kwh", 1 / constants.calorie_IT),
        ("plants", "heat_rate_mj_per_mwh", "Heat rate (Btu/kWh)", 1e-3 / BTU),
        ("plants", "capacity_mw", "capacity_gw", 1e-3),
        ("plants", "max_build_mw", "max_build_kw", 1e3),
        ("plants", "fixed_cost", "fixed_cost_per_kw", 1e-3),
        ("plants", "fixed_cost", "Fixed cost [€/kW-yr]", 1e-3),
        ("plants", "fixed_cost", "Fixed cost (EUR/MW/a)", 1),
        ("plants", "investment_cost", "investment_cost_per_kw", 1e-3),
        ("plants", "variable_cost", "variable_cost_per_kwh", 1e-3),
        ("fuels", "price_per_mj", "price_per_gj", 1e3),
        ("fuels", "price_per_mj", "price_per_mwh", 3600),
        ("fuels", "price_per_mj", "price_per_mmbtu", 1e6 * BTU),
        ("fuels", "co2_t_per_mj", "co2_t_per_gj", 1e3),
        ("fuels", "co2_t_per_mj", "co2_t_per_mwh", 3600),
        ("fuels", "co2_t_per_mj", "co2_kg_per_gj", 1e6),
        ("fuels", "co2_t_per_mj", "co2_lb_per_mmbtu", 1e9 * BTU / constants.pound),
        ("fuels", "limit_mj", "limit_mwh", 1 / 3600),
        ("storage", "investment_cost_per_mwh", "investment_cost_per_kwh", 1e-3),
        ("storage", "energy_mwh", "energy_gwh", 1e-3),
        ("hydro", "energy_mwh_per_day", "energy_gwh_per_day", 1e-3),
        ("demand", "mean_mw", "mean_gw", 1e-3),
    ],
)
def test_another_spelling_gives_the_same_case_and_digest(tmp_path, table, column, name, factor):
    clean = make(tmp_path, RICH)
    text = respelled(RICH[table], column, name, lambda value: value * factor)
    case = make(tmp_path, RICH, **{table: text})
    assert digests_of(case) == digests_of(clean)
    assert case.warnings == clean.warnings


def test_every_column_has_a_unit_and_only_shares_are_shares():
    for schema in SCHEMAS.values():
        for name, spelling in spellings_in(schema).items():
            is_share = spelling.takes(schema.numbers[spelling.column]).high == 1
            assert (spelling.unit.kinds == ("share",)) == (
                is_share or name in ("load_scale", "standing_loss", "min", "max")
            )


def test_each_row_may_use_its_own_spelling(tmp_path):
    plants = """
        plant,status,capacity_mw,fuels,efficiency,heat_rate_gj_per_mwh,overnight_cost_per_kw,interest_rate
        a,new,,gas,50%,,900,0.1
        b,new,inf,gas,,9,600,0.1
        c,new,,gas,0.36,,500,0.1"""
    demand = "season,zone,hours,mean_gw,std_share,std_mw\ns,a,12,2,5%,\ns,b,12,1,,70"
    case = make(tmp_path, GAS, plants=plants, demand=demand)
    assert case.plants.heat_rate[:, 0] == pytest.approx([7200, 9000, 10000])
    assert case.plants.power.investment_cost[:, 0] == pytest.approx([90e3, 60e3, 50e3])
    assert case.demand.std_mw == pytest.approx([100, 70])
    assert case.warnings == ()


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        (
            "fuels",
            "fuel,price_per_gj,price_per_mwh\ngas,4,14.4",
            "row 2, column price_per_mwh: give it or price_per_gj, not both",
        ),
        ("fuels", "fuel,Price ($/GJ)\ngas,dear", "row 2, column Price ($/GJ): 'dear' is not"),
        ("fuels", "fuel,price_per_gj,Price ($/GJ)\ngas,4,", "appears twice"),
        ("fuels", "fuel,price_per_therm\ngas,0.4", "price_per_mmbtu (money/MMBtu)"),
        ("plants", "plant,status,capacity_gw\na,existing,", "column capacity_gw: an existing"),
        ("plants", "plant,status,capacity_gw\na,new,1e29", "column capacity_gw: is beyond"),
        ("plants", "plant,status,capacity_mw (kW)\na,new,1", "no such column"),
        ("plants", "plant,status,capacity_mw,heat_rate\na,new,,9", "efficiency (share)"),
        ("plants", "plant,status,capacity_mw,fixed_cost_kw\na,new,,9", "fixed_cost_per_kw"),
        ("plants", "plant,status,capacity_mw,fuels,efficiency\na,new,,gas,", "efficiency: a plant"),
        ("plants", "plant,status,capacity_mw,fuels,efficiency\na,new,,gas,0", "must be above 0"),
        ("plants", "plant,status,capacity_mw,fuels,efficiency\na,new,,gas,58", "at most 1, got 58"),
        (
            "plants",
            "plant,status,capacity_mw,investment_cost_per_kw,overnight_cost_per_kw\na,new,,1,2",
            "column overnight_cost_per_kw: give it or investment_cost_per_kw, not both",
        ),
        ("demand", "season,zone,hours,mean_mw,std_share\ns,a,24,9,", "std_share: a number is"),
    ],
)
def test_a_fault_names_the_column_as_it_was_spelled(tmp_path, table, text, words):
    assert words in faults(tmp_path, GAS, **{table: text})


def test_a_stores_efficiency_is_not_lost_among_the_plants(tmp_path):
    plants = "plant,status,capacity_mw,efficiency\nbattery,new,,0.85"
    assert "belongs in storage.csv" in faults(tmp_path, plants=plants, storage="plant\nbattery")


def test_a_scenario_scales_a_column_whatever_its_spelling(tmp_path):
    case = make(tmp_path, GAS, fuels="fuel,price_per_gj\ngas,4")
    dearer = find_input(case, "fuel_price.gas").apply(case, 1.5)
    assert dearer.fuels.price_per_mj == pytest.approx(0.006)
    (tmp_path / "sweep.toml").write_text("[scenarios]\nprice_per_gj.gas = [4, 6]")
    with pytest.raises(InputError, match=r"scenarios\.price_per_gj\.gas: .* Vary fuel_price"):
        read_sweep_file(tmp_path / "sweep.toml")


def test_results_keep_spellings_whatever_the_decimal_mark(tmp_path):
    plants = "plant;status;Capacity (GW);Fixed cost ($/kW)\n;;GW;\nold;existing;0,5;12,5"
    case = make(tmp_path, RECORD, plants=plants)
    again = read_case_copy(attachments_of(case)).case(pd.read_csv(tmp_path / "weather.csv"))
    assert [again.plants.power.size, again.plants.power.fixed_cost] == [500, 12500]


@pytest.mark.parametrize(("text", "level"), [("95%", 0.95), ("99.9 %", 0.999), ("99,5%", 0.995)])
def test_shares_in_the_settings_may_be_percentages(tmp_path, text, level):
    settings = f'format = 1\nreliability = {json.dumps(text)}\ndiscount_rate = "4%"'
    case = make(tmp_path, settings=settings)
    assert (case.reliability.item(), case.calendar.discount_rate) == (level, 0.04)
    assert "got '150%'" in faults(tmp_path, settings='format = 1\nreliability = "150%"')


def with_units(text, units):
    return inspect.cleandoc(text).replace("\n", f"\n{units}\n", 1)


def test_rows_of_units_that_agree_with_the_names_change_nothing(tmp_path):
    units = {
        "demand": "year,-,hh:mm,h,MW,MW,[MW]",
        "plants": "Unit,text,MW_el,,kJ/kWh,€/MWh,EUR/MW/h,EUR/MW-yr,EUR2020 per MW p.a.,years,MW,",
        "fuels": ",EUR/MJ,tCO2/MJ,MJ",
        "periods": ",a,t CO2/yr,€/t",
        "outages": ",,p.u.,0-1",
        "hydro": ",MWh/day,MWh",
        "storage": ",,-,-,€",
    }
    case = make(tmp_path, RICH, **{name: with_units(RICH[name], u) for name, u in units.items()})
    clean = make(tmp_path, RICH)
    assert_same(case, clean)
    assert len(case.warnings) == len(clean.warnings)


@pytest.mark.parametrize(
    ("table", "units", "words"),
    [
        ("plants", ",,kW", "row 2, column capacity_mw: the row of units says 'kW', but the column"),
        ("plants", ",,,,Btu/kWh", "Name the column heat_rate_btu_per_kwh"),
        ("plants", ",,,,%", "is in MJ/MWh"),
        ("plants", ",,,,,,,kEUR/MW", "Name the column fixed_cost_per_kw"),
        ("plants", ",,MW,,,,,EUR/MW-month", "'EUR/MW-month', which jaxcap does not know"),
        ("plants", ",,,,,ct/kWh", "Convert the column"),
        ("fuels", "units,USD/MMBtu", "Name the column price_per_mmbtu"),
        ("fuels", ",USD/MJ", "the case's currency is EUR"),
        ("fuels", ",[EUR/barrel],t/MJ", "which jaxcap does not know"),
        ("periods", ",,Mt", "is in t/year"),
        ("outages", ",,%", "Write five percent as 5%"),
        ("plants", "lost,new,MW", "row 2, column capacity_mw: 'MW' is not a number"),
    ],
)
def test_a_row_of_units_that_disagrees_is_a_fault(tmp_path, table, units, words):
    assert words in faults(tmp_path, RICH, **{table: with_units(RICH[table], units)})


@pytest.mark.parametrize("large", [False, True])
def test_a_row_of_units_in_a_record(tmp_path, monkeypatch, large):
    if large:
        monkeypatch.setattr(_text, "_PACKED_CELLS", 0)
    case = make(tmp_path, RECORD, weather=with_units(RECORD["weather"], "UTC,MW,p.u."))
    np.testing.assert_equal(case.record.load_mw, [100 + np.arange(24)])
    extra = RECORD["weather"].replace("wind", "wind,temperature")
    assert make(tmp_path, RECORD, weather=with_units(extra, ",MW,-,°C")).record is not None
    wrong = with_units(RECORD["weather"], ",GW,")
    assert "column load_mw: the row of units says 'GW'" in faults(tmp_path, RECORD, weather=wrong)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fuels": ",USD/MMBtu\n" + GAS["fuels"]}, "a title or comment says MMBtu"),
        ({"fuels": with_units(GAS["fuels"], "# in USD/MMBtu")}, "a title or comment says MMBtu"),
    ],
)
def test_a_unit_that_is_stated_elsewhere_gets_a_warning(tmp_path, changes, words):
    (warning,) = make(tmp_path, GAS, **changes).warnings
    assert words in warning


def test_percent_in_a_header_over_plain_numbers_is_ambiguous(tmp_path):
    header = "plant,forced_outage_rate (%)\n"
    assert "is read as a share" in faults(tmp_path, GAS, outages=header + "gas,0.5")
    assert make(tmp_path, GAS, outages=header + "gas,0.5%").units.outage_rate.item() == 0.005
