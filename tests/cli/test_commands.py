"""The commands as a user runs them. Only what needs a process of its own starts one."""

import itertools
import json
import os
import re
import signal
import subprocess
import sys
import types

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcap
from jaxcap.cli._app import app
from tests.adequacy.records import weather, write_record
from tests.planning.cases import ONE_ZONE, RICH, TWO_STAGES, write
from tests.report.cases import TWO_REGIONS

CAPPED = ONE_ZONE["plants"].replace("new,,", "new,110,")
COLUMNS = {
    "builds": "period plant built_mw capacity_mw",
    "dispatch": "period season zone plant output_mw workable_mw",
    "zones": "period season zone mean_mw workable_mw reserve_mw energy_price reserve_price",
    "reliability": "period season target achieved error",
}


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), env={"JAXCAP_NO_CACHE": "1"})
    assert isinstance(result.exception, SystemExit | None), result.exc_info
    return result


def start(root, *arguments, **variables):
    environment = os.environ | {"PYTHONPATH": str(root)} | {k: str(v) for k, v in variables.items()}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **pipes)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_example_goes_from_init_to_a_verified_plan(tmp_path):
    case, out = tmp_path / "paper", tmp_path / "results"
    assert run("init", "paper", case).exit_code == 0
    assert "18 existing and 7 new plants" in run("check", case).stdout
    result = run("solve", case, "--out", out, "--verify", "--json", "--verbose")
    assert result.exit_code == 0
    summary = json.loads(result.stdout)
    assert summary == json.loads((out / "summary.json").read_text())
    assert (summary["format"], summary["status"], summary["verified"]) == (1, "optimal", True)
    assert summary.keys() >= {"iterations", "kkt_residual", "seconds", "versions", "device"}
    assert len(result.stderr.splitlines()) > summary["iterations"]
    for name, columns in COLUMNS.items():
        assert set(pd.read_csv(out / f"{name}.csv")) >= set(columns.split())
    assert "Monte Carlo check" in (out / "report.html").read_text(encoding="utf-8")


def test_init_replaces_nothing(tmp_path):
    (tmp_path / "plants.csv").write_text("mine")
    assert run("init", "paper", tmp_path).exit_code == 2
    assert files(tmp_path) == {"plants.csv": b"mine"}
    assert "Did you mean 'paper'?" in run("init", "papr", tmp_path).stderr


def test_a_plan_is_printed_with_names_as_they_are(tmp_path):
    result = run("solve", write(tmp_path, plants=ONE_ZONE["plants"].replace("gas", "[/bold]\x1b")))
    assert result.exit_code == 0
    assert "[/bold]" in result.stdout
    assert "\x1b" not in result.stdout
    assert "116.4" in result.stdout


def test_a_run_without_a_plan_exits_1_and_keeps_earlier_results(tmp_path):
    out, capped = tmp_path / "results", write(tmp_path / "capped", plants=CAPPED)
    result = run("solve", capped, "--out", out, "--json")
    assert result.exit_code == 1
    assert json.loads(result.stdout)["best_reliability"] == pytest.approx(0.8413, abs=1e-4)
    assert list(files(out)) == ["summary.json"]

    assert run("solve", capped, "--out", out, "--reliability", "80%").exit_code == 0
    earlier = files(out)
    result = run("solve", capped, "--out", out)
    assert result.exit_code == 1
    assert "0.841" in result.stdout
    assert files(out) == earlier


def test_none_is_the_baseline(tmp_path):
    case = write(tmp_path, RICH)
    summary = json.loads(run("solve", case, "--reliability", "none", "--json").stdout)
    assert summary["total_cost"] == jaxcap.plan(jaxcap.read_case(case), 0).total_cost


def test_compare_prints_and_stores_five_plans(tmp_path):
    case = write(tmp_path, RICH)
    result = run("compare", case, "--reserve-margin", "0.2", "--out", tmp_path)
    assert "Fixed margin 20%" in result.stdout
    plans = json.loads(run("compare", case, "--reserve-margin", "0.2", "--json").stdout)["plans"]
    stored = pd.read_csv(tmp_path / "comparison.csv")["total_cost"].tolist()
    assert [plan["total_cost"] for plan in plans] == pytest.approx(stored)
    assert len(plans) == 5


