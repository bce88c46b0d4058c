"""How a fleet runs through any snapshots: its plants, stores and lines, and each region's balance.

A flow on a line goes where it is sent. There is no power-flow physics.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxcap.planning._model._program import Cap, Linear, Program, Rows, gather
from jaxcap.planning._model._snapshots import Snapshots
from jaxcap.system import Case, Fleet, reverse_share

_STRETCH = 24  # snapshots


class Stock(NamedTuple):
    """All that stands of one size of plants or lines. Each is (P, K)."""

    size: Linear
    exists: np.ndarray


class Sizes(NamedTuple):
    """In the order of a `Fleet`."""

    power: Stock
    energy: Stock
    lines: Stock
    charging: Stock


class Flows(NamedTuple):
    """Expressions or numbers, by plant, line or region and then by snapshot."""

    generation: Any  # of all plants but stores
    discharge: Any
    charge: Any
    spill: Any
    stored: Any  # in MWh, at the snapshot's end
    forward: Any  # as sent
    backward: Any
    shed: Any

    @property
    def output(self) -> Any:
        return self.generation + self.discharge - self.charge


def fixed_sizes(sizes: Sizes, fleet: Fleet) -> Sizes:
    """Give the same variables and rows whatever the fleet and period, so all share one code."""
    ever = (own.exists | own.exists.any(axis=1, keepdims=True) for own in sizes)
    return Sizes._make(map(Stock, (Linear(constant=np.asarray(mw)) for mw in fleet), ever))


def backward_room(case: Case) -> np.ndarray:
    """(L, K) the MW of a line's size that each MW sent back takes; 0 if none may be."""
    share = reverse_share(case)
    return np.divide(1, share, out=np.zeros(share.shape), where=share > 0)


