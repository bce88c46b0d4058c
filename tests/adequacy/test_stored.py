"""A record with regions, its plan and its sweep, as commit f8009f3 stored them."""

import dataclasses
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import jaxcap
from jaxcap.io import read_fleet, read_results

STORED = Path(__file__).parent / "stored_format_1"


@pytest.fixture(scope="module")
def case():
    return jaxcap.read_case(STORED / "case")


def test_the_plan_opens_whole(case):
    stored = read_results(STORED / "plan")
    assert set(stored.tables) == {file.stem for file in (STORED / "plan").glob("*.csv")}
    assert stored.summary == json.loads((STORED / "plan/summary.json").read_text())
    fleet, warnings = read_fleet(STORED / "plan", case)
    builds = pd.read_csv(STORED / "plan/builds.csv")
    assert fleet.capacity_mw[:, 0] == pytest.approx(builds["capacity_mw"])
    assert (fleet.line_mw, warnings) == (200, [])


def test_the_sweep_opens_whole_but_takes_no_points_of_another_risk(case, tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    arguments = {"loss_of_load_days": [5, 10], "store": jaxcap.SweepFolder(folder)}
    costs = pd.read_csv(folder / "sweep.csv")["total_cost"]
    assert list(jaxcap.sweep(case, **arguments)["total_cost"]) == pytest.approx(costs)
    part = (folder / "points.log").read_bytes()[:-40]
    (folder / "points.log").write_bytes(part)
    with pytest.raises(jaxcap.InputError, match="part of a sweep from an earlier jaxcap"):
        jaxcap.sweep(case, **arguments)
    assert (folder / "points.log").read_bytes() == part


def test_an_old_sweep_still_knows_its_own_case_from_another(case, tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    arguments = {"loss_of_load_days": [5, 10], "store": jaxcap.SweepFolder(folder)}
    lossier = dataclasses.replace(case.network.lines, loss=case.network.lines.loss + 0.01)
    leaking = dataclasses.replace(case.plants, standing_loss=0.01 * case.plants.in_service)
    for column, changes in {
        "lines.loss": {"network": dataclasses.replace(case.network, lines=lossier)},
        "storage.standing_loss": {"plants": leaking},
        "periods.co2_price": {"co2_price": case.co2_price + 1},
    }.items():
        with pytest.raises(jaxcap.InputError, match=f"different case: {column} changed"):
            jaxcap.sweep(dataclasses.replace(case, **changes), **arguments)


def test_a_sweep_from_before_typical_units_opens_whole(root, tmp_path):
    stored = root / "tests/io/stored_format_1"
    folder = shutil.copytree(stored / "sweep", tmp_path / "sweep")
    case = jaxcap.read_case(stored / "case")
    found = jaxcap.sweep(case, [0.9, 0.95], store=jaxcap.SweepFolder(folder))
    assert list(found["total_cost"]) == pytest.approx(
        pd.read_csv(folder / "sweep.csv")["total_cost"]
    )
