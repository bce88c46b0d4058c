"""Stress windows: the whole network on an event's day and the days before, with more load.

A window is a branch of the time line with no weight in the costs, and is written as all operation
is. Its one further variable is the load that the event adds, which is the event's margin.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxcap._stages import checkpoint
from jaxcap.adequacy import LEAD_DAYS, daily_rates, density
from jaxcap.planning._model._build import build_system
from jaxcap.planning._model._operation import Operation, Sizes, fixed_sizes
from jaxcap.planning._model._program import Linear, Program, gather
from jaxcap.planning._model._snapshots import Snapshots, record_steps
from jaxcap.planning._record._events import PeriodEvents, Push
from jaxcap.planning._record._segments import Segments, merge, net_load
from jaxcap.planning._risk._contingencies import failing_lines
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._targets import targets_of, yearly_measure
from jaxcap.solver import Solution, solve_padded
from jaxcap.system import Case, Fleet, inward_share, peak_mw

_DEAR_SLACK = 1e4  # times a MW of margin
# The risk sits in few days. The number of windows depends on the case alone, so that all rounds
# run the same compiled code. Each further region, target or line that fails brings some more.
_FEWEST, _MOST, _DAYS_FOR_ONE, _MORE = 32, 128, 60, 8
# The snapshots for a window on average, with stores and without.
_SNAPSHOTS, _PLAIN_SNAPSHOTS = 24, 8
_NEAR_THE_TOP = (
    0.05  # of the peak; steps whose net load is this near their day's highest stay apart
)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Windows:
    """The windows of E events of one period, as X snapshots."""

    period: int
    line: Snapshots
    event: np.ndarray  # (X,)
    push_mw: np.ndarray  # (regions, X) for each MW that is added
    lacks: np.ndarray  # (regions, X) bool: the event's regions have no surplus
    first: np.ndarray  # (E,) the step of the record with which each begins
    fill: np.ndarray  # (P, E) the stores' levels by the judge, as shares; NaN where none stands
    drained: np.ndarray  # (E,) bool: whether it begins after a shortage
    # Hours and energy depend on how deep a shortage is. So load is added this far beyond the
    # margin, and so much may then go unserved.
    depth_mw: np.ndarray  # (E,)
    unserved_mwh: np.ndarray  # (E,)
    segments: Segments
    snapshot: np.ndarray  # of the calendar, for each step of the segments


def window_count(case: Case, period: int) -> int:
    regions, days, _ = case.recorded_mw.shape
    targets = max(sum(target.period == period for target in targets_of(case)), 1)
    further = targets + regions - 2 + min(failing_lines(case, period).sum(), regions)
    return int(min(max(days // _DAYS_FOR_ONE, _FEWEST), _MOST) + _MORE * further)


def windows_of(period: PeriodEvents, events: Events, score: np.ndarray, std: np.ndarray) -> Windows:
    """Lay out events whose laws are normals of this score and deviation, at their exact margins."""
    case, k, day = period.case, period.period, events.when
    days, steps = case.recorded_mw.shape[1:]
    push = period.push(day, events.regions, events.running, events.margin[:, 0] < 0)
    depth = np.zeros(len(day))
    if yearly_measure(case) in ("hours", "mwh"):
        score = score.clip(max=6)
        depth = std * (density(score) / special.ndtr(-score) - score)
    added = events.margin[:, 0] + depth
    stores = bool((case.plants.storage & case.plants.in_service[:, k]).any())
    lead_steps, fill, drained = _lead_in(period, day, push, added, LEAD_DAYS * stores)

    lengths = lead_steps + steps
    event, opens = np.arange(len(day)).repeat(lengths), lengths.cumsum() - lengths
    place = np.arange(len(event)) - (opens + lead_steps)[event]
    index = (day[event] * steps + place) % (days * steps)
    before = np.arange(len(event)) - 1
    before[opens] = -1
    line = record_steps(case, k, index, stress=True)
    share = line.share * _held_outages(case, k, index // steps, day[event])
    line = dataclasses.replace(line, before=before, share=share, line_share=events.running[event].T)
    pushed = push.outage[:, event] + push.error[event] * line.load_mw * (place >= 0)

    net = net_load(case, line, period.fleet.capacity_mw[:, k]) / peak_mw(case)
    own = (net * events.regions.T[:, event]).sum(axis=0)
    top = np.maximum.reduceat(np.where(place >= 0, own, -np.inf), opens)[event]
    near = 4 * _NEAR_THE_TOP * np.exp(((own - top) / _NEAR_THE_TOP).clip(max=0))
    count = len(day) * (_SNAPSHOTS if case.plants.limited.any() else _PLAIN_SNAPSHOTS)
    segments = Segments(line, merge(np.vstack([net, near]), count, (before < 0) | line.midnight))
    inside, border = events.regions.T[:, event], inward_share(case, events.regions, k)
    lack = ((net * peak_mw(case) + pushed * added[event]) * inside).sum(axis=0)
    lack -= (period.fleet.line_mw[:, k] @ (border * events.running.T))[event]
    return Windows(
        period=k,
        line=segments.relaxed(case.plants.standing_loss[:, k]),
        event=event[segments.starts],
        push_mw=segments.mean(pushed),
        lacks=inside[:, segments.starts] & (segments.least(lack) > 0),
        first=index[opens],
        fill=fill,
        drained=drained,
        depth_mw=depth,
        unserved_mwh=period.unserved_mwh(day, push, added).sum(axis=1),
        segments=segments,
        snapshot=case.calendar.block_starts[line.block] + index % steps,
    )


def _held_outages(case: Case, period: int, day: np.ndarray, own: np.ndarray) -> np.ndarray:
    """(P, X) the factor by which days that lead in have the outages of the event's `own` day."""
    factor, daily = np.ones((len(case.plants.names), len(day))), daily_rates(case, period, 0)
    if len(daily.plants):
        factor[daily.plants] = (1 - daily.rate[:, own]) / (1 - daily.rate[:, day]).clip(1e-9)
    return factor


