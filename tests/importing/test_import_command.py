"""`jaxcap import` as a user meets it."""

import json
import sys

import pandas as pd
import pytest
import xarray as xr

import jaxcap
from tests.cli.test_fit_and_backtest import contents, run
from tests.importing.networks import GROWS, cap, imported, one_bus, pypsa, three_buses


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """A network with a demand for hydrogen, a ramp limit and load shedding."""
    n, path = three_buses(), tmp_path_factory.mktemp("network") / "grid.nc"
    n.add("Bus", "H2", carrier="hydrogen")
    n.add("Link", ["electrolysis", "turbine"], bus0=["north", "H2"], bus1=["H2", "north"], **GROWS)
    n.add("Store", "cavern", bus="H2", e_nom_extendable=True)
    n.add("Load", "steel", bus="H2", p_set=5)
    n.add("Generator", "load shedding", bus="north", p_nom=700, marginal_cost=3000)
    n.generators.loc["coal", "ramp_limit_up"] = 0.1
    n.export_to_netcdf(path)
    return path


def test_the_import_stops_until_the_user_agrees_to_all_that_is_dropped(path, tmp_path):
    case = tmp_path / "case"
    text = run("import", path, "--out", case, status=2).stderr
    assert "hydrogen: Load steel, Link electrolysis, Link turbine, Store cavern." in text
    assert "--drop hydrogen --drop Generator.ramp_limit_up" in text
    text = run("import", path, "--out", case, "--drop", "Hydrogen", status=2).stderr
    assert "Generator.ramp_limit_up: coal." in text and "cavern" not in text
    assert not case.exists()

    done = run("import", path, "--out", case, "--drop-all", "--merge-by", "country")
    assert "Dropped hydrogen" in done.stderr and "shedding: load shedding." in done.stderr
    assert "outages.csv" in done.stdout
    record = json.loads((case / "import.json").read_text())
    assert record["dropped"][1]["names"] == ["coal"]

    outages = pd.read_csv(case / "outages.csv", index_col="plant")
    assert list(outages.index) == ["coal", "gas", "sun", "wind", "oil", "diesel", "battery"]
    # The coal plant is smaller than a typical unit.
    assert outages.loc["coal"].tolist() == [0.08, 250, 100, "assumed, for coal"]
    assert list(outages.query("forced_outage_rate == 0").index) == ["sun", "wind"]
    assert "The outages of coal, gas, oil and 2 more are assumed" in run("check", case).stdout
    again = "--drop-all", "--drop", "Link.pairs", "--no-outages", "--replace"
    assert "nothing to drop under Link.pairs" in run("import", path, "--out", case, *again).stderr
    assert jaxcap.read_case(case).units is None


def test_a_case_is_replaced_only_on_request_and_with_a_backup(path, tmp_path):
    run("init", "paper", tmp_path)
    before, command = contents(tmp_path), ("import", path, "--out", tmp_path, "--drop-all")
    assert "--replace" in run(*command, status=2).stderr
    assert contents(tmp_path) == before
    run(*command, "--replace", "--keep-shedding")
    assert contents(tmp_path / "backup-1").items() | contents(tmp_path).items() >= before.items()
    assert "load shedding" in jaxcap.read_case(tmp_path).plants.names


