"""Name every attribute that is set, bears on the optimum, and is not carried over.

An input that is in neither list below counts as bearing on it, so one that a later PyPSA adds is
named too.
"""

import functools
from typing import Any

import numpy as np
import pandas as pd

from jaxcap.io._pypsa._components import SIZES, Component

_OWNED = "active build_year lifetime capital_cost overnight_cost discount_rate fom_cost carrier"
# What the other modules read. Each carries it over, or names it.
_READ = {
    "Load": "bus active p_set sign",
    "Generator": f"{_OWNED} bus p_max_pu marginal_cost efficiency sign e_sum_max",
    "StorageUnit": f"{_OWNED} bus p_max_pu p_min_pu marginal_cost max_hours efficiency_store "
    "efficiency_dispatch inflow spill_cost standing_loss state_of_charge_initial "
    "state_of_charge_initial_per_period cyclic_state_of_charge cyclic_state_of_charge_per_period",
    "Store": f"{_OWNED} bus e_max_pu e_min_pu marginal_cost standing_loss e_initial "
    "e_initial_per_period e_cyclic e_cyclic_per_period",
    "Link": f"{_OWNED} bus0 bus1 p_max_pu p_min_pu marginal_cost efficiency",
    "Line": f"{_OWNED} bus0 bus1 s_max_pu",
    "Transformer": f"{_OWNED} bus0 bus1 s_max_pu",
}
_INERT = (
    "name type carrier control q_set weight length terrain_factor v_ang_min "
    # These act only around a loop of lines, which is named.
    "x r g b num_parallel tap_ratio tap_side tap_position phase_shift phase_shift_min "
    "phase_shift_max model "
    # These act only through committable, maintainable or delay, which are named.
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before "
    "down_time_before maintenance_duration maintenance_pu maintenance_events cyclic_delay"
)
_EFFECTS = {
    "committable": "There is no unit commitment, with its start costs and least times.",
    "p_min_pu": "Output may be anything from 0 up.",
    "ramp_limit_up": "Output may rise at any rate.",
    "ramp_limit_down": "Output may fall at any rate.",
    "maintainable": "No maintenance is scheduled. outages.csv takes a maintenance_share.",
}
# Where the second is blank, any value of the first makes PyPSA hold that ramp to the whole size.
_STARTS = {"ramp_limit_start_up": "ramp_limit_up", "ramp_limit_shut_down": "ramp_limit_down"}


def name_the_rest(component: Component) -> None:
    """Record as omitted what is set on a component that is otherwise carried over."""
    for attribute, default in _unread(component.family.defaults, component.kind):
        values = component.values(attribute)
        changed = ~pd.isna(values) & (values != default)
        if changed.any() and _matters(component, attribute, values[changed]):
            component.omit(attribute, _EFFECTS.get(attribute, "It is ignored."))
    for attribute, curves in getattr(component.family, "piecewise", {}).items():
        if not curves.empty and component.name in curves.columns.get_level_values(0):
            component.omit(attribute, "Its piecewise curve is ignored.")


def _unread(defaults: Any, kind: str) -> list[tuple[str, Any]]:
    rows = zip(defaults.index, defaults["default"], defaults["status"], strict=True)
    known = _known(kind)
    return [(name, value) for name, value, use in rows if "Input" in use and name not in known]


@functools.cache
def _known(kind: str) -> set[str]:
    sizes = (
        f"{SIZES.get(kind)}{end}" for end in ("", "_extendable", "_min", "_max", "_set", "_mod")
    )
    return {*_READ[kind].split(), *_INERT.split(), *sizes}


def _matters(component: Component, attribute: str, values: np.ndarray) -> bool:
    if attribute.startswith("ramp_limit"):
        swing = component.series("p_max_pu").max() - component.series("p_min_pu").min()
        if attribute in _STARTS:
            return bool(swing > 1 and pd.isna(component.values(_STARTS[attribute])).any())
        return bool(values.min() < swing)
    if attribute == "p_init":
        limits = (name for name in component.static if name.startswith("ramp_limit"))
        return any(not pd.isna(component.values(name)).all() for name in limits)
    if attribute == "e_sum_min":
        return bool(values[0] > 0)
    # A link with a third bus is named whole. Without one, that port's numbers do nothing.
    return not attribute[-1].isdigit()
