"""ELCC beside closed forms, and beside a sum over all the states of random systems."""

import dataclasses

import numpy as np
import pytest
from scipy import optimize, stats

import jaxcap
from jaxcap.adequacy import Judgement, _judge
from jaxcap.studies._adequacy import _elcc
from jaxcap.system import existing_fleet
from tests.adequacy.records import OUTAGES, weather, write_record
from tests.planning.cases import make
from tests.reference.trials import systems, truth

PLANTS = "plant,technology,status,capacity_mw,investment_cost\n"
DEMAND = "period,season,zone,hours,mean_mw,std_mw\n2030,year,day,24,{},{}"


def elcc(case):
    rows = _elcc.elcc_rows(Judgement(case, existing_fleet(case)), None)
    return {row.technology: row for _, row in rows}


def one_plant(system, folder, name):
    """Search for that plant alone, as each other would compile the rule anew."""
    case = jaxcap.read_case(systems.write(system, folder))
    period = _elcc._Period(Judgement(case, existing_fleet(case)), 0, {})
    return period.elcc(name, np.array(case.plants.names) == name)


def true_risk(system, plant, mw, steady_mw):
    """With a plant of another size, and more load in its region."""
    load = system.load.copy()
    load[plant.region] += steady_mw
    plants = [dataclasses.replace(p, mw=mw) if p is plant else p for p in system.plants]
    other = dataclasses.replace(system, load=load, plants=[p for p in plants if p.mw])
    risk = truth.risk(other, {x.name: x.mw for x in other.plants + other.lines})
    return risk[system.measure.replace("share", "mwh")]


def system_of(family, seed):
    return systems.with_a_fleet(systems.make(family, seed), seed)


@pytest.mark.parametrize(
    ("family", "seed", "name"),
    [("units", 2, "wind"), ("store", 1, "battery"), ("lines", 2, "wind")],
)
def test_the_true_risk_is_crossed_within_a_percent(tmp_path, family, seed, name):
    system = system_of(family, seed)
    plant = next(p for p in system.plants if p.name == name)
    row, own = one_plant(system, tmp_path, name), true_risk(system, plant, plant.mw, 0)
    less, more = (true_risk(system, plant, 0, -share * row.elcc_mw) for share in (1.01, 0.99))
    assert less < own < more
    less, more = (
        true_risk(system, plant, plant.mw + row.step_mw, credit * row.step_mw)
        for credit in (row.marginal_credit - 0.01, row.marginal_credit + 0.01)
    )
    assert less < own < more


@pytest.mark.parametrize(("family", "seed"), [("store", 1), ("lines", 2)])
@pytest.mark.parametrize(("factor", "sign"), [(1, 0), (0.1, 1), (5, -1)])
def test_a_firm_plant_carries_its_size_with_any_risk(tmp_path, family, seed, factor, sign):
    system = system_of(family, seed)
    # With little load, its 150 MW are more than all of that in the night.
    plants = [*system.plants, systems.Plant("firm", len(system.load) - 1, 150)]
    system = dataclasses.replace(system, load=factor * system.load, plants=plants)
    row = one_plant(system, tmp_path, "firm")
    assert (row.elcc_mw, row.marginal_credit) == (150, 1)
    assert np.sign(row.added_load_mw) == sign


@pytest.mark.parametrize(
    ("target", "sampled"),
    [
        ("loss_of_load_hours = 3", False),
        ("unserved_share = 1e-4", False),
        ("loss_of_load_hours = 3", True),
    ],
)
def test_steady_load_has_no_error_and_risk_is_in_the_measure_of_the_target(
    tmp_path, monkeypatch, target, sampled
):
    monkeypatch.setattr(_judge, "has_closed_form", lambda _: not sampled)
    load, wind = np.array([[80.0, 100], [95, 90]]), np.array([[0.9, 0.1], [0.5, 0.3]])
    plants = "plant,status,capacity_mw,profile\ncoal,existing,100,\nwind,existing,40,wind"
    periods = "period,load_error\n2030,0.1"
    folder = write_record(tmp_path, weather(load, wind=wind), plants, target, periods=periods)

    def risk(spare):
        z = spare / (0.1 * load)
        mwh = 0.1 * load * (stats.norm.pdf(z) - z * stats.norm.sf(z))
        return np.sum(stats.norm.sf(z) if "hours" in target else mwh)

    true = optimize.brentq(lambda mw: risk(100 + mw - load) - risk(100 + 40 * wind - load), 0, 40)
    found = elcc(jaxcap.read_case(folder))
    error = found["wind"].elcc_mw_error
    assert (0 < error < 0.01 * true) == sampled
    assert abs(found["wind"].elcc_mw - true) <= 2e-3 * true + error
    assert found["coal"].elcc_mw == 100


def test_with_normal_errors_the_margin_is_that_of_one_more_unit(tmp_path):
    plants = PLANTS + "a,firm,existing,300,\nb,gas,existing,200,\nc,large,new,,9\nd,store,new,,9"
    case = make(
        tmp_path,
        demand=DEMAND.format(380, 30),
        plants=plants,
        outages=OUTAGES + "b,0.1,100,\nc,0.2,150,",
        storage="plant,efficiency,investment_cost_per_mwh\nd,0.9,5",
    )

    def load(units, large):
        def risk(mw, count, more):
            up, rest = np.arange(count + 1)[:, None], np.arange(more + 1)
            chance = stats.binom.pmf(up, count, 0.9) * stats.binom.pmf(rest, more, 0.8)
            return np.sum(chance * stats.norm.sf(300 + 100 * up + 150 * rest, 380 + mw, 30))

        return optimize.brentq(lambda mw: risk(mw, units, large) - risk(0, 2, 0), -300, 300)

    table = jaxcap.assess(case, samples=2).elcc.set_index("technology")
    assert table["elcc_mw"].tolist() == pytest.approx([300, -load(0, 0), 0, 0], rel=2e-3)
    credits = [1, load(3, 0) / 100, load(2, 1) / 150, np.nan]
    assert table["marginal_credit"].tolist() == pytest.approx(credits, abs=2e-3, nan_ok=True)


def test_on_a_staircase_the_edges_of_the_stair_are_compared(tmp_path):
    """One day of four is short. The next has 11 MW to spare with wind, and lacks 4 without."""
    load, wind = [[130], [104], [90], [60]], [[0.1], [0.3], [0.8], [0]]
    plants = "plant,status,capacity_mw,profile\ncoal,existing,100,\nwind,existing,50,wind"
    found = elcc(jaxcap.read_case(write_record(tmp_path, weather(load, wind=wind), plants)))
    assert found["coal"].elcc_mw == 100
    assert found["wind"].elcc_mw == pytest.approx(15, rel=2e-3)
    assert found["wind"].marginal_credit == pytest.approx(0.3, abs=2e-3)


def test_futures_that_are_alike_are_searched_once(tmp_path, monkeypatch):
    judged, closed_form = [], _judge.closed_form
    monkeypatch.setattr(_judge, "closed_form", lambda c: judged.append(c) or closed_form(c))
    tables = {"plants": PLANTS + "a,gas,existing,150,", "outages": OUTAGES + "a,0.1,50,"}
    alone, once = elcc(make(tmp_path, **tables)), len(judged)
    futures = "future,probability,co2_price\nlow,0.5,0\nhigh,0.5,90"
    assert elcc(make(tmp_path, futures=futures, **tables)) == alone
    assert len(judged) == 2 * once
