"""Units that fail and yearly targets, in a case with normal errors."""

import subprocess
import sys

import numpy as np
import pytest

from jaxcap import InputError
from jaxcap.report import omissions
from tests.planning.cases import make, write

HEADER = "plant,forced_outage_rate,unit_mw,repair_hours\n"
ALL = "season,zone,hours,mean_mw,std_mw\nyear,day,24,100,10"
PLANTS = "plant,status,capacity_mw,investment_cost\ncoal,existing,500,\ngas,new,,1000"


def test_units_follow_their_rows_by_block(tmp_path):
    outages = """
        plant,period,forced_outage_rate,unit_mw,repair_hours
        coal,,0.1,200,40
        coal,2040,0.2,100,
        gas,,0.05,0,"""
    case = make(tmp_path, plants=PLANTS, outages=outages, periods="period\n2030\n2040", demand=ALL)
    np.testing.assert_equal(case.units.size_mw, [[200, 100], [np.nan, np.nan]])
    np.testing.assert_equal(case.units.repair_hours, [[40, np.nan], [np.nan, np.nan]])
    assert case.units.outage_rate.tolist() == [[0.1, 0.2], [0.05, 0.05]]
    assert case.plants.firm_share.tolist() == [[0.9, 0.8], [0.95, 0.95]]


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("coal,0.1,0,", None),
        ("coal,1,100,", None),
        ("coal,0.1,0,50", "outages.csv, row 2, column repair_hours: has no effect"),
        ("coal,,100,50", "outages.csv, row 2, column unit_mw: has no effect"),
    ],
)
def test_a_case_without_a_random_outage_has_no_units(tmp_path, row, warning):
    case = make(tmp_path, plants=PLANTS, outages=HEADER + row)
    assert case.units is None
    assert [text.startswith(warning) for text in case.warnings] == [True] * bool(warning)


def test_a_rate_without_a_size_gets_the_typical_unit(tmp_path):
    plants = """
        plant,status,capacity_mw,technology,fuels,heat_rate_mj_per_mwh,investment_cost
        Sizewell,existing,2400,,uranium,10000,
        Drax,existing,3900,Hard coal,,,
        small coal,existing,120,,,,
        Peaker OCGT,existing,900,,gas,10000,
        Windmill Road,existing,900,,gas,7000,
        unit 7,existing,2000,,,,
        new CCGT,new,,,gas,7000,9"""
    names = [line.split(",")[0].strip() for line in plants.strip().splitlines()[1:]]
    outages = "plant,forced_outage_rate\n" + "".join(f"{name},0.05\n" for name in names)
    tables = {"plants": plants, "outages": outages, "fuels": "fuel,price_per_mj\ngas,0\nuranium,0"}
    case = make(tmp_path, tables, demand=ALL.replace("100,10", "900,100"))
    # The candidate's is a fifth of the peak.
    assert case.units.size_mw[:, 0].tolist() == [1000, 350, 120, 55, 355, 400, 200]
    (note,) = omissions(case)
    assert "Drax 350 MW (coal)" in note
    assert "unit 7 400 MW (unknown technology)" in note


def test_units_that_only_maintenance_takes_are_units_too(tmp_path):
    case = make(tmp_path, plants=PLANTS, outages="plant,maintenance_share,unit_mw\ncoal,0.1,5")
    assert not case.warnings
    assert (case.units.size_mw[0, 0], case.units.maintenance_share[0, 0]) == (5, 0.1)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"outages": HEADER + "coal,0.1,0.001,"}, "row 2, column unit_mw: makes more than 100,000"),
        ({"outages": HEADER + "coal,0.1,-1,"}, "row 2, column unit_mw: must be 0 or more"),
        ({"outages": HEADER + "coal,0.1,9,-1"}, "row 2, column repair_hours: must be above 0"),
        ({"periods": "period,load_scale\n2030,1.1"}, "column load_scale: needs a weather record"),
        ({"periods": "period,load_error\n2030,0.1"}, "column load_error: needs a weather record"),
        ({"plants": "plant,status,capacity_mw,profile\na,existing,1,wind"}, "profile: needs a"),
        ({"settings": "format = 1\nunserved_share = 2"}, "must be from 0.000000001 to 0.1"),
        ({"settings": "format = 1\nunserved_share = 0.01\nloss_of_load_hours = 3"}, "not both"),
        ({"settings": "format = 1\nreliability = 0.9\nloss_of_load_hours = 3"}, "not both"),
    ],
)
def test_faults(tmp_path, changes, fault):
    with pytest.raises(InputError, match=fault):
        make(tmp_path, **{"plants": PLANTS} | changes)


@pytest.mark.parametrize(
    "target", [("loss_of_load_days", 0.1), ("loss_of_load_hours", 3), ("unserved_share", 2e-5)]
)
def test_yearly_targets(tmp_path, target):
    case = make(tmp_path, settings="format = 1\n{} = {}".format(*target))
    assert case.yearly_target == target
    assert not case.reliability.any()


def test_a_case_without_a_record_loads_no_pandas(tmp_path):
    write(tmp_path, plants=PLANTS, outages=HEADER + "coal,0.1,100,")
    program = (
        "import sys, jaxcap; jaxcap.read_case(sys.argv[1]); assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True)
