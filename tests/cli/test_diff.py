"""`jaxcap diff` on results that are written here by hand, and on those that jaxcap stored."""

import csv
import io
import json
import re
import shutil

import pytest

from tests.cli.test_commands import files, run
from tests.planning.cases import ONE_ZONE, write

# Each period: what its plants build and have standing, its yearly cost, CO2 and days short.
BASE = {
    2030: ({"gas": (100, 100), "wind": (500, 500), "coal": (0, 300)}, 40e6, 3e6, 0.1),
    2040: ({"gas": (50, 150), "wind": (200, 700), "coal": (0, 300)}, 60e6, 2e6, 0.05),
}
GREEN = {
    2030: ({"gas": (80, 80), "wind": (2000, 2000), "sun": (300, 300)}, 50e6, 1e6, 0.08),
    2040: ({"gas": (70, 150), "wind": (200, 2200), "sun": (0, 300)}, 62e6, 0.5e6, 0.09),
}
FIRST = ({"gas": (130, 130), "wind": (500, 500), "coal": (0, 300)}, 41e6, 3e6, 0.1)
LOW = {2030: FIRST, 2040: ({"gas": (0, 130), "wind": (200, 700), "coal": (0, 300)}, 50e6, 1e6, 0.0)}
HIGH = {
    2030: FIRST,
    2040: ({"gas": (400, 530), "wind": (200, 700), "coal": (0, 300)}, 90e6, 3e6, 0.2),
}
WEIGHT = {2030: 8.0, 2040: 5.0}  # of ten years each


def store(folder, periods=None, futures=None, weight=WEIGHT, tables=None, **summary):
    """Write results. `futures` maps a name to its probability and its periods."""
    texts = {
        "builds": ["plant,built_mw,capacity_mw"],
        "yearly": ["years,weight,yearly_cost,co2_t,co2_limit_price,loss_of_load_days"],
        "costs": ["kind,yearly_cost"],
        "zones": ["season,zone,hours,mean_mw,energy_price"],
        "reliability": ["season,days,target"],
        "dispatch": ["plant"],
    }
    texts = {
        name: ["future," * bool(futures) + f"period,{rows[0]}"] for name, rows in texts.items()
    }
    own = {}
    for future, (chance, plan) in (futures or {"": (1, periods)}).items():
        for period, (plants, cost, co2, days) in plan.items():
            rows = {
                "builds": [f'"{name}",{built},{mw}' for name, (built, mw) in plants.items()],
                "yearly": [f"10,{chance * weight[period]},{cost},{co2},{6e7 / co2},{days}"],
                "costs": [f"fuel,{cost - 5 * co2}", f"co2,{5 * co2}"],
                "zones": ["hot,day,24,1000,90", f"mild,day,24,500,{cost / 1e6}"],
                "reliability": ["hot,65,0.95", "mild,300,0.95"],
                "dispatch": ["gas"],
            }
            for name, added in rows.items():
                texts[name] += [f"{future}," * bool(futures) + f"{period},{row}" for row in added]
        total = sum(weight[period] * values[1] for period, values in plan.items())
        own[future] = {"probability": chance, "total_cost": total}
    total = sum(each["probability"] * each["total_cost"] for each in own.values())
    content = {"format": 1, "name": "Case", "status": "optimal", "currency": "EUR"}
    content |= {"total_cost": total, "cost_by_kind": {"fixed": 1e8, "fuel": total - 1e8}}
    content |= {"futures": own, "decided_until": 2030} if futures else {}
    folder.mkdir(parents=True)
    (folder / "summary.json").write_text(json.dumps(content | summary))
    for name, text in ({n: "\n".join(rows) for n, rows in texts.items()} | (tables or {})).items():
        (folder / f"{name}.csv").write_text(text + "\n", encoding="utf-8")
    return folder


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def figures(a, b):
    """Return (a, b, change) by measure, name, future and period, and the notes as one text."""
    result = run("diff", a, b, "--json")
    assert result.exit_code == 0, result.output
    document = json.loads(result.stdout, parse_constant=refuse)
    assert document["format"] == 1
    rows = [tuple(row.values()) for row in document["figures"]]
    found = {row[:4]: row[4:7] for row in rows}
    assert len(found) == len(rows)
    return found, " ".join(document["notes"])


def whole(measure, name=None):
    return measure, name, None, None


def text(*arguments):
    result = run("diff", *arguments)
    assert result.exit_code == 0, result.output
    assert not re.search(
        r"\de[-+]\d|\b(nan|inf|None)\b|_(mw|mwh|t|cost|price|days)\b", result.stdout
    )
    return " ".join(result.stdout.split())