def test_compare_says_what_hedging_and_knowing_are_worth(tmp_path):
    # For each MW that is needed now, the three plans cost 1,100, 1,150 and 900.
    futures = "future,probability,period,demand\nlow,0.5,,\nhigh,0.5,2031,2"
    case = write(tmp_path / "case", TWO_STAGES, futures=futures)
    text = run("compare", case).stdout
    assert "costs 5,82" in text
    assert "(4.5%) more on average" in text
    assert "would save 23,290 (18%)" in text
    write(case, TWO_STAGES, futures=futures.replace("2031,2", ",1.1"))
    assert "misses the target in “high”" in run("compare", case).stdout


def test_a_backtest_refuses_a_plan_for_futures(tmp_path):
    case = write(tmp_path / "case", futures="future,probability\nonly,1")
    assert run("solve", case, "--out", tmp_path / "results").exit_code == 0
    result = run("backtest", tmp_path / "results", case / "demand.csv")
    assert result.exit_code == 2
    assert "real days show only one" in result.stderr


@pytest.mark.parametrize(
    "flags", ["--reliability 1.5", "--reliability high", "--rule simpson", "--max-iterations -1"]
)
def test_bad_input_exits_2_with_one_json_document(tmp_path, flags):
    result = run("solve", write(tmp_path), "--json", *flags.split())
    assert result.exit_code == 2
    assert json.loads(result.stdout)["message"] in result.stderr


def test_check_lists_faults(tmp_path):
    result = run("check", write(tmp_path, plants="plant,status,capacity_mw\ngas,old,-1"))
    assert (result.exit_code, result.stdout) == (2, "")
    assert "2 faults" in result.stderr


def test_check_says_what_the_risk_leaves_out(tmp_path):
    rates = "plant,forced_outage_rate,unit_mw\ngas,0.05,"
    assert "Note: Outages of gas only" in run("check", write(tmp_path, outages=rates + "0")).stdout
    assert "typical units are assumed: gas" in run("check", write(tmp_path, outages=rates)).stdout
    assert "Note" not in run("check", write(tmp_path, outages=rates + "20")).stdout
    assert "Note: The output of wind" in run("check", write(tmp_path, RICH)).stdout


@pytest.mark.parametrize(
    ("system", "name", "shown"),
    [
        ("linux", "my $case", "'my $case'"),
        ("win32", "my & case", '"my & case"'),
        ("win32", "my $case", "CASE"),
    ],
)
def test_the_next_command_is_quoted_for_the_system(tmp_path, monkeypatch, system, name, shown):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxcap._shell.sys", types.SimpleNamespace(platform=system))
    assert f"Next: jaxcap solve {shown} --out" in run("init", "paper", name).stdout


@pytest.mark.parametrize("command", ["solve", "fit", "backtest"])
def test_a_missing_argument_is_a_line_of_usage(command):
    assert "Missing argument" in run(command).stderr


def test_check_gives_the_peak_of_the_whole_record(tmp_path):
    record = weather([[100, 200 + day] for day in range(50)])
    case = write_record(tmp_path, record, ONE_ZONE["plants"], periods="period,load_scale\n2030,2")
    assert "highest load 249 MW, scaled to 498 MW" in run("check", case).stdout


def test_regions_are_described_printed_and_stored(tmp_path):
    case = write(tmp_path / "case", TWO_REGIONS)
    described = run("check", case).stdout
    assert "north and <b>south" in described
    assert "1 existing and 0 new lines" in described
    before = files(case)
    assert run("solve", case, "--out", case).exit_code == 2
    assert files(case) == before
    shown = " ".join(run("solve", case, "--out", tmp_path / "results").stdout.split())
    assert "=link north <b>south 0 30 262.8 0 10.51" in shown
    assert "<b>south =link 18.2" in shown
    lines = pd.read_csv(tmp_path / "results/lines.csv")
    assert list(lines)[:4] == ["period", "line", "built_mw", "capacity_mw"]
    assessed = run("assess", case, "--plan", tmp_path / "results", "--samples", 2).stdout
    assert "<b>south =link 18.2" in " ".join(assessed.split())


