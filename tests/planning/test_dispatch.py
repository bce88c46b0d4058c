"""The rule by which several stores share a shortage."""

import numpy as np
import pytest

from jaxcap.planning._risk._record._dispatch import Reservoirs, least_firm


@pytest.mark.parametrize("count", [3, 9])  # few stores and many are laid out differently
def test_a_steady_shortage_needs_what_the_stores_cannot_keep_up(count):
    rng, steps = np.random.default_rng(count), 6
    mw, mwh = rng.uniform(1, 5, count), rng.uniform(2, 30, count)
    load, power = np.full((1, steps), 100.0), np.tile(mw, (1, steps, 1))
    stores, day, none = np.ones(count, bool), np.zeros(1, int), np.zeros(1)
    fleet = Reservoirs(
        load, load, power, mwh[None], power + np.inf, 0.9 * stores, stores, day, 1e-9
    )
    need = least_firm(fleet, day, none, np.ones((1, steps), bool))
    assert need == pytest.approx(100 - np.minimum(mw, mwh / steps).sum(), abs=1e-6)
