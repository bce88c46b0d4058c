"""A sweep on a weather record, in which each plan starts from a like one."""

import dataclasses
import threading
import types
import weakref

import numpy as np
import pytest

import jaxcap
from jaxcap.adequacy import Judgement
from jaxcap.planning import Trail, fleet_of, plan_next
from jaxcap.studies._sweep import _job, _local
from jaxcap.studies._sweep._design import design


@pytest.fixture(scope="module")
def weather(root):
    return jaxcap.read_case(root / "configs" / "weather")


@dataclasses.dataclass
class Start:
    days: float | None
    thread: int


class Planner:
    """Stands in for the rounds, and notes each plan's target and that of its start."""

    def __init__(self):
        self.calls, self.starts, self.most_held = [], [], 0

    def __call__(self, trail, case, _):
        days, thread, start = case.loss_of_load_days, threading.get_ident(), trail.start
        assert start is None or start.thread == thread
        self.calls.append((days, start.days if start else "cold"))
        self.most_held = max(self.most_held, self.held())
        trail.start = Start(days, thread)
        self.starts.append(weakref.ref(trail.start))
        return types.SimpleNamespace(status="infeasible", iterations=0)

    def held(self):
        return sum(start() is not None for start in self.starts)


@pytest.fixture
def planner(monkeypatch):
    monkeypatch.setattr(_job, "plan_next", found := Planner())
    monkeypatch.setattr(_local, "cores", lambda: 1)
    return found


def test_each_plan_starts_from_the_one_before(weather, planner):
    jaxcap.sweep(weather, loss_of_load_days=[4, 1, 3, 2])
    assert planner.calls == [(None, "cold"), (1, None), (2, 1), (3, 2), (4, 3)]


@pytest.mark.parametrize("cores", [1, 3])
def test_a_thread_holds_one_start_which_is_its_own(weather, planner, monkeypatch, cores):
    monkeypatch.setattr(_local, "cores", lambda: cores)
    jaxcap.sweep(weather, loss_of_load_days="0.1:10:40")
    assert sum(start == "cold" for _, start in planner.calls) <= cores
    # Each other thread may have just made its next.
    assert planner.most_held <= 2 * cores - 1


def test_a_stopped_sweep_has_kept_each_plan_and_goes_on(weather, planner, tmp_path):
    def stop_at_three(done, _):
        if done == 3:
            raise KeyboardInterrupt

    given = {"loss_of_load_days": [1, 2, 3, 4, 5], "store": jaxcap.SweepFolder(tmp_path)}
    with pytest.raises(KeyboardInterrupt):
        jaxcap.sweep(weather, **given, progress=stop_at_three)
    counts = []
    table = jaxcap.sweep(weather, **given, progress=lambda done, _: counts.append(done))
    assert counts == [3, 4, 5, 6]
    assert table["status"].notna().all()


def test_neighbours_on_the_path_differ_in_one_step_of_one_input(weather):
    scenarios = {"demand": [1, 1.2, 1.1], "co2_limit_t": [2e6, "none", 1e6]}
    points = design(weather, scenarios, loss_of_load_days=[3, 1, 2])
    baselines, path, unconstrained = map(list, points.paths())
    assert len({*baselines, *path, *unconstrained}) == points.size == 36
    demand, cap = points.scenarios[[point.scenario for point in path]].T
    places = [demand * 10, np.minimum(cap / 1e6, 3), [point.target for point in path]]
    steps = abs(np.diff(places)).sum(axis=0)
    assert np.isclose(steps, 1).sum() >= len(steps) - 1


def test_drawn_scenarios_are_taken_in_an_order_far_shorter_than_that_of_the_draws(weather):
    points = design(weather, {"demand": "uniform(0.9, 1.1)"}, 100)
    order = [point.scenario for point in points.paths()[1]]
    assert sorted(order) == list(range(100))
    assert abs(np.diff(points.scenarios[order, 0])).sum() < 3 * 0.2


@pytest.mark.slow
@pytest.mark.optimised
def test_costs_are_within_the_gap_of_separate_plans(weather, monkeypatch):
    monkeypatch.setattr(_local, "cores", lambda: 1)
    table = jaxcap.sweep(weather, loss_of_load_days=[0.1, 0.2, 2])
    days = table["target_loss_of_load_days"]
    separate = [jaxcap.plan(weather, loss_of_load_days=target).total_cost for target in days]
    assert list(table["total_cost"]) == pytest.approx(separate, rel=weather.gap)
    assert (table["loss_of_load_days"] <= days * (1 + 1e-6)).all()


@pytest.mark.slow
@pytest.mark.optimised
def test_a_start_outlasts_a_failed_plan_and_its_risk_is_kept_only_for_the_same_system(weather):
    trail = Trail()
    first = plan_next(trail, weather, 200)
    start = trail.start
    assert not plan_next(trail, weather, 0).found
    assert trail.start is start

    lole = first.yearly["loss_of_load_days"].item()
    looser = weather.with_target(loss_of_load_days=1)
    assert start.judged_in(looser).yearly[0].item() == pytest.approx(lole)
    heavier = design(weather, {"demand": [1.02]}).case_of(0)
    afresh = Judgement(heavier, fleet_of(first)).yearly[0].item()
    assert afresh > lole
    assert start.judged_in(heavier).yearly[0].item() == pytest.approx(afresh)