def _lead_in(
    period: PeriodEvents, day: np.ndarray, push: Push, added_mw: np.ndarray, lead_days: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return how many earlier steps bear on each day, the stores' fill before them, and why.

    A shortage on an earlier day is another event's. The rule spends the stores on it, so the window
    begins after it with what is left.
    """
    judged, (days, steps) = period.judged, period.case.recorded_mw.shape[1:]
    fill = judged.fill[:, (day - lead_days) % days]
    if not lead_days:
        return np.zeros(len(day), int), fill, np.zeros(len(day), bool)
    lead = np.tile(np.arange(lead_days), len(day))
    trial = (day.repeat(lead_days) - lead_days + lead) % days
    firm_mw = (-push.outage * added_mw).repeat(lead_days, axis=1)
    out_mw = push.out_mw.repeat(lead_days, axis=1)
    if judged.chronicle.varies.any():
        mean_mw = judged.chronicle.days.mean_mw
        out_mw += mean_mw[:, trial] - mean_mw[:, day.repeat(lead_days)]
    found = judged.runner.run(trial, lead, out_mw, firm_mw=firm_mw)
    short = found.unserved_mwh.reshape(len(day), -1) > 0
    held = judged.runner.stores(trial, firm_mw, lead, out_mw)[1].reshape(len(day), -1)
    drained, after = short.any(axis=1), short[:, ::-1].argmax(axis=1)
    size = max(period.fleet.capacity_mwh[:, period.period].sum(), 1e-300)
    left = (held[np.arange(len(day)), -1 - after] / size).clip(0, 1)
    return np.where(drained, after, lead_days * steps), np.where(drained, left, fill), drained


class Stress(NamedTuple):
    """Windows in a program."""

    windows: Windows
    operation: Operation
    margin: Linear  # (E,)

    def firm_prices(self, ub: np.ndarray) -> np.ndarray:
        """(regions, X) what one MW more saves in each snapshot."""
        return -gather(ub, self.operation.balance)


def add_windows(
    program: Program,
    case: Case,
    sizes: Sizes,
    windows: Windows,
    start: Linear,
    elastic: Linear | None = None,
) -> Stress:
    """In each window: output + net imports + shed >= load + added * push,  shed <= its allowance.

    `start` (P, E) are the stores' levels. `elastic` slack (E,) in MW stands by in all snapshots.
    """
    line, event = windows.line, windows.event
    operation = Operation(program, case, sizes, line)
    endless = np.full(line.load_mw.shape, np.inf)
    scarce = np.isfinite(case.fuels.limit_mj).any(axis=1)
    rationed = case.plants.limited | case.plants.burns[:, scarce].any(axis=(1, 2))
    operation.add(start=start[:, event], shed_mw=endless, flat_out=~rationed)
    # With foresight, one store would fill another against a shortage to come. The rule has none.
    operation.bar_charging(windows.lacks[case.plant_region])
    every = np.ones(len(windows.first), bool)
    added = program.variables(every, -np.inf)
    program.ub.add(operation.balance, added[event] * windows.push_mw)
    hours = np.bincount(event, line.hours)
    rows = program.ub.new(every, (elastic or Linear()) * -1.0, windows.unserved_mwh / hours)
    program.ub.add(rows[event], operation.flows.shed * (line.hours / hours[event]))
    _limit_fuel(program, operation, windows)
    return Stress(windows, operation, added - Linear(constant=windows.depth_mw))


def solve_alone(
    case: Case, fleet: Fleet, windows: Windows, worth: np.ndarray
) -> tuple[Stress, Solution]:
    """Find the largest margins of a fleet, with the stores as full as the judge has them."""
    program, sizes = Program(), fixed_sizes(build_system(case).sizes, fleet)
    sizes = sizes._replace(power=sizes.power._replace(exists=np.ones_like(sizes.power.exists)))
    start = np.nan_to_num(windows.fill, nan=1.0) * fleet.capacity_mwh[:, [windows.period]]
    elastic = program.variables(np.ones(len(worth), bool))
    stress = add_windows(program, case, sizes, windows, Linear(constant=start), elastic)
    program.bound(stress.margin.index, 10 * (peak_mw(case) + fleet.capacity_mw.sum()))
    problem, _ = program.problem([stress.margin * -worth, elastic * (_DEAR_SLACK * worth)])
    return stress, solve_padded(problem, tol=1e-8, progress=lambda _: checkpoint())


def calibrated(period: PeriodEvents, windows: Windows, margin_mw: np.ndarray) -> Windows:
    """Take off each window's margin what it gains by foresight and by its merged steps."""
    stress, solution = solve_alone(period.case, period.fleet, windows, np.ones(len(margin_mw)))
    gained = stress.margin.value(np.asarray(solution.x)) - margin_mw if solution.success else 0.0
    return dataclasses.replace(windows, depth_mw=windows.depth_mw + gained)


def _limit_fuel(program: Program, operation: Operation, windows: Windows) -> None:
    """No plant burns more in one window than all its fuels allow in the season."""
    case, line, k = operation.case, windows.line, windows.period
    block = line.block[np.flatnonzero(np.diff(windows.event, append=-1))]
    burns, heat_rate = case.plants.burns[:, :, k, None], case.plants.heat_rate[:, [k]]
    stock = np.where(burns, case.fuels.limit_mj[:, block], 0.0).sum(axis=1)
    most = np.where(heat_rate * burns.any(axis=1) > 0, stock / heat_rate.clip(1e-300), np.inf)
    rows = program.ub.new(np.isfinite(most), side=most)
    program.ub.add(rows[:, windows.event], operation.flows.generation * line.hours)
