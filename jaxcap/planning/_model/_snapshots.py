"""One time line for all operation: snapshots with a length, a weight in costs and a predecessor.

The paper's day is a short circle and a record is a long one. A week or a stress window is a branch,
whose first snapshot has no predecessor.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse

from jaxcap.system import Case

_LIMITS = ("floor", "room")


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Snapshots:
    """The last axis of every array is the X snapshots."""

    block: np.ndarray
    hours: np.ndarray
    weight: np.ndarray  # the hours of a year that it stands for
    before: np.ndarray  # its predecessor, or -1
    midnight: np.ndarray  # bool: a day begins with it
    load_mw: np.ndarray  # (regions, X)
    share: np.ndarray  # (P, X) of capacity that can give output
    line_share: np.ndarray  # (L, X) of each line that runs
    runs: np.ndarray  # (P, X) bool: has variables, even where its share is 0
    inflow_mwh: np.ndarray  # (P, X) a store's inflow, or a dam's water
    spills: np.ndarray  # (P, X) bool
    spill_mw: np.ndarray  # (P, X) the most that a store may spill
    dammed: np.ndarray  # (P, X) bool
    # (P, X) the most that a dam or a store may hold at the end, but for its size
    most_mwh: np.ndarray
    # (P, X) what the standing loss leaves, at the end, of each MWh that goes in or out
    kept_in: np.ndarray
    kept_out: np.ndarray
    # By the name of a flow: the least that it may be, and what is added to its limit.
    floor: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    room: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.hours)

    def arrays(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _LIMITS}

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        fields: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts], axis=-1)
            for name in parts[0].arrays()
        }
        lengths = list(map(len, parts))
        firsts = np.cumsum([0, *lengths[:-1]]).repeat(lengths)
        fields["before"] = np.where(fields["before"] < 0, -1, fields["before"] + firsts)
        for limit in _LIMITS:
            each = [getattr(part, limit) for part in parts]
            fields[limit] = {name: np.hstack([one[name] for one in each]) for name in each[0]}
        return cls(**fields)

    def by_block(self, values: np.ndarray, blocks: int) -> np.ndarray:
        """Add (n, X) values up by block."""
        places = self.block, np.arange(len(self))
        member = scipy.sparse.csr_array((np.ones(len(self)), places), shape=(blocks, len(self)))
        return np.asarray(member @ values.T).T


def seasonal_days(case: Case, stress: bool = False) -> Snapshots:
    """Return the calendar's snapshots. Each block's day ends as it began."""
    calendar, plants = case.calendar, case.plants
    firsts, lasts = calendar.block_starts[:-1], calendar.block_starts[1:] - 1
    snapshots = np.arange(len(calendar.hours))
    before = snapshots - 1
    before[firsts] = lasts
    water = _water(case, stress)[:, calendar.snapshot_block]
    nothing = np.zeros(water.shape)
    return Snapshots(
        block=calendar.snapshot_block,
        hours=calendar.hours,
        weight=calendar.yearly_hours,
        before=before,
        midnight=before >= snapshots,
        load_mw=case.regional_mw,
        share=plants.output_share,
        line_share=1 - case.lines.outage_rate[:, calendar.snapshot_period],
        runs=plants.output_share > 0,
        inflow_mwh=np.where(np.isfinite(water) & (before >= snapshots), water, 0.0),
        spills=nothing > 0,
        spill_mw=nothing,
        dammed=np.isfinite(water),
        most_mwh=np.where(np.roll(before >= snapshots, -1) & ~plants.storage[:, None], 0.0, np.inf),
        kept_in=nothing + 1,
        kept_out=nothing + 1,
    )


def record_steps(case: Case, period: int, steps: np.ndarray, stress: bool = False) -> Snapshots:
    """Return steps of the record, counted from its first, as one circle in the order given."""
    record, plants, blocks = case.record, case.plants, case.calendar.blocks(period)
    assert record is not None
    day, zone = np.divmod(steps, record.load_mw.shape[1])
    block, shape = blocks.start + record.season[day], (len(plants.names), len(steps))
    water = _water(case, stress)
    dammed = np.isfinite(water[:, blocks]).any(axis=1, keepdims=True)
    water = water[:, block]
    endless = np.isinf(water)
    dam_ends = endless | (zone == record.load_mw.shape[1] - 1)
    emptied = plants.starts_empty[:, [period]] & (steps == record.load_mw.size - 1) & (not stress)
    spill_mw = np.zeros(shape)
    spill_mw[record.fed] = record.inflow_mw[:, day, zone]
    spills = np.isin(np.arange(shape[0]), record.fed) | (plants.standing_loss[:, period] > 0)
    return Snapshots(
        block=block,
        hours=np.full(len(steps), record.step_hours),
        weight=np.full(len(steps), record.step_hours / record.years),
        before=np.roll(np.arange(len(steps)), 1),
        midnight=zone == 0,
        load_mw=case.recorded_mw[:, day, zone] * record.load_scale[period],
        share=record.shares(period, blocks, steps),
        line_share=(1 - case.lines.outage_rate[:, [period]]).repeat(len(steps), axis=1),
        runs=np.broadcast_to(True, shape),
        inflow_mwh=np.where(dammed & (endless | (zone == 0)), water, spill_mw * record.step_hours),
        spills=np.broadcast_to(spills[:, None], shape),
        spill_mw=spill_mw,
        dammed=np.broadcast_to(dammed, shape),
        most_mwh=np.where(np.where(plants.storage[:, None], emptied, dam_ends), 0.0, np.inf),
        kept_in=np.broadcast_to(1.0, shape),
        kept_out=np.broadcast_to(1.0, shape),
    )


def _water(case: Case, stress: bool) -> np.ndarray:
    return case.plants.stress_mwh if stress else case.plants.daily_mwh
