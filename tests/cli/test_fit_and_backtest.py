"""From a file of load to a backtested plan, as a user goes."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from jaxcap import read_case
from jaxcap.cli._app import app
from tests.studies.demand import history


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("history") / "load.csv"
    history(4, growth=0.02).round(1).to_csv(path, index_label="time")
    return path


@pytest.fixture
def paper(root, tmp_path):
    return shutil.copytree(root / "configs/paper", tmp_path / "paper")


def test_a_new_folder_is_solved_and_backtested(load, tmp_path):
    case, results = tmp_path / "<b>case", tmp_path / "results"
    assert "Next: jaxcap solve" in run("fit", load, "--out", case, "--until", 2003).stdout
    run("solve", case, "--out", results)
    tried = json.loads(run("backtest", results, load, "--since", "2004-01-01", "--json").stdout)
    assert tried["days"] == 366
    assert tried["low"] < 0.95 < tried["high"]
    assert pd.read_csv(results / "backtest.csv")["covered"].mean() == tried["covered"]
    page = (results / "backtest.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 2
    assert "&lt;b&gt;case" in page

    (results / "fit.json").unlink()
    by_hand = run("backtest", results, load, "--since", 2004, "--out", tmp_path / "plot")
    assert "Q1 01-01 to 03-31" in by_hand.stderr
    assert "short of the 0.95 asked for" in by_hand.stdout  # its load has grown, unallowed for


def test_an_existing_case_keeps_its_files_and_labels_and_gets_a_backup(load, paper):
    (paper / "periods.csv").write_text("period\n2010\n2015\n")
    (paper / "seasons.csv").write_text("season,days,reliability\nJul-Sep,92,99%\n")
    before = contents(paper)
    run("fit", load, "--out", paper)
    after, replaced = contents(paper), contents(paper / "backup-1")
    assert set(replaced) == {"demand.csv", "seasons.csv", "correlation.csv"}
    assert (after | replaced).items() >= before.items()
    case = read_case(paper)
    assert list(case.calendar.seasons) == ["Jan-Mar", "Apr-Jun", "Jul-Sep", "Oct-Dec"]
    assert list(case.reliability) == 2 * [0.95, 0.95, 0.99, 0.95]
    energy = pd.read_csv(paper / "demand.csv").groupby("period")["mean_mw"].sum()
    assert energy[2015] / energy[2010] == pytest.approx(1.02**5, rel=0.02)

    run("fit", load, "--out", paper)
    assert contents(paper) == after
    assert not (paper / "backup-2").exists()


def test_fitted_correlations_replace_those_of_case_toml(load, paper):
    (paper / "correlation.csv").unlink()
    toml = paper / "case.toml"
    old = toml.read_text() + '\n[correlation]\nkind = "independent"\n'
    toml.write_text(old)
    run("fit", load, "--out", paper, "--until", 2001, "--zones", 1)
    assert (paper / "backup-1/case.toml").read_text() == old
    assert toml.read_text().startswith("# ")
    assert len(read_case(paper).demand.mean_mw) == 4


def test_singular_correlations_survive_being_written(tmp_path):
    index = pd.date_range("2001", periods=96 * 20, freq="15min")
    values = np.random.default_rng(0).normal(1000, 30, len(index))
    pd.Series(values, index, name="load").to_csv(tmp_path / "load.csv")
    run(
        "fit",
        tmp_path / "load.csv",
        "--out",
        tmp_path / "c",
        "--zones",
        96,
        "--correlation",
        "sample",
    )
    assert read_case(tmp_path / "c").demand.correlation[0].shape == (96, 96)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--until", "31/12/2003"], "--until takes a date"),
        (["--since", "2030"], "runs from 2001-01-01 to 2004-12-31"),
        (["--periods", "soon"], "--periods takes years"),
        (["--growth", "fast"], "--growth takes a rate"),
        (["--zones", "0"], "from 1 to 96"),
    ],
)
def test_a_refused_fit_changes_nothing(load, paper, options, message):
    before = contents(paper)
    assert message in run("fit", load, "--out", paper, *options, status=2).stderr
    assert contents(paper) == before


def test_the_ercot_example_is_a_sound_case(root):
    case = read_case(root / "configs/ercot")
    assert (case.warnings, len(case.calendar.periods)) == ((), 3)


def test_four_years_of_ercot_give_one_year_s_energy(shared, tmp_path):
    run("fit", shared / "data/eia930/ERCO.csv", "--timezone", "America/Chicago", "--out", tmp_path)
    rows = pd.read_csv(tmp_path / "demand.csv").merge(pd.read_csv(tmp_path / "seasons.csv"))
    assert (rows["mean_mw"] * rows["hours"] * rows["days"]).sum() == pytest.approx(366e6, rel=0.015)


@pytest.mark.parametrize(("options", "least"), [(["--errors", "forecast"], 0.93), ([], 0.92)])
def test_ercot_fitted_to_2017_covers_the_next_two_years(shared, tmp_path, options, least):
    file, case, results = shared / "data/eia930/ERCO.csv", tmp_path / "case", tmp_path / "results"
    run(
        "fit",
        file,
        "--timezone",
        "America/Chicago",
        "--until",
        "2017-12-31",
        "--out",
        case,
        *options,
    )
    run("solve", case, "--reliability", 0.95, "--out", results)
    tried = json.loads(run("backtest", results, file, "--since", 2018, "--json").stdout)
    assert tried["days"] > 590
    assert least <= tried["covered"] < 0.98


def test_a_fit_sees_nothing_after_its_last_day(load, tmp_path):
    rows = load.read_text().splitlines(keepends=True)
    (tmp_path / "early.csv").write_text("".join(rows[: 1 + 2 * 8760]))
    run("fit", load, "--until", 2002, "--widen", "--out", tmp_path / "a/case")
    run("fit", tmp_path / "early.csv", "--widen", "--out", tmp_path / "b/case")
    assert contents(tmp_path / "a/case") == contents(tmp_path / "b/case")


def test_a_target_far_in_the_tail_leads_to_a_record(load, tmp_path):
    assert "--errors weather" in run("fit", load, "--out", tmp_path).stdout
    assert "--errors weather" not in run("check", tmp_path).stderr
    settings = tmp_path / "case.toml"
    settings.write_text("format = 1\nloss_of_load_days = 0.1")
    for command in ("fit", load, "--out"), ("check",), ("solve",):
        assert "--errors weather" in run(*command, tmp_path).stderr
    run("fit", load, "--errors", "weather", "--zones", 4, "--out", tmp_path)
    assert "--errors weather" not in run("check", tmp_path).stderr
