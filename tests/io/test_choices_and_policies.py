"""Reading what may retire, whole units, curves of outages, the columns of lines, and policies."""

import numpy as np
import pytest

from jaxcap import InputError
from jaxcap.io._stored._digests import digests_of
from tests.adequacy.records import weather
from tests.planning.cases import make

LOADS = {"load_mw.North": np.full((2, 2), 90), "load_mw.South": np.full((2, 2), 60)}


def record(**columns):
    return weather(np.zeros((2, 2)), **LOADS | columns).replace("load_mw,", "notes,", 1)


CASE = {
    "settings": "format = 1\nreliability = 0",
    "weather": record(
        **{"temperature_c": [[-20, 0], [5, 32]], "temperature_c.south": [[0, 5]] * 2}
    ),
    "periods": "period\n2030\n2035",
    "plants": """
        plant,region,technology,status,capacity_mw,fixed_cost,can_retire,whole_units,min_capacity_mw
        coal,North,coal,existing,200,5,true,true,50
        gas,South,gas,new,,9,,false,""",
    "outages": """
        plant,temperature_c,forced_outage_rate,unit_mw
        coal,10,0.05,
        coal,-10,0.25,100
        coal,30,0.09,
        gas,-10,0.2,20
        gas,10,0,20""",
    "lines": """
        line,from,to,status,capacity_mw,reverse_capacity_mw,forced_outage_rate,unit_mw
        tie,North,South,existing,50,20,0.02,""",
    "policies": """
        policy,period,regions,technologies,measure,min,max
        share,2035,north; South,GAS,energy_share,40%,
        exit,,North,,capacity_mw,,150""",
}


def read(folder, table=None, old="", new=""):
    assert table is None or old in CASE[table]
    return make(folder, CASE, **({table: CASE[table].replace(old, new, 1)} if table else {}))


def test_every_column_reaches_the_case(tmp_path):
    case = read(tmp_path)
    plants, policies = case.plants, case.policies
    assert plants.can_retire.tolist() == [[True, True], [False, False]]
    assert plants.whole_mw.tolist() == [100, 0]
    assert plants.min_capacity_mw[:, 0].tolist() == [50, 0]
    # Flat beyond the curve's ends, and each day at the worse of its steps.
    np.testing.assert_allclose(case.record.outages.rate[:, 0], [[0.25, 0.1], [0.1, 0.1]])
    np.testing.assert_allclose(case.units.outage_rate[:, 0], [0.175, 0.1])
    assert (case.lines.reverse_mw[0, 0], case.lines.unit_mw[0, 0]) == (20, np.inf)
    assert policies.least.tolist() == [[-np.inf, 0.4], [-np.inf] * 2]
    assert policies.plants[:, :, 1].tolist() == [[False, True], [True, False]]
    assert not [text for text in case.warnings if "weather.csv" not in text]


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("plants", "true,true", "TRUE,Yes"),
        ("plants", "true,true", "WAHR,1.0"),
        ("plants", "min_capacity_mw", "Min capacity (MW)"),
        ("outages", "temperature_c", "Temperature (°C)"),
        ("outages", "unit_mw\n", "unit_mw\n,deg C,share,MW\n"),
        ("weather", "temperature_c,", "Temperature (°C),"),
        ("policies", "40%", "0.4"),
        ("policies", "energy_share", "Energy share"),
    ],
)
def test_other_spellings_give_the_same_case(tmp_path, table, old, new):
    assert digests_of(read(tmp_path, table, old, new)) == digests_of(read(tmp_path))


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("plants", "5,true", "5,false"),
        ("plants", "true,50", "false,50"),
        ("plants", "true,50", "true,60"),
        ("outages", "coal,30,0.09", "coal,30,0.19"),
        ("lines", "50,20", "50,25"),
        ("lines", "0.02,", "0.02,25"),
        ("policies", "40%", "45%"),
        ("policies", "North,,", "South,,"),
    ],
)
def test_a_stored_sweep_can_tell_each_change(tmp_path, table, old, new):
    assert digests_of(read(tmp_path, table, old, new)) != digests_of(read(tmp_path))