@pytest.fixture
def base(tmp_path):
    return store(tmp_path / "base", BASE)


@pytest.fixture
def hedged(tmp_path):
    return store(tmp_path / "hedged", futures={"low": (0.75, LOW), "high": (0.25, HIGH)})


def test_the_figures_are_those_worked_by_hand(base, tmp_path):
    found, notes = figures(base, store(tmp_path / "green", GREEN))
    assert found["built_mw", "wind", None, 2030] == (500, 2000, 1500)
    assert found[whole("built_mw", "gas")] == (150, 150, 0)
    assert found[whole("built_mw")] == (850, 2650, 1800)
    assert found[whole("built_mw", "sun")] == (0, 300, 300)
    assert found[whole("capacity_mw", "coal")] == (300, 0, -300)
    assert found[whole("total_cost")] == (620e6, 710e6, 90e6)
    assert found[whole("total_cost", "fixed")] == (1e8, 1e8, 0)
    assert found[whole("co2_t")] == (2.5e6, 0.75e6, -1.75e6)
    assert found[whole("loss_of_load_days")] == pytest.approx((0.1, 0.09, -0.01))
    assert found["co2_limit_price", None, None, 2040] == (30, 120, 90)
    assert found[whole("co2_price")] == (5, 5, 0)
    by_demand = [(65_000 * 90 + 150_000 * price) / 215_000 for price in (40, 50)]
    assert found["energy_price", None, None, 2030][:2] == pytest.approx(by_demand)
    assert "Only A has the plant coal" in notes and "Only B has the plant sun" in notes
    sizes = [abs(row[2]) for key, row in found.items() if key[0].endswith("_mw")]
    assert sizes == sorted(sizes, reverse=True)


def test_the_terminal_says_the_largest_changes_first(base, tmp_path):
    shown = text(base, store(tmp_path / "green", GREEN))
    assert "B builds 1.5 GW more of wind in 2030" in shown
    assert "90 million EUR (15%) higher in B, at 710 million EUR" in shown
    assert "CO2 is 750 kt a year in B against 2.5 Mt in A, or 70% less" in shown
    rows = ["wind Built 2030 500 2,000 +1,500", "coal Standing 2030 300 0", "gas Built 2030 100 80"]
    assert sorted(rows, key=shown.index) == rows
    assert shown.count("Standing") == 1  # all else follows from what is built


def test_equal_plans_and_the_solvers_dust_show_no_change(base, tmp_path):
    dusty = {
        period: (
            {name: (built + 2e-5, mw - 3e-5) for name, (built, mw) in plants.items()},
            cost * (1 + 1e-8),
            co2 + 1e-3,
            days + 8.1e-9,
        )
        for period, (plants, cost, co2, days) in BASE.items()
    }
    for other in base, store(tmp_path / "dusty", dusty):
        assert text(base, other).endswith("have the same builds, costs, CO2, risk and prices.")
        assert {row[2] for row in figures(base, other)[0].values()} == {0}
    small = BASE | {2040: (BASE[2040][0] | {"gas": (50.1, 150.1)}, *BASE[2040][1:])}
    assert "0.1 MW more of gas in 2040" in text(base, store(tmp_path / "small", small))


def test_money_has_no_change_across_currencies(base, tmp_path):
    yen = store(tmp_path / "yen", GREEN, currency="yen")
    found, notes = figures(base, yen)
    money = [row for key, row in found.items() if re.search("cost|price", key[0])]
    assert {row[2] for row in money} == {None}
    assert found[whole("total_cost")][:2] == (620e6, 710e6)
    assert found[whole("co2_t")][2] == -1.75e6
    assert "A is in EUR and B in yen" in notes
    assert "The total costs cannot be compared" in text(base, yen)


def test_other_horizons_are_compared_in_the_periods_that_both_have(base, tmp_path):
    found, notes = figures(base, store(tmp_path / "short", {2030: GREEN[2030]}))
    assert found[whole("total_cost")] == (620e6, 400e6, None)
    assert found[whole("built_mw", "gas")] == (100, 80, -20)
    assert found["built_mw", "gas", None, 2040] == (50, None, None)
    assert found["capacity_mw", "coal", None, 2040] == (300, None, None)
    assert "A covers 20 years and B 10" in notes
    found, notes = figures(base, store(tmp_path / "rate", BASE, weight={2030: 10, 2040: 10}))
    assert found[whole("total_cost")] == (620e6, 1000e6, None)
    assert "discount rate" in notes
    late = store(tmp_path / "late", {2040: GREEN[2040]})
    found, notes = figures(tmp_path / "short", late)
    assert found[whole("built_mw", "wind")] == (2000, 200, -1800)
    assert "They share none" in notes


