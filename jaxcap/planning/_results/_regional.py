"""The result tables of regions and lines. With one region they have no rows."""

from collections.abc import Callable

import numpy as np

from jaxcap.planning._results._accounts import owned_costs
from jaxcap.planning._results._columns import Columns, long_table, snapshot_keys
from jaxcap.planning._results._outcome import Outcome
from jaxcap.system import reverse_share

_FULL = 1 - 1e-4  # of its capacity, which an interior point never quite reaches


def _sent(outcome: Outcome) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(L, X) what is sent from `from` to `to`, and what that adds to the two ends."""
    arrives = 1 - outcome.case.lines.loss[:, outcome.period]
    forward, backward = outcome.flows.forward, outcome.flows.backward
    net = outcome.clean(forward - backward)
    return net, backward * arrives - forward, forward * arrives - backward


def _lines(outcome: Outcome) -> Columns:
    network = outcome.case.network
    assert network is not None
    lines, price = network.lines, outcome.energy_price
    net, *gains = _sent(outcome)
    ends = np.array(network.regions, object)[lines.ends.T, None]
    rent = gains[0] * price[lines.ends[:, 0]] + gains[1] * price[lines.ends[:, 1]]
    capacity = outcome.fleet.line_mw[:, outcome.period] * outcome.line.line_share
    capacity *= np.where(net < 0, reverse_share(outcome.case)[:, outcome.period], 1.0)
    return long_table(
        outcome.calendar.keys,
        "line",
        lines.names,
        built_mw=outcome.built.line_mw,
        capacity_mw=outcome.fleet.line_mw,
        **{"from": ends[0], "to": ends[1]},
        forward_mwh=outcome.yearly(net.clip(0)),
        backward_mwh=outcome.yearly((-net).clip(0)),
        lost_mwh=outcome.yearly(-(gains[0] + gains[1])).clip(0),
        full_hours=outcome.yearly((abs(net) >= _FULL * capacity) & (capacity > 0)),
        congestion_rent=outcome.yearly(rent),
        cost=owned_costs(outcome, lines),
        reverse_capacity_mw=outcome.fleet.line_mw * reverse_share(outcome.case),
    )


def _flows(outcome: Outcome) -> Columns:
    flow_mw = outcome.mean_day(_sent(outcome)[0])
    return long_table(snapshot_keys(outcome), "line", outcome.case.lines.names, flow_mw=flow_mw)


def _imports(outcome: Outcome) -> np.ndarray:
    imports = np.zeros(outcome.line.load_mw.shape)
    for end, gain in zip(outcome.case.lines.ends.T, _sent(outcome)[1:], strict=True):
        np.add.at(imports, end, gain)
    return imports


def _regions(outcome: Outcome) -> Columns:
    case = outcome.case
    assert case.network is not None
    load = outcome.line.load_mw
    # A region without load has the plain mean of its prices.
    weight = np.where(load.sum(axis=1, keepdims=True) > 0, load, 1.0)
    return long_table(
        outcome.calendar.keys,
        "region",
        case.network.regions,
        built_mw=outcome.case.located @ outcome.built.capacity_mw,
        capacity_mw=outcome.case.located @ outcome.fleet.capacity_mw,
        demand_mwh=outcome.yearly(load),
        net_import_mwh=outcome.yearly(_imports(outcome)),
        energy_price=outcome.yearly(outcome.energy_price * weight)
        / outcome.yearly(weight).clip(1e-300),
        firm_price_per_kw=outcome.firm_price,
        loss_of_load_days=outcome.adequacy.judged.days_by_region,
    )


def _region_zones(outcome: Outcome) -> Columns:
    network = outcome.case.network
    assert network is not None
    return long_table(
        snapshot_keys(outcome),
        "region",
        network.regions,
        mean_mw=network.demand.mean_mw,
        forecast_mw=network.demand.forecast_mw,
        std_mw=network.demand.std_mw,
        workable_mw=outcome.case.located @ outcome.workable_mw,
        net_import_mw=outcome.mean_day(_imports(outcome)),
        energy_price=outcome.mean_day(outcome.energy_price),
        reserve_price=outcome.reserve_price,
    )


BUILDERS: dict[str, Callable[[Outcome], Columns]] = {
    "lines": _lines,
    "flows": _flows,
    "regions": _regions,
    "region_zones": _region_zones,
    "shortages": lambda outcome: outcome.adequacy.judged.shortages(),
}
