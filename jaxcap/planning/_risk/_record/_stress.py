"""Stress days as linear rows. Each has its own load, wind, sun and schedule, and days before it.

need[e] + sum over varying p of share[p, e, t] * size[p] + discharge - charge >= load[e, t]
discharge + charge <= share * MW,  stored <= MWh,  hydro's output in a day <= its water
stored[t] = stored[t - 1] + hours * (efficiency * charge - discharge)

A window has three parts: earlier days, the day before, and the day. Each has a fixed number of
slots, which merge steps where they must, so that other days and fleets leave the pattern as it is.
"""

import dataclasses

import numpy as np

from jaxcap.planning._model._program import Linear, Program
from jaxcap.planning._risk._record._days import DailyNeeds

# A lead-in matters by its energy, which slots of a few hours keep.
_LEAD_SLOTS = (6, 12)
_BY_DAY, _BY_PLANT = ("days", "edges", "hours", "load"), ("offered", "share", "start", "water")


@dataclasses.dataclass(frozen=True, eq=False)
class Windows:
    """E stress days of W slots, for S limited and V other plants."""

    days: np.ndarray  # (E, L + 1) places in the record, up to the stress day
    edges: np.ndarray  # (E, W + 1) of the slots, in steps from the first of those days
    part: np.ndarray  # (W,)
    hours: np.ndarray  # (E, W)
    load: np.ndarray  # (E, W) less what the fixed varying plants give
    varying: np.ndarray  # (V,) the plants whose size is open
    offered: np.ndarray  # (V, E, W)
    limited: np.ndarray  # (S,)
    share: np.ndarray  # (S, E, W)
    stores: np.ndarray  # (S,) bool
    efficiency: np.ndarray  # (S,)
    start: np.ndarray  # (S, E) of a store's size
    water: np.ndarray  # (S, E, 3) MWh in each part

    @classmethod
    def joined(cls, parts: "list[Windows]") -> "Windows":
        fields = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _BY_DAY}
        fields |= {name: np.concatenate([getattr(p, name) for p in parts], 1) for name in _BY_PLANT}
        return dataclasses.replace(parts[0], **fields)


def stress_windows(
    needs: DailyNeeds,
    days: np.ndarray,
    error: np.ndarray,
    open_plants: np.ndarray,
) -> Windows:
    """Cut windows for a fleet near that of `needs`, in which `open_plants` may differ in size."""
    period, plants = needs.days, needs.days.case.plants
    steps, limited = period.load.shape[1], np.flatnonzero(period.limited)
    stores, lead = plants.storage[limited], needs.lead_days
    back, energy = np.zeros(len(days), int), np.zeros((len(days), len(limited)))
    slots = [0, 0, steps]
    if stores.any():
        back, energy = needs.lead_in(days, error, lead)
        slots[:2] = (min(count, steps) for count in _LEAD_SLOTS)
    spanned = (days[:, None] + np.arange(-lead, 1)).clip(0)
    bounds = np.maximum(
        np.array([0, lead - 1, lead, lead + 1]) * steps, (lead * steps - back)[:, None]
    )
    cuts = [
        np.linspace(bounds[:, k], bounds[:, k + 1], count, endpoint=False).T
        for k, count in enumerate(slots)
    ]
    edges = np.rint(np.hstack([*cuts, bounds[:, 3:]])).astype(int)
    lengths = np.diff(edges)

    def means(values: np.ndarray) -> np.ndarray:
        flat = values.reshape(*values.shape[:-2], (lead + 1) * steps)
        sums = np.concatenate([np.zeros_like(flat[..., :1]), flat.cumsum(axis=-1)], axis=-1)
        return np.diff(sums[..., np.arange(len(days))[:, None], edges]) / lengths.clip(1)

    load = period.net_load(needs.capacity_mw * ~open_plants)[spanned]
    load[:, -1] += error[:, None] * period.load[days]
    varying, shares = np.flatnonzero(period.varying & open_plants), period.shares(limited, spanned)
    # Whole days have their own water, and the day of the cut has what was left of it.
    daily = np.minimum(
        plants.stress_mwh[limited][:, period.block[spanned]], 48 * np.float64(period.load.max())
    )
    left = back[:, None] - np.arange(lead, -1, -1) * steps
    daily = np.where(left >= 0, daily, np.where(left > -steps, energy.T[:, :, None], 0.0))
    size = needs.capacity_mwh[limited, None]
    return Windows(
        days=spanned,
        edges=edges,
        part=np.repeat(np.arange(3), slots),
        hours=lengths * period.record.step_hours,
        # A slot of no length has a load that binds nothing.
        load=np.where(lengths > 0, means(load), min(needs.net_load.min(), 0) - period.load.max()),
        varying=varying,
        offered=means(period.shares(varying, spanned)),
        limited=limited,
        share=np.where(lengths > 0, means(shares), 1.0),
        stores=stores,
        efficiency=plants.efficiency[limited, period.period],
        start=np.where(size > 0, energy.T / np.where(size > 0, size, 1.0), 1.0),
        water=np.stack([daily[..., :-2].sum(axis=2), daily[..., -2], daily[..., -1]], axis=2),
    )


def add_needs(
    program: Program,
    windows: Windows,
    power: Linear,
    energy: Linear,
    stands: np.ndarray,
    counts: np.ndarray,
) -> tuple[Linear, np.ndarray]:
    """Return each day's need, and the rows of its slots. `power`, `energy`, `stands` are (P,).

    `counts` (P, E) says which plants serve each day's regions. All have terms, to keep the pattern.
    """
    need = program.variables(np.ones(len(windows.days), bool), -np.inf)
    rows = program.ub.new(np.ones(windows.load.shape, bool), need[:, None] * -1.0, -windows.load)
    program.ub.add(
        rows,
        power[windows.varying, None, None] * (-windows.offered * counts[windows.varying, :, None]),
    )

    runs = np.broadcast_to(stands[windows.limited, None, None], windows.share.shape)
    holds = runs & windows.stores[:, None, None]
    discharge, charge, stored = (program.variables(mask) for mask in (runs, holds, holds))
    program.ub.add(rows, (charge - discharge) * counts[windows.limited, :, None])
    program.at_most(discharge + charge, power[windows.limited, None, None] * windows.share)
    size = energy[windows.limited, None, None]
    program.at_most(stored, size)
    first = np.arange(len(windows.part)) == 0
    before = stored[:, :, np.arange(len(first)) - 1].where(~first)
    before += (size * windows.start[:, :, None]).where(first)
    gain = (charge * windows.efficiency[:, None, None] - discharge) * windows.hours
    program.eq.new(holds, stored - before - gain)

    parts = (runs & ~holds)[:, :, :1] & np.isin(np.arange(3), windows.part)
    water = program.ub.new(parts, side=windows.water)
    program.ub.add(water[:, :, windows.part], discharge * windows.hours)
    return need, rows