@pytest.mark.parametrize(
    ("table", "old", "new", "fault"),
    [
        ("plants", "5,true", "5,maybe", "row 2, column can_retire: must be true or false"),
        (
            "plants",
            "true,50",
            "true,250",
            "row 2, column min_capacity_mw: is more than capacity_mw",
        ),
        ("outages", "0.25,100", "0.25,0", "row 2, column whole_units: needs a unit_mw in outages"),
        ("outages", "coal,30", "coal,10", "row 4, column plant: .* already given in row 2"),
        ("outages", "coal,30", "coal,", "row 4, column plant: .* a temperature_c of its own"),
        ("outages", "0.09,", "0.09,50", "row 4, column unit_mw: differs from an earlier row"),
        ("outages", "0.09,", ",", "row 4, column forced_outage_rate: a row with a temperature_c"),
        ("outages", "coal,30", "coal,303", "row 4, column temperature_c: must be from -90 to 70"),
        ("outages", "unit_mw\n", "unit_mw\n,°F,share,MW\n", "says '°F', but the column is in °C"),
        ("weather", ",32,", ",95,", "row 5, column temperature_c: .* in degrees Celsius"),
        ("weather", ",32,", ",,", "row 5, column temperature_c: a number is needed"),
        ("weather", "temperature_c,", "degrees,", "row 2, column temperature_c: needs a column"),
        ("weather", "c.south", "c.suoth", "'suoth' has no load. Did you mean 'South'"),
        ("lines", "existing,50", "new,50", "row 2, column reverse_capacity_mw: of a new line"),
        ("lines", "existing,50", "existing,0", "row 2, column reverse_capacity_mw: .* swap"),
        ("policies", "north;", "nort;", "row 2, column regions: 'nort' is not in .* 'North'"),
        ("policies", "north; South", '"north, South"', "Separate regions by ;"),
        ("policies", "GAS", "wind", "row 2, column technologies: 'wind' is not in"),
        ("policies", "40%", "40", "row 2, column min: .* as in 40%"),
        ("policies", ",,150", ",,15%", "row 3, column max: is a percentage"),
        ("policies", ",,150", ",200,150", "row 3, column min: is more than max"),
        ("policies", "capacity_mw", "capacity", "row 3, column measure: .* 'capacity_mw'"),
        ("policies", "exit,", "share,", "row 3, column measure: differs from row 2"),
        ("policies", "2035", "2040", "row 2, column period: '2040' is not in"),
    ],
)
def test_a_fault_is_named_by_row_and_column(tmp_path, table, old, new, fault):
    with pytest.raises(InputError, match=fault):
        read(tmp_path, table, old, new)


def test_a_curve_needs_a_record(tmp_path):
    with pytest.raises(InputError, match="row 2, column temperature_c: needs a weather record"):
        make(tmp_path, outages="plant,temperature_c,forced_outage_rate\ngas,-10,0.2\ngas,5,0.1")


def test_a_season_may_have_a_rate_of_its_own_beside_a_curve(tmp_path):
    days = {"dates": ["2001-01-01", "2001-07-01"], "temperature_c": [[-5], [-5]]}
    outages = "plant,season,temperature_c,forced_outage_rate,unit_mw\n"
    outages += "gas,,-10,0.3,10\ngas,,0,0.1,\ngas,July,,0.05,10"
    tables = {"settings": CASE["settings"], "demand": None, "outages": outages}
    case = make(tmp_path, weather=weather(np.ones((2, 1)), **days), **tables)
    np.testing.assert_allclose(case.record.outages.rate[0, 0], [0.2, 0.05])


def test_a_temperature_that_nothing_follows_may_hold_anything(tmp_path):
    case = make(
        tmp_path, CASE, outages="plant,unit_mw\ncoal,100", weather=record(temperature_c=["x"] * 4)
    )
    assert case.record.outages is None
    assert "temperature_c: is ignored, as outages.csv has no temperature_c" in " ".join(
        case.warnings
    )
