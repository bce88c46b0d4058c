"""`jaxcap sweep`, and its report."""

import json

import jax
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcap
from jaxcap import report
from jaxcap.cli import _progress
from jaxcap.cli._app import app
from jaxcap.studies._sweep._design import design
from tests.planning.cases import write
from tests.sweep.study import CASE


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert isinstance(result.exception, SystemExit | None), result.exc_info
    return result


def test_flags_override_a_file_and_json_is_the_table(folder, tmp_path):
    (tmp_path / "s.toml").write_text(
        "loss_of_load_days = [1]\nvalue_of_lost_load = 2000\n"
        '[scenarios]\nfuel_price.gas = [1, 2]\nco2_limit_t = ["none", 0]'
    )
    flags = (
        "--file",
        tmp_path / "s.toml",
        "--reliability",
        "0.9,0.99",
        "--vary",
        "fuel_price.gas=3",
    )
    result = run("sweep", folder, *flags, "--out", tmp_path / "out", "--json")
    assert result.exit_code == 0
    assert "2 of 4 points have no optimal plan" in result.stderr
    points, table = json.loads(result.stdout)["points"], pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert [(p["fuel_price.gas"], p["co2_limit_t"], p["status"]) for p in points[1:3]] == [
        (3, None, "optimal"),
        (3, 0, "infeasible"),
    ]
    assert list(points[0]) == list(table.columns)
    assert points[0]["total_cost"] == pytest.approx(table["total_cost"][0], rel=1e-14)
    assert "least cost" in run("sweep", folder, *flags).stdout


def test_exit_status(folder):
    assert run("sweep", folder, "--vary", "co2_limit_t=0").exit_code == 1
    for flags in [(), ("--vary", "deviation"), ("--vary", "demand=1", "--vary", "demand=2")]:
        assert run("sweep", folder, *flags).exit_code == 2


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is an accelerator")
def test_a_gpu_that_is_not_there_is_a_clear_error(folder, tmp_path):
    result = run("sweep", folder, "--reliability", 0.9, "--device", "gpu", "--out", tmp_path / "o")
    assert result.exit_code == 2
    assert "no gpu device" in result.stderr
    assert "pip install" in result.stderr
    assert not (tmp_path / "o").exists()


def test_the_example_comes_with_init_and_fits_its_case(tmp_path):
    assert run("init", "paper", tmp_path).exit_code == 0
    given, case = jaxcap.io.read_sweep_file(tmp_path / "sweep.toml"), jaxcap.read_case(tmp_path)
    assert design(case, given["scenarios"], reliability=given["reliability"]).size == 6 * 21
    assert "--file" in run("sweep", tmp_path / "sweep.toml").stderr


def test_the_estimate_of_time_left_leaves_out_the_compilation(capsys, monkeypatch):
    console, clock = _progress._console(stderr=True), iter([0, 0, 600, 610])
    monkeypatch.setattr(console, "get_time", lambda: next(clock, 610))
    monkeypatch.setattr(_progress, "_console", lambda stderr: console)
    monkeypatch.setattr("rich.progress.Progress.add_task", lambda *_, **__: 0)
    monkeypatch.setattr("rich.progress.Progress.update", lambda *_, **__: None)
    with _progress.counting("Compiling") as show:
        for done in 0, 10, 20:
            show(done, 100)
    assert "20 of 100 solves, about 0:01:20 left" in capsys.readouterr().err


def test_the_report_marks_the_best_level_and_keeps_names_as_text(tmp_path):
    hostile = {
        "settings": CASE["settings"].replace("Two zones", "<script>").replace("EUR", "$<b>$"),
        "plants": CASE["plants"].replace("turbine", "=<img src=x>"),
    }
    case, out = write(tmp_path / "case", CASE | hostile), tmp_path / "out"
    flags = ("--vary", "investment_cost.=<img src=x>=1,2", "--value-of-lost-load", 2000)
    assert run("sweep", case, "--reliability", "0.9:0.9999:4", *flags, "--out", out).exit_code == 0
    page, table = (out / "report.html").read_text("utf-8"), pd.read_csv(out / "sweep.csv")
    best = table.groupby("reliability")["cost_with_lost_load"].mean().idxmin()
    assert f"is least at reliability {best}" in page
    assert all(words in page for words in ("Linear axes", "Log-log axes", "Built (MW)"))
    assert not any(tag in page for tag in ("<script", "<img", "<b>"))


@pytest.mark.parametrize(
    "arguments",
    [
        {"reliability": 0.9},
        {"reliability": [0, 0.9999999], "value_of_lost_load": 1},
        {"scenarios": {"demand": "uniform(0.5, 2)"}, "draws": 450, "value_of_lost_load": 1e3},
        {"reliability": [0.6, 0.9], "scenarios": {"demand": 0.1}},
    ],
)
@pytest.mark.filterwarnings("error")
def test_sparse_sweeps_have_a_report_too(case, arguments):
    view = report.SweepView(case, jaxcap.sweep(case, **arguments))
    page = report.sweep_page(view, arguments.get("value_of_lost_load"))
    assert "Log-log axes" in page
    assert "nan" not in page


def test_a_bad_value_is_blamed_on_the_file_only_if_it_stands_there(folder, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text("reliability = [0.9, 7]")
    refused = run("sweep", folder, "--file", path)
    assert refused.exit_code == 2
    assert "study.toml: " in refused.stderr.replace("\n", "")
    refused = run("sweep", folder, "--file", path, "--reliability", "8")
    assert refused.exit_code == 2
    assert "study.toml" not in refused.stderr.replace("\n", "")
