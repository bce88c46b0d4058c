"""Every kind of choice together, beside a mixed-integer program; and large units, beside a grid."""

import numpy as np
import pytest

import jaxcap
from tests.planning import large_units, pathways
from tests.reference.trials import systems, truth

MERGED = "reliability = 0\nordinary_days = 6"
LONGEST = pytest.mark.longest


@pytest.mark.parametrize(
    ("seed", "whole", "settings"),
    [
        (0, False, "reliability = 0"),
        pytest.param(1, True, "reliability = 0", marks=[pytest.mark.slow, pytest.mark.optimised]),
        pytest.param(2, False, MERGED, marks=LONGEST),
        pytest.param(3, True, MERGED, marks=LONGEST),
    ],
)
def test_with_no_target_a_pathway_costs_what_highs_finds(tmp_path, seed, whole, settings):
    path = pathways.draw(seed, whole)
    least, plan = pathways.least_cost(path), jaxcap.plan(pathways.as_case(path, tmp_path, settings))
    assert plan.status == "optimal"
    assert plan.lower_bound <= least * (1 + 1e-6)
    assert least * (1 - 1e-6) <= plan.total_cost <= least * (1 + 0.002)
    assert plan.gap <= 0.002
    pathways.check_limits(path, plan)
    assert plan.generation["closed_mw"].any()


@LONGEST
def test_a_pathway_in_whole_units_meets_its_target_and_passes_the_simulation(tmp_path):
    path = pathways.draw(1, whole=True)
    plan = jaxcap.plan(pathways.as_case(path, tmp_path, "loss_of_load_days = 5", units_fail=True))
    assert plan.status == "optimal"
    pathways.check_limits(path, plan)
    assert plan.yearly["loss_of_load_days"].max() <= 5
    assert 0 <= plan.rounding_cost < 0.01 * plan.total_cost
    assert jaxcap.verify(plan, days=20_000)["agrees"].all()


@pytest.mark.slow
@pytest.mark.parametrize("whole", [False, True], ids=["any amount", "whole"])
@pytest.mark.parametrize("recorded", [False, True], ids=["normal", "record"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=LONGEST) for seed in range(1, 6))])
def test_with_large_units_no_fleet_of_a_grid_is_much_cheaper(tmp_path, seed, recorded, whole):
    system = large_units.island(seed, recorded)
    plan = jaxcap.plan(jaxcap.read_case(large_units.write_island(tmp_path, system, whole)))
    assert plan.status == "optimal"
    _, gas, big, wind = plan.builds["capacity_mw"]
    (risk,), (cost,) = large_units.risk_and_cost(system, gas, big, np.array([wind]))
    assert risk <= system.target * 1.002
    assert plan.total_cost == pytest.approx(cost, rel=1e-3)
    least = large_units.least_cost(system, whole)[0]
    assert least * (1 - 1e-6) * whole <= cost <= least * (1.01 if whole else 1.03)
    assert plan.yearly["firm_price_per_kw"].item() > 10


def test_a_part_of_a_large_unit_beats_many_small_ones(root):
    plan = jaxcap.plan(jaxcap.read_case(root / "tests/reference/faults/part_unit"))
    assert plan.status == "optimal"
    assert plan.total_cost <= 9.3e6
    assert plan.yearly["loss_of_load_days"].item() <= 1


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=LONGEST) for seed in (1, 2)])
def test_a_plan_for_the_cold_is_on_target_by_enumeration(tmp_path, seed):
    system = systems.make("cold", seed)
    plan = jaxcap.plan(jaxcap.read_case(systems.write(system, tmp_path)))
    assert plan.status == "optimal"
    fleet = dict(zip(plan.builds["plant"], plan.builds["capacity_mw"], strict=True))
    fleet |= dict(zip(plan.lines["line"], plan.lines["capacity_mw"], strict=True))
    assert 0.9 <= truth.risk(system, fleet)[system.measure] / system.target <= 1.03