def test_targets_and_unfinished_plans_are_noted(base, tmp_path):
    other = store(tmp_path / "b", GREEN, target_loss_of_load_hours=3, status="time_limit", gap=0.2)
    notes = figures(base, other)[1]
    assert "95% of days served in full in A, and 3 loss-of-load hours a year in B" in notes
    assert "B stopped early (time limit)" in notes and "B may be up to 20% above" in notes


def test_lines_stores_retirements_and_policies_are_compared(tmp_path):
    def plan(name, lines, drawn, retired, limits):
        builds = "period,plant,built_mw,capacity_mw,built_mwh,capacity_mwh,built_charge_mw,region"
        tables = {
            "builds": f"{builds}\n2030,tank,10,10,{drawn}00,{drawn}00,{drawn},n\n"
            f"2030,cell,{retired},{retired},0,0,{retired},n\n2030,coal,0,{90 - retired},0,0,0,s",
            "generation": "period,plant,retired_mw,capacity_revenue\n"
            f"2030,tank,0,0\n2030,cell,0,0\n2030,coal,{retired},0",
            "lines": f"period,line,built_mw,capacity_mw\n{lines}",
            "limits": f"period,limit,name,price\n{limits}",
        }
        return store(tmp_path / name, {2030: BASE[2030]}, tables=tables)

    a = plan("a", "2030,free,0,10500", 10, 5, "")
    b = plan("b", "2030,free,0,12000\n2030,tie,70,70", 30, 45, "2030,co2_t_max,state,12")
    found, _ = figures(a, b)
    assert found[whole("line_built_mw", "tie")] == (0, 70, 70)
    assert found[whole("line_capacity_mw", "free")][2] == 0  # it has no limit in either
    assert found[whole("built_mwh", "tank")] == (1000, 3000, 2000)
    assert found[whole("built_charge_mw", "tank")] == (10, 30, 20)
    assert whole("built_charge_mw", "cell") not in found
    assert found[whole("co2_policy_price", "state")] == (0, 12, 12)
    shown = text(a, b)
    assert "retires 40 MW more of coal" in shown and "(EUR per t) state 0 12 +12" in shown


def test_a_plain_plan_stands_beside_each_future_and_shared_builds_stand_once(base, hedged):
    found, notes = figures(base, hedged)
    gas = {key[2:]: row for key, row in found.items() if key[:2] == ("built_mw", "gas")}
    assert gas == {
        (None, 2030): (100, 130, 30),
        ("low", 2040): (50, 0, -50),
        ("high", 2040): (50, 400, 350),
        (None, 2040): (50, 100, 50),
        ("low", None): (150, 130, -20),
        ("high", None): (150, 530, 380),
        (None, None): (150, 230, 80),
    }
    assert found["total_cost", None, "high", None] == (620e6, 778e6, 158e6)
    assert found[whole("total_cost")] == (620e6, 628e6, 8e6)
    assert found["co2_t", None, None, 2040] == (2e6, 1.5e6, -0.5e6)
    assert found[whole("loss_of_load_days")] == (0.1, 0.2, 0.1)
    assert "A has no futures" in notes
    shown = text(base, hedged)
    assert "B builds 30 MW more of gas in 2030. That holds in every future." in shown
    assert 'in "high", B builds 350 MW more of gas in 2040.' in shown
    back = figures(hedged, base)[0]
    assert back == {key: (b, a, -change) for key, (a, b, change) in found.items()}


def test_futures_are_paired_by_name(hedged, tmp_path):
    turned = store(tmp_path / "turned", futures={"high": (0.25, HIGH), "low": (0.75, LOW)})
    assert "Nothing differs. Both" in text(hedged, turned)
    other = store(tmp_path / "other", futures={"boom": (0.5, HIGH), "low": (0.5, BASE)})
    found, notes = figures(hedged, other)
    assert found["built_mw", "gas", "low", 2040] == (0, 50, 50)
    assert found["built_mw", "gas", "boom", 2040] == (None, 400, None)
    assert found["built_mw", "gas", None, 2040] == (100, 225, 125)
    assert "only A has high, and only B has boom" in notes
    assert "Total cost (million EUR) boom n/a 778 n/a" in text(hedged, other)