def test_both_days_short_and_the_plans_warnings_are_printed_and_stored(tmp_path):
    case = write(
        tmp_path,
        demand="season,zone,hours,mean_mw,std_mw\nyear,a,12,100,10\nyear,b,12,100,10",
        plants="plant,status,capacity_mw,variable_cost\nwind,existing,300,-20\nbattery,existing,60,",
        profiles="plant,profile,firm_share\nwind,1,1",
        storage="plant,energy_mwh,efficiency\nbattery,120,0.8",
    )
    result = run("solve", case, "--out", tmp_path / "results")
    (warning,) = json.loads((tmp_path / "results/summary.json").read_text())["warnings"]
    assert warning.startswith("battery charges and discharges")
    assert warning in result.stderr
    assert warning in (tmp_path / "results/report.html").read_text(encoding="utf-8")

    plants = "plant,status,capacity_mw,reserve_cost\ngas,existing,120,1"
    shown = run("solve", write(tmp_path / "spare", plants=plants)).stdout
    # 5% of the days, and those beyond two standard deviations.
    assert re.search(r"18\.[23] days \(LOLE\) .* a year, with the capacity kept ready", shown)
    assert "8.3 days a year, if all that stands were ready" in shown


def test_help_and_version_load_no_jax(root):
    code = (
        "import sys; from jaxcap.cli import main\ntry: main()\nfinally: print('jax' in sys.modules)"
    )
    assert start(root, "-c", code, "--version").communicate()[0].split() == [
        "jaxcap",
        jaxcap.__version__,
        "False",
    ]
    assert "--verify" in run("solve", "--help").stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and modes")
def test_compiled_code_is_kept_in_private_and_ctrl_c_exits_cleanly(tmp_path, root):
    case, cache, out = write(tmp_path / "case"), tmp_path / "cache", tmp_path / "results"
    command = ("-m", "jaxcap.cli", "solve", case, "--verbose", "--out", out)
    process = start(root, *command, JAXCAP_CACHE_DIR=cache)
    stages = list(itertools.takewhile(lambda line: "objective" not in line, process.stderr))
    assert stages[:3] == [
        f"Solving: {stage}\n"
        for stage in ("building the model", "ordering the Newton matrix", "compiling")
    ]
    process.send_signal(signal.SIGINT)
    _, errors = process.communicate()
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert not out.exists()
    assert cache.stat().st_mode & 0o777 == 0o700
    assert any(cache.iterdir())


def test_a_second_solve_compiles_nothing_and_loads_no_pandas(tmp_path, root):
    code = """
import sys, jax
from jaxcap.cli import main
compiled = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: compiled.append(name))
try: main()
finally: print(any("backend_compile" in name for name in compiled), "pandas" in sys.modules)"""
    command = "-c", code, "solve", write(tmp_path / "case", RICH)
    first, second = (start(root, *command).communicate()[0].splitlines() for _ in "ab")
    assert first[0].endswith("optimal")
    assert first[:8] == second[:8]
    assert second[-1] == "False False"


def test_a_cache_entry_that_was_cut_short_is_replaced(tmp_path, root):
    code = "import jax; from jaxcap.cli._cache import use_cache; use_cache(); jax.jit(abs)(-1.0)"
    # With more than one device, the commands rely on JAX's own cache.
    variables = {"JAXCAP_CACHE_DIR": tmp_path, "JAX_NUM_CPU_DEVICES": 2}
    start(root, "-c", code, **variables).communicate()
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(b"cut short")
    assert start(root, "-c", code, **variables).communicate() == ("", "")
    assert entry.read_bytes() != b"cut short"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes")
def test_a_cache_that_others_can_write_is_not_used(tmp_path, root):
    code = """
import jaxcap._compiled._store, jaxcap.cli._cache
print(jaxcap._compiled._store.folder())
jaxcap.cli._cache.use_cache()
print(jaxcap._compiled._store.folder())"""
    tmp_path.chmod(0o777)
    printed, errors = start(root, "-c", code, JAXCAP_CACHE_DIR=tmp_path).communicate()
    assert printed.split() == ["None", "None"]
    assert "other users can write" in errors


def test_the_cache_can_be_turned_off(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCAP_CACHE_DIR", str(tmp_path / "cache"))
    assert CliRunner().invoke(app, ["solve", str(write(tmp_path)), "--no-cache"]).exit_code == 0
    assert run("solve", tmp_path).exit_code == 0
    assert not (tmp_path / "cache").exists()
