"""The folder in which a sweep is kept."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import jaxcap
from jaxcap import InputError, SweepFolder
from tests.planning.cases import make
from tests.sweep.study import CASE, STUDY, started

STORED = Path(__file__).parent / "stored_format_1"


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def resumed(case, folder, **arguments):
    """Return the table, and the number of solves that were found stored."""
    counts = []
    table = jaxcap.sweep(
        case, **arguments, store=SweepFolder(folder), progress=lambda done, _: counts.append(done)
    )
    return table, counts[0]


def test_cut_and_damaged_lines_are_solved_again(case, table, tmp_path):
    assert resumed(case, tmp_path, **STUDY)[1] == 0
    log = tmp_path / "points.log"
    log.write_bytes(log.read_bytes().replace(b'"total_cost":', b'"total_cost":1', 1)[:-40])
    found, stored = resumed(case, tmp_path, **STUDY)
    assert 0 < stored < 123
    pd.testing.assert_frame_equal(found, table, check_exact=True)
    assert resumed(case, tmp_path, **STUDY)[1] == 123


@pytest.mark.parametrize(
    ("tables", "arguments", "message"),
    [
        ({"fuels": CASE["fuels"].replace("0.007", "0.00700001")}, {}, "case: fuels.price_per_mj"),
        ({}, {"rule": "gauss-hermite"}, "case: case.rule"),
        ({}, {"reliability": [0.9, 0.99]}, "sweep: it differs in reliability"),
        ({}, {"reliability": None, "loss_of_load_days": 0.9}, "sweep: it differs in loss_of_load"),
        ({}, {"scenarios": {"deviation": 2}}, "sweep: it differs in scenarios"),
    ],
)
def test_another_case_or_sweep_is_refused(case, tmp_path, tables, arguments, message):
    out = tmp_path / "out"
    resumed(case, out, reliability=0.9)
    before, other = files(out), make(tmp_path / "case", CASE | tables)
    with pytest.raises(InputError, match=f"different {message}"):
        resumed(other, out, **{"reliability": 0.9} | arguments)
    assert files(out) == before


def test_how_a_case_is_saved_and_the_value_of_lost_load_do_not_count(case, tmp_path):
    resumed(case, tmp_path / "out", reliability=[0.9, 0.99])
    again = make(tmp_path / "case", CASE, fuels=CASE["fuels"].replace(",", ";"))
    found, stored = resumed(again, tmp_path / "out", reliability="99%,.9", value_of_lost_load=1e6)
    assert (stored, found["least_cost"].tolist()) == (3, [True, False])


@pytest.mark.parametrize("name", ["report.html", "sweep.csv", "summary.json", "sweep.json"])
def test_a_folder_with_other_work_is_left_alone(case, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="another folder"):
        resumed(case, tmp_path, reliability=0.9)
    assert files(tmp_path) == {name: b"mine"}


def test_a_second_run_on_a_folder_in_use_is_refused(root, folder, case, tmp_path):
    outcomes = []

    def run_another(done, total):
        if not done:
            command = ("sweep", folder, "--reliability", "0.9", "--out", tmp_path)
            with started(root, "-m", "jaxcap.cli", *command) as process:
                outcomes.append((process.communicate(timeout=120)[1], process.returncode))

    jaxcap.sweep(case, 0.9, store=SweepFolder(tmp_path), progress=run_another)
    ((errors, status),) = outcomes
    assert status == 2
    assert "Another sweep is running" in errors
    assert resumed(case, tmp_path, reliability=0.9)[1] == 2


def test_points_that_ran_out_of_steps_are_tried_again_with_more(case, tmp_path):
    short = {"reliability": [0.9, 0.99], "max_iterations": 2}
    assert set(resumed(case, tmp_path, **short)[0]["status"]) == {"iteration_limit"}
    assert resumed(case, tmp_path, **short)[1] == 3
    assert set(resumed(case, tmp_path, reliability=[0.9, 0.99])[0]["status"]) == {"optimal"}


def test_a_sweep_stored_in_format_1_opens(tmp_path):
    out = shutil.copytree(STORED / "sweep", tmp_path / "out")
    described = jaxcap.io.read_sweep_file(STORED / "case" / "sweep.toml")
    found, stored = resumed(jaxcap.read_case(STORED / "case"), out, **described)
    expected = pd.read_csv(STORED / "sweep" / "sweep.csv")
    assert stored == 12
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-14, atol=0)


def test_a_later_format_asks_for_an_upgrade(case, tmp_path):
    (tmp_path / "sweep.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="Upgrade jaxcap"):
        resumed(case, tmp_path, reliability=0.9)