class Operation:
    """The variables and rows of some snapshots, written piece by piece."""

    flows: Flows
    balance: np.ndarray  # (regions, X) rows
    levels: np.ndarray  # (P, X) the rows that carry a store's level on
    water: np.ndarray  # (P, X) the same for dams

    def __init__(self, program: Program, case: Case, sizes: Sizes, line: Snapshots) -> None:
        self.program, self.case, self.sizes, self.line = program, case, sizes, line
        self.period = case.calendar.block_period[line.block]
        self.caps: dict[str, Cap] = {}

    def spread(self, values: Any) -> Any:
        """Spread (P, K) numbers or expressions over the snapshots."""
        return values[:, self.period]

    @property
    def generates(self) -> np.ndarray:
        stands = self.spread(self.sizes.power.exists)
        return np.asarray(stands & self.line.runs & ~self.case.plants.storage[:, None])

    @property
    def stores(self) -> np.ndarray:
        stands = self.spread(self.sizes.power.exists) & self.case.plants.storage[:, None]
        return np.asarray(stands & (self.spread(self.sizes.energy.exists) | self.line.spills))

    def add(
        self,
        *,
        start: Linear | None = None,
        shed_mw: np.ndarray | None = None,
        reserve: Linear | None = None,
        flat_out: np.ndarray | None = None,
    ) -> "Operation":
        """In every region and snapshot: its plants' output + net imports + shed = its load.

        Args:
            start: (P, X) the stores' levels before the first snapshot of each branch.
            shed_mw: (regions, X) the most that may go unserved. By default nothing may.
            reserve: (P, X) capacity that is kept ready beside the output.
            flat_out: (P,) plants that give all they can, and so need no variables. With this, a
                surplus may be thrown away.
        """
        line, program = self.line, self.program
        at_least = flat_out is not None
        self._flat_out = self.generates & (False if flat_out is None else flat_out[:, None])
        generation = self._flow("generation", self.generates & ~self._flat_out)
        self._limit("generation", generation, self.sizes.power, line.share, reserve)
        self.water = self.add_dams(generation)
        discharge, charge, spill, stored = self.add_stores(self.stores, start)
        shed = self._flow("shed", np.full(line.load_mw.shape, shed_mw is not None))
        program.bound(shed.index, np.inf if shed_mw is None else shed_mw)

        rows, sign = (program.ub, -1.0) if at_least else (program.eq, 1.0)
        self.balance = rows.new(np.ones(line.load_mw.shape, bool), shed * sign, line.load_mw * sign)
        rows.add(self.balance[self.case.plant_region], (generation + discharge - charge) * sign)
        if at_least:
            offered = (self.spread(self.sizes.power.size) * line.share).where(self._flat_out)
            rows.add(self.balance[self.case.plant_region], offered * sign)
        forward, backward = self.add_lines(rows, self.balance, sign)
        self.flows = Flows(generation, discharge, charge, spill, stored, forward, backward, shed)
        return self

    def add_dams(self, output: Linear) -> np.ndarray:
        """A dam is a store that gets each day's water at midnight, and loses what is left.

        held[t] + hours * output <= held[t - 1] + water
        """
        line, dammed = self.line, self.line.dammed & self.spread(self.sizes.power.exists)
        if not dammed.any():
            return np.full(dammed.shape, -1)
        held = self.program.variables(dammed)
        self.program.bound(held.index, line.most_mwh)
        used = held - self._before(held) + output * line.hours
        return self.program.ub.new(dammed, used, line.inflow_mwh)

    def add_stores(self, stands: np.ndarray, start: Linear | None = None) -> tuple[Linear, ...]:
        """Return discharge, charge, spill and the level.

        discharge + charge <= share * MW, or each within its own size;  stored <= MWh
        stored[t] = kept * stored[t - 1] + inflow + hours * (efficiency * charge - discharge)
                    - hours * spill
        """
        line, plants, sizes = self.line, self.case.plants, self.sizes
        apart = plants.charges_apart[:, None]
        draws = ~apart | self.spread(sizes.charging.exists)
        discharge = self._flow("discharge", stands & line.runs)
        charge = self._flow("charge", stands & line.runs & draws)
        spill, stored = self._flow("spill", stands & line.spills), self._flow("stored", stands)
        if not stands.any():
            self.levels = stored.index
            return discharge, charge, spill, stored
        self._limit("discharge", discharge, sizes.power, line.share, charge.where(~apart))
        self._limit("charge", charge.where(apart), sizes.charging, line.share)
        self._limit("stored", stored, sizes.energy, 1.0)
        self.program.bound(stored.index, line.most_mwh)
        self.program.bound(spill.index, line.spill_mw)

        earlier = self._before(stored) + (start or Linear()).where(line.before < 0)
        kept = (1 - self.spread(plants.standing_loss)) ** line.hours
        gain = (charge * self.spread(plants.efficiency) - spill) * line.kept_in
        gain -= discharge * line.kept_out
        change = stored - earlier * kept - gain * line.hours
        self.levels = self.program.eq.new(stands, change, line.inflow_mwh)
        return discharge, charge, spill, stored

    def add_lines(self, rows: Rows, regions: np.ndarray, sign: float) -> tuple[Linear, Linear]:
        """Add `sign` times its net imports to the row of each region.

        forward + backward / reverse share <= running size, as they are sent
        (1 - loss) times a flow arrives
        """
        lines, stands = self.case.lines, self.spread(self.sizes.lines.exists)
        room = self.spread(backward_room(self.case))
        forward, backward = (
            self._flow("forward", stands),
            self._flow("backward", stands & (room > 0)),
        )
        if stands.any():
            self._limit("forward", forward, self.sizes.lines, self.line.line_share, backward * room)
            self.program.bound(np.where(self.line.line_share == 0, backward.index, -1), 0.0)
            arrives = 1 - self.spread(lines.loss)
            rows.add(regions[lines.ends[:, 0]], (backward * arrives - forward) * sign)
            rows.add(regions[lines.ends[:, 1]], (forward * arrives - backward) * sign)
        return forward, backward

    def _flow(self, name: str, mask: np.ndarray) -> Linear:
        return self.program.variables(mask, self.line.floor.get(name, 0.0))

    def _limit(
        self, name: str, flow: Linear, stock: Stock, share: Any, beside: Linear | None = None
    ) -> None:
        room = self.line.room.get(name, 0.0)
        # A row that leaves a variable no room would jam the solver, so a bound takes its place.
        idle = (share == 0) & (flow.index >= 0)
        self.program.bound(np.where(idle, flow.index, -1), room)
        alone = idle & (beside.index < 0) if beside else idle
        most = self.spread(stock.size) * share + Linear(constant=np.where(alone, np.inf, room))
        self.caps[name] = self.program.at_most(flow + (beside or Linear()), most)

    def _before(self, level: Linear) -> Linear:
        # The levels at one time cut a long time line in two. By itself the solver would cut each
        # store's chain at other times, and be five times as slow.
        cuts = np.flatnonzero(self.line.weight)[_STRETCH - 1 :: _STRETCH]
        if self.case.record is not None:
            self.program.separators.append(level.index[:, cuts].ravel())
        return level[:, self.line.before].where(self.line.before >= 0)

    def bar_charging(self, barred: np.ndarray) -> None:
        """Where (P, X) a store may not charge, the bound's price is no rent of its size."""
        self.program.bound(np.where(barred, self.flows.charge.index, -1), 0.0)
        if cap := self.caps.get("charge"):
            self.caps["charge"] = cap._replace(bounded=np.where(barred, -1, cap.bounded))

    def values(self, x: np.ndarray) -> Flows:
        return Flows._make(flow.value(x) for flow in self.flows)

    def rents(self, multipliers: Any) -> list[np.ndarray]:
        """Return what one more unit of each of the `Sizes` saves in each snapshot of a window."""
        price = {name: cap.price(multipliers) for name, cap in self.caps.items()}
        share, nothing = self.line.share, np.zeros(self.line.share.shape)
        energy = -gather(multipliers.ub, self.balance)[self.case.plant_region] * self._flat_out
        return [
            (energy + price["generation"] + price.get("discharge", nothing)) * share,
            price.get("stored", nothing),
            price.get("forward", 0.0) * self.line.line_share,
            price.get("charge", nothing) * share,
        ]
