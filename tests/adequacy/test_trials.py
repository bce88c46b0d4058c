"""The judge on random small systems, beside a sum over all their states."""

import numpy as np
import pytest

import jaxcap
from jaxcap.adequacy import MEASURES, Judgement, _judge
from jaxcap.system import existing_fleet
from tests.reference.trials import systems, truth


def trial(family, seed):
    system = systems.with_a_fleet(systems.make(family, seed), seed)
    true = truth.risk(system, {x.name: x.mw for x in system.plants + system.lines})
    return system, np.array([true[name] for name in MEASURES])


def judged(system, folder):
    case = jaxcap.read_case(systems.write(system, folder))
    return Judgement(case, existing_fleet(case))


TRIALS = [(family, seed) for family in ("units", "store", "lines", "mixed") for seed in (1, 2, 3)]


@pytest.mark.parametrize(
    ("family", "seed"),
    [*TRIALS, ("green", 4), ("green", 5), pytest.param("mixed", 4, marks=pytest.mark.optimised)],
)
def test_few_states_are_summed_exactly(tmp_path, family, seed):
    system, true = trial(family, seed)
    found = judged(system, tmp_path)
    assert true.min() > 0
    assert not found.sampled
    np.testing.assert_allclose(found.yearly[:, 0], true, rtol=2e-4)


@pytest.mark.parametrize(("family", "seed"), TRIALS[::2])
def test_sampled_figures_are_right_within_their_error(tmp_path, monkeypatch, family, seed):
    monkeypatch.setattr(_judge, "can_enumerate", lambda _: False)
    system, true = trial(family, seed)
    found = judged(system, tmp_path)
    figures, error = found.yearly[:, 0], found.yearly_error[:, 0]
    assert found.sampled
    assert (error <= 0.01 * figures).all()
    assert (abs(figures - true) <= 2 * error).all()
    np.testing.assert_array_equal(judged(system, tmp_path).yearly, found.yearly)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sampled", [False, True])
def test_outages_follow_the_cold_and_a_line_fails(tmp_path, monkeypatch, seed, sampled):
    monkeypatch.setattr(_judge, "can_enumerate", lambda _: not sampled)
    system, true = trial("cold", seed)
    found = judged(system, tmp_path)
    assert (abs(found.yearly[:, 0] - true) <= 2 * found.yearly_error[:, 0] + 1e-3 * true).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_rule_knows_inflow_standing_loss_and_charging_of_its_own(tmp_path, seed):
    system, true = trial("reservoir", seed)
    found = judged(system, tmp_path).periods[0].losses
    assert (abs(found.by_season[0] - true) <= 2 * found.error[-1] + 1e-3 * true + 1e-5).all()