def test_what_is_no_network_gets_one_line(path, tmp_path, monkeypatch):
    def refusal(network, out=tmp_path / "case"):
        (line,) = run("import", network, "--out", out, "--replace", status=2).stderr.splitlines()
        return line

    (tmp_path / "text.nc").write_text("time,load\n")
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:2000])
    xr.Dataset({"rain": ("day", [1.0, 2.0])}).to_netcdf(tmp_path / "rain.nc")
    for name in ("text.nc", "cut.nc", "rain.nc", "absent.nc", "."):
        assert "Give a .nc file" in refusal(tmp_path / name)
    one_bus().export_to_csv_folder(tmp_path / "folder")
    assert "holds a PyPSA network" in refusal(tmp_path / "folder", tmp_path / "folder")
    weights = tmp_path / "folder/snapshots.csv"
    sound = weights.read_text()
    pd.read_csv(weights, index_col=0).assign(objective="heavy").to_csv(weights)
    assert "snapshot_weightings need" in refusal(tmp_path / "folder")
    weights.write_text(sound)
    table = tmp_path / "folder/generators.csv"
    table.write_text(table.read_text().replace("gas,north", "coal,north"))
    assert "'coal' is used twice" in refusal(tmp_path / "folder")
    assert "is not a folder" in refusal(path, tmp_path / "text.nc")
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert refusal(path).endswith("pip install 'jaxcap[pypsa]'")
    assert not (tmp_path / "case").exists()


def test_faults_of_a_network_are_named(tmp_path):
    def refuses(n, match, **options):
        with pytest.raises(jaxcap.InputError, match=match):
            imported(n, tmp_path, **options)

    n = one_bus()
    names = [f"bus {i}" for i in range(14)]
    n.add("Bus", names, country=["N"] * 13 + [""])
    n.add("Load", names, bus=names, p_set=1)
    refuses(n, "15 electric buses.*--merge-by")
    refuses(n, "no column 'contry'.*country", merge_by="contry")
    refuses(n, "no country: bus 13", merge_by="country")
    n.generators.loc["gas", ["p_nom_min", "p_nom_max"]] = 9.0, 5.0
    refuses(n, "Generator gas: p_nom cannot lie between 9 and 5")
    n.generators.loc["gas", ["p_nom_min", "p_nom_mod"]] = 1.0, 7.0
    refuses(n, "between 1 and 5 in multiples of 7")
    n.generators.loc["coal", "bus"] = "nowhere"
    refuses(n, "Generator coal: its bus 'nowhere'")
    n = one_bus()
    n.buses["nom_max_gas"] = "plenty"
    refuses(n, "nom_max_gas must hold numbers")
    mornings = pd.date_range("2030", periods=900 * 24, freq="h")
    refuses(one_bus(mornings[mornings.hour < 2][1:]), "no whole day.*multiple of 24")
    refuses(one_bus(pd.date_range("2030", periods=288, freq="5min")), "Resample")
    n = pypsa.Network()
    n.add("Bus", "bare")
    refuses(n, "no load")
    assert contents(tmp_path) == {}


def test_the_way_back_needs_an_imported_case(tmp_path):
    with pytest.raises(jaxcap.InputError, match=r"no import\.json"):
        jaxcap.pypsa_capacities(tmp_path, tmp_path)
    (tmp_path / "import.json").write_text('{"format": 1}')
    with pytest.raises(jaxcap.InputError, match="damaged"):
        jaxcap.pypsa_capacities(tmp_path, tmp_path)


def test_the_way_back_reads_the_record_of_an_earlier_release(tmp_path):
    """There a minimum was a plant of its own, and an entry had neither `size` nor `above`."""
    case = tmp_path / "case"
    plan = jaxcap.plan(imported(cap(three_buses(), 900_000), case).case, reliability=0)
    old = {"component": "Generator", "name": "wind", "base": 40.0, "per_mw": 2.0, "plant": "wind"}
    (case / "import.json").write_text(json.dumps({"format": 1, "extendable": [old]}))
    built = plan.builds.set_index("plant").at["wind", "capacity_mw"]
    assert built > 1
    size = jaxcap.pypsa_capacities(plan, case).at["wind", "p_nom"]
    assert size == pytest.approx(40 + 2 * built)


def test_a_column_of_the_users_that_names_a_bus_does_not_move_a_plant(tmp_path):
    n = three_buses()
    n.generators.loc["coal", "bus1"] = "south"  # as is left over where a link became a generator
    case = imported(n, tmp_path, drop_all=True).case
    assert case.network.regions[case.plant_region[case.plants.names.index("coal")]] == "north"
