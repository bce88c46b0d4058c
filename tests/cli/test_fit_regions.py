"""`fit --region`, on synthetic regions whose moments are known."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

from jaxcap import read_case
from tests.cli.test_fit_and_backtest import run
from tests.studies.demand import MEANS, ar1, history

# South's errors are half of North's and as much again of its own. Its load is half as high.
NORTH, OWN = history(2, seed=1), history(2, seed=2)
SOUTH = (NORTH + OWN) / 4
TRUE = np.kron([[1, 0.5**0.5], [0.5**0.5, 1]], ar1(4, 0.7))


def write(path, **columns):
    pd.DataFrame(columns).round(2).to_csv(path, index_label="time")
    return path


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    columns = {
        f"{region} {word} (MW)": frame[column]
        for word, column in [("load", "actual_mw"), ("forecast", "forecast_mw")]
        for region, frame in [("North", NORTH), ("South", SOUTH)]
    }
    total = NORTH["actual_mw"] + SOUTH["actual_mw"]
    wind = pd.Series(np.arange(len(total)) % 7 / 10, total.index)
    path = tmp_path_factory.mktemp("regions") / "load.csv"
    return write(path, **columns, Total=total, wind=wind, Temperature=wind * 30)


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


@pytest.mark.parametrize(
    "options",
    [["--errors", "spread"], ["--errors", "forecast"], ["--correlation", "shrink"]],
    ids=" ".join,
)
def test_regions_get_their_moments_and_their_correlations(load, tmp_path, options):
    run(
        "fit",
        load,
        "--region",
        "*",
        "--seasons",
        "year",
        "--growth",
        0,
        *options,
        "--out",
        tmp_path,
    )
    demand, pairs = table(tmp_path, "demand"), table(tmp_path, "correlation")
    assert list(demand["region"]) == ["North"] * 4 + ["South"] * 4
    np.testing.assert_allclose(demand["mean_mw"], np.r_[MEANS, MEANS / 2], rtol=0.01)
    np.testing.assert_allclose(demand["std_mw"], np.repeat([50, 50 / 8**0.5], 4), rtol=0.08)
    np.testing.assert_allclose(pairs["correlation"], TRUE[np.triu_indices(8, 1)], atol=0.08)
    case = read_case(tmp_path)
    assert list(case.network.regions) == ["North", "South"]
    assert not case.warnings


@pytest.mark.parametrize("errors", ["spread", "rule"])
def test_a_region_s_demand_is_that_of_a_fit_of_its_own(tmp_path, errors):
    fast = history(2, growth=0.1, seed=3)["actual_mw"] / 5
    files = [
        write(tmp_path / "a.csv", load=NORTH["actual_mw"]),
        write(tmp_path / "b.csv", load=fast),
    ]
    common = ["--no-widen", "--errors", errors, "--periods", "2005,2010", "--out"]
    run(
        "fit",
        *files,
        "--region",
        "A=a.csv:load",
        "--region",
        "B=b.csv:load",
        *common,
        tmp_path / "ab",
    )
    run("fit", files[1], *common, tmp_path / "b")
    both, alone = table(tmp_path / "ab", "demand"), table(tmp_path / "b", "demand")
    figures = ["period", "mean_mw", "std_mw", "forecast_mw"]
    np.testing.assert_allclose(both[both["region"] == "B"][figures], alone[figures], atol=0.006)
    assert len(read_case(tmp_path / "ab").calendar.periods) == 2


def test_one_zone_still_pairs_the_regions(load, tmp_path):
    run(
        "fit", load, "--region", "North,South", "--zones", 1, "--seasons", "year", "--out", tmp_path
    )
    assert table(tmp_path, "correlation")["correlation"].item() == pytest.approx(0.5**0.5, abs=0.08)
    assert len(read_case(tmp_path).network.regions) == 2


def test_a_record_has_a_column_for_each_region_at_its_latest_share(tmp_path):
    flat = history(2, std=1.0)["actual_mw"]
    fast = history(2, std=1.0, growth=0.2, seed=1)["actual_mw"]
    wind = pd.Series(np.arange(len(flat)) % 7 / 10, flat.index)
    path = write(tmp_path / "load.csv", A=flat, B1=fast / 4, B2=fast * 0.75, wind=wind)
    regions = ["--region", "A", "--region", "B=B1+B2", "--profile", "wind B=wind"]
    run(
        "fit",
        path,
        "--errors",
        "weather",
        *regions,
        "--periods",
        2003,
        "--growth",
        0,
        "--out",
        tmp_path / "case",
    )
    record = table(tmp_path / "case", "weather")
    assert list(record) == ["time", "load_mw.A", "load_mw.B", "wind B"]
    scale = table(tmp_path / "case", "periods")["load_scale"].item()
    for day in (record[:24], record[-24:]):
        means = scale * day[["load_mw.A", "load_mw.B"]].mean()
        np.testing.assert_allclose(means, MEANS.mean() * np.array([1, 1.2**2]), rtol=0.005)
    plants = table(tmp_path / "case", "plants")
    assert list(plants.dropna(subset="profile")["region"]) == ["B"]
    assert list(read_case(tmp_path / "case").network.regions) == ["A", "B"]


def test_stacked_regions_share_the_days_that_all_have(tmp_path):
    east, west = NORTH["actual_mw"][:1440], SOUTH["actual_mw"][:1440].copy()
    west["2001-01-20"] = 0
    rows = pd.concat([east, west], keys=["EAST", "WEST"], names=["Name", "Time"]).rename("Load")
    rows.reset_index().eval("PTID = 61750 + (Name == 'WEST')").to_csv(
        tmp_path / "l.csv", index=False
    )
    said = run("fit", tmp_path / "l.csv", "--region", "*", "--out", tmp_path / "case").stderr
    assert "the actual of WEST from 2001-01-20 00:00" in said
    assert "Fitted to 59 complete days" in said
    assert list(read_case(tmp_path / "case").network.regions) == ["EAST", "WEST"]


def test_a_user_s_plants_get_no_lines_and_a_parquet_table_is_replaced(load, tmp_path):
    pytest.importorskip("pyarrow")
    (tmp_path / "plants.csv").write_text(
        "plant,region,status,capacity_mw\na,North,new,\nb,South,new,\n"
    )
    pd.DataFrame({"season": ["Q1"], "days": [365]}).to_parquet(tmp_path / "seasons.parquet")
    assert "stands alone" in run("fit", load, "--region", "*", "--out", tmp_path).stdout
    assert [path.parent.name for path in tmp_path.rglob("*.parquet")] == ["backup-1"]
    assert len(table(tmp_path, "seasons")) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--region North", "finds only North"),
        ("--region North --region East", "'East' names no column"),
        ("--region a=North --region A=South", "names that differ"),
        ("--region a=North --region b=North+South", "in both regions"),
        ("--region * --actual Total", "Give one"),
        ("--region North,Total --errors forecast", "--forecast Total=COLUMN"),
        ("--region * --errors forecast --forecast East=wind", "The regions are North, South"),
    ],
)
def test_faults_say_what_to_give(load, tmp_path, options, message):
    result = run("fit", load, *options.split(), "--out", tmp_path / "case", status=2)
    assert message in " ".join(result.stderr.split())
    assert not (tmp_path / "case").exists()


FLEET = {
    "plants": "plant,status,capacity_mw,region\nbig,existing,1600,North\nsmall,existing,600,South",
    "lines": "line,from,to,status,capacity_mw,loss\ntie,North,South,existing,150,0.1",
    "outages": "plant,forced_outage_rate,unit_mw\nbig,0.05,400\nsmall,0.1,300",
}


def chance_of_a_shortage(north, south):
    """Go through the fleet's states, for loads of shape (days, steps)."""
    risk = 0
    for out in itertools.product([0, 1], repeat=6):
        chance = np.prod(np.where(out, [0.05] * 4 + [0.1] * 2, [0.95] * 4 + [0.9] * 2))
        spare = np.array([1600 - 400 * sum(out[:4]) - north, 600 - 300 * sum(out[4:]) - south])
        risk += chance * (spare.min(0) + 0.9 * spare.max(0).clip(0, 150) < 0).any(axis=1)
    return risk


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["spread", "forecast", "weather"])
def test_a_backtest_judges_regions_and_units(load, tmp_path, errors):
    case, results = tmp_path / "case", tmp_path / "results"
    regions = ["--region", "North=North load", "--region", "South=South load"]
    run("fit", load, *regions, "--errors", errors, "--zones", 4, "--until", 2001, "--out", case)
    for name, text in FLEET.items():
        (case / f"{name}.csv").write_text(text)
    run("solve", case, "--reliability", 0.3, "--out", results)
    run("backtest", results, load, "--since", 2002)

    zones = [frame.round(2)["2002":].resample("6h") for frame in (NORTH, SOUTH)]
    loads = [(z.mean() if errors == "weather" else z.max()).to_numpy().T for z in zones]
    real = [actual.reshape(-1, 4) for actual, _ in loads]
    days = table(results, "backtest")
    if errors == "forecast":
        # The plan's own forecast meets each day's error, less its mean in the fit.
        quarter, bias = days["season"], json.loads((case / "fit.json").read_text())["bias"]
        planned = table(case, "demand").groupby("season")["forecast_mw"].apply(np.array)
        base = np.array([planned[q] - bias[q] for q in quarter]).reshape(-1, 2, 4)
        real = [base[:, r] + (a - f).reshape(-1, 4) for r, (a, f) in enumerate(loads)]
    found = days["risk"] if errors == "weather" else 1 - days["covered"]
    assert found.to_numpy() == pytest.approx(chance_of_a_shortage(*real), abs=1e-6)
    other = ["--region", "A=North load", "--region", "B=South load"]
    assert "has the regions North, South" in run("backtest", results, load, *other, status=2).stderr


@pytest.mark.parametrize("errors", ["spread", "weather"])
@pytest.mark.parametrize(
    ("name", "count", "mean_mw"),
    [("ercot/Native_Load_2021.xlsx", 8, 44_829), ("rts_gmlc/DAY_AHEAD_regional_Load.csv", 3, 4287)],
)
def test_real_regions_add_up_to_their_system(shared, tmp_path, name, count, mean_mw, errors):
    options = ["--region", "*", "--keep-suspects", "--errors", errors, "--out", tmp_path]
    run("fit", shared / "data" / name, *options)
    assert len(read_case(tmp_path).network.regions) == count
    if errors == "weather":
        mean = table(tmp_path, "weather").filter(like="load_mw.").sum(axis=1).mean()
    else:
        rows = table(tmp_path, "demand").merge(table(tmp_path, "seasons"))
        mean = (rows["mean_mw"] * rows["hours"] * rows["days"]).sum() / 8760
    assert mean == pytest.approx(mean_mw, rel=1e-3)