def test_older_results_show_what_both_have(root):
    old, newer = (root / f"tests/{name}/stored_format_1/plan" for name in ("io", "adequacy"))
    found, notes = figures(old, newer)
    a, b = (next(csv.DictReader(io.StringIO((p / "yearly.csv").read_text()))) for p in (old, newer))
    assert found[whole("unserved_mwh")][:2] == (float(a["unserved_mwh"]), float(b["unserved_mwh"]))
    assert found[whole("firm_price_per_kw")] == (None, float(b["firm_price_per_kw"]), None)
    assert found[whole("retired_mw")] == (None, 0, None)
    assert found[whole("line_capacity_mw", "link")] == (0, 200, 200)
    assert "B is planned on a weather record" in notes and "do not give hours short" in notes
    shown = text(old, newer)
    assert "A: io/stored_format_1/plan" in shown and "B: adequacy/stored_format_1/plan" in shown
    assert "LOLH" not in shown
    assert "Nothing differs. Both" in text(old.with_suffix(".xlsx"), old / "summary.json")


def test_the_energy_price_of_a_record_is_weighted_by_its_steps(base, tmp_path):
    tables = {
        "zones": "period,season,day,zone,hours,mean_mw,energy_price\n2030,hot,1,00:00,24,200,50",
        "hourly": "period,load_mw,unserved_mw,energy_price\n2030,100,0,20\n2030,300,0,80",
    }
    record = store(tmp_path / "record", {2030: BASE[2030]}, tables=tables, gap=0.001)
    assert figures(base, record)[0][whole("energy_price")][1] == 65
    (record / "hourly.csv").unlink()
    assert figures(base, record)[0][whole("energy_price")][1:] == (None, None)


def test_plans_that_solve_stored_differ_by_the_normal_quantiles(tmp_path):
    case = write(tmp_path / "case", ONE_ZONE)
    for level, out in (0.95, "a"), (0.99, "b.xlsx"):
        assert run("solve", case, "--reliability", level, "--out", tmp_path / out).exit_code == 0
    found, _ = figures(tmp_path / "a", tmp_path / "b.xlsx")
    assert found[whole("built_mw", "gas")] == pytest.approx((116.4485, 123.2635, 6.815), rel=1e-4)
    assert found[whole("loss_of_load_days")] == pytest.approx((18.25, 3.65, -14.6), rel=1e-4)


def test_the_files_keep_names_as_text_and_replace_only_their_own(base, tmp_path):
    names = {"<script>alert(1)</script>": (7, 7), "=1+1": (5, 5), "風力 $x$": (3, 3)}
    odd = store(tmp_path / "<i>", {2030: (names, 1e6, 1e3, 0), 2040: (names, 1e6, 1e3, 0)})
    before = files(base)
    for _ in range(2):
        text(base, odd, "--out", base)
    after = files(base)
    page, table = (after.pop(name).decode("utf-8-sig") for name in ("diff.html", "diff.csv"))
    assert after == before
    assert "<script" not in page and "<i>" not in page and "&lt;script&gt;alert" in page
    assert max(page.index("Against A"), page.index("<svg")) < page.index("<table")
    assert "built_mw,'=1+1,,2030,0.0,5.0,5.0,MW\n" in table and "風力 $x$" in table
    for name in "diff.html", "diff.csv":
        (folder := tmp_path / name[5:]).mkdir()
        (folder / name).write_text("mine")
        result = run("diff", base, odd, "--out", folder)
        assert result.exit_code == 2 and "would be replaced" in result.stderr
        assert files(folder) == {name: b"mine"}


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("summary.json", "{", "", "holds no results"),
        ("summary.json", '"fixed": 100000000.0', '"fixed": "much"', "is damaged"),
        ("summary.json", "620000000.0", "Infinity", "is damaged"),
        ("builds.csv", "built_mw", "built", "lacks the column built_mw"),
        ("builds.csv", '"wind"', '"gas"', "row 3: stands twice"),
        ("builds.csv", "500,500", ",500", "row 3, column built_mw: is blank"),
        ("builds.csv", '2040,"gas",50,150', "", "has no row for gas, 2040"),
        ("yearly.csv", "0.05", "few", "row 3, column loss_of_load_days"),
    ],
)
def test_damaged_results_get_a_clear_error(base, tmp_path, file, old, new, message):
    path = shutil.copytree(base, tmp_path / "damaged") / file
    path.write_text(path.read_text().replace(old, new, 1))
    result = run("diff", base, path.parent, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.stderr and "damaged" in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_path_without_a_plan_is_bad_input(base, tmp_path):
    none = store(tmp_path / "none", BASE, status="infeasible", total_cost=None)
    for path, message in (none, "holds no plan"), (tmp_path / "absent", "holds no results"):
        result = run("diff", path, base, "--json")
        assert result.exit_code == 2 and f"{path} {message}" in result.stderr
        assert json.loads(result.stdout)["status"] == "input_error"
