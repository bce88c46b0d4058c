"""Any number of trials from the host, each from the stocks that its day could really have had."""

from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap._compiled import StoredJit
from jaxcap._devices import in_threads, on_cpu
from jaxcap._machine import cores
from jaxcap._precision import plain_call
from jaxcap._stages import checkpoint
from jaxcap.adequacy._chronicle import LEAD_DAYS, Chronicle
from jaxcap.adequacy._days import Days, Trials, run_day, run_window
from jaxcap.adequacy._rule import Stocks

# Batches in one call, and trials in a batch. A CPU runs a batch in less time than Python takes to
# ask for it. On a GPU a batch's time is that of launching its kernels, however large it is.
_CPU_CALL, _WIDE_CALL = (16, 128), (1, 8192)
_MOST_THREADS = 8
# The circle is cut into so many stretches, which run side by side.
_STRETCHES, _MOST_LAPS = 16, 40


class Outcomes(NamedTuple):
    """The last day of n trials."""

    unserved_mwh: Any  # (n, T) 0 where the step counts as served
    lacking: Any  # (n,) the regions that are short in the worst step, one bit for each


class Runner:
    def __init__(self, chronicle: Chronicle) -> None:
        self.chronicle = chronicle
        with plain_call():
            self.days: Days = jax.device_put(chronicle.days)

    def run(
        self,
        day: np.ndarray,
        lead_days: np.ndarray | None = None,
        out_mw: np.ndarray | float = 0.0,
        error: np.ndarray | None = None,
        firm_mw: np.ndarray | None = None,
    ) -> Outcomes:
        """Run days with `out_mw` (K, n) more than the mean out. The rest is as in `Trials`."""
        trials = self._trials(day, out_mw, error, firm_mw)
        return Outcomes(*self._gathered(trials, lead_days, self.midnights, slice(2)))

    def stores(
        self,
        day: np.ndarray,
        firm_mw: np.ndarray,
        lead_days: np.ndarray | None = None,
        out_mw: np.ndarray | float = 0.0,
    ) -> list[np.ndarray]:
        """(n, T) the MWh that all stores and dams give, and that the stores then hold."""
        trials = self._trials(day, out_mw, None, firm_mw)
        return self._gathered(trials, lead_days, self.midnights, slice(2, 4))

    def is_short(self, day: np.ndarray, out_mw: np.ndarray, error: np.ndarray) -> np.ndarray:
        """(n,) whether each day is short after the longest lead-in.

        A long one is run only where it could matter: not for a day that is served from empty
        stocks, nor for one that is short from full ones.
        """
        trials = self._trials(day, out_mw, error, None)

        def short_among(rows: np.ndarray, start: Stocks, lead_days: int) -> np.ndarray:
            short = np.zeros(len(day), bool)
            if rows.any():
                own = Trials(*(values[..., rows] for values in trials))
                (unserved,) = self._gathered(own, lead_days, start, slice(1))
                short[rows] = unserved.any(axis=1)
            return short

        every = np.ones(len(day), bool)
        if (longest := self.chronicle.leads.days[-1]) <= LEAD_DAYS:
            return short_among(every, self.midnights, longest)
        possible = short_among(every, self._filled(0.0), 0)
        certain = short_among(possible, self._filled(1.0), 0)
        return certain | short_among(possible & ~certain, self.midnights, longest)

    def _trials(self, day: np.ndarray, out_mw: Any, error: Any, firm_mw: Any) -> Trials:
        days, count = self.chronicle.days, len(day)
        if error is None:
            error = np.zeros((*self.chronicle.timeline.mixing.shape[:1:-1], count))
        if firm_mw is None:
            firm_mw = np.zeros((days.spare_mw.shape[1], count))
        return Trials(day, (days.mean_mw[:, day] - out_mw).clip(0), error, firm_mw)

    def _gathered(
        self, trials: Trials, lead_days: Any, midnights: Stocks, wanted: slice
    ) -> list[np.ndarray]:
        checkpoint()
        chronicle = self.chronicle
        lead_days = chronicle.leads.days[0] if lead_days is None else lead_days
        leads = np.broadcast_to(lead_days, len(trials.day)).astype(int)
        # A batch takes as long as its hardest trial, so trials that are alike go together.
        order, batches = np.lexsort((trials.running_mw.sum(axis=0), trials.day)), []
        most, size = _CPU_CALL if on_cpu() else _WIDE_CALL
        for lead in np.unique(leads):
            rows = order[leads[order] == lead]
            # The last batch is filled up, so that all run the same compiled code.
            batches += list(np.pad(rows, (0, -len(rows) % size), "edge").reshape(-1, size))

        def run(some: np.ndarray) -> list[np.ndarray]:
            rows = np.resize(some, (most, size))
            stack = Trials(*(values[..., rows] for values in trials))
            given = self.days, midnights, leads[rows[:, 0]], chronicle.met_within_mw
            found = _windows(*given, stack, len(some))
            return [np.concatenate(np.asarray(values)[: len(some)]) for values in found[wanted]]

        threads = min(cores(), _MOST_THREADS)
        each = min(-(-len(batches) // threads), most)
        calls = np.split(np.array(batches), range(1, len(batches), each))
        parts = in_threads(run, calls, threads)
        back = np.unique(batches, return_index=True)[1]
        return [np.concatenate(column)[back] for column in zip(*parts, strict=True)]

    @cached_property
    def midnights(self) -> Stocks:
        """The stocks with which each day starts, once the run at mean outages repeats itself."""
        full = self._filled(1.0)
        with plain_call():
            return jax.device_put(self._settled(full) if self.chronicle.carries_over else full)

    def _filled(self, share: float) -> Stocks:
        """Return stocks that hold this share of their most at every midnight."""
        days, seasons = self.chronicle.days, len(self.chronicle.timeline.blocks)
        most = days.size_mwh, np.tile(np.nanmax(days.refill_mj, axis=1), (seasons, 1))
        return Stocks(*(share * v[..., None].repeat(len(days.season), axis=-1) for v in most))

    def _settled(self, midnights: Stocks) -> Stocks:
        """Let each stretch of days start as the one before it ended, until nothing changes."""
        count, circle = len(self.chronicle.days.season), not self.chronicle.timeline.repeats
        edges = np.linspace(0, count, min(_STRETCHES, count) + 1 if circle else count + 1)
        first, lengths = edges[:-1].astype(int), np.diff(edges.astype(int))
        inside = np.arange(lengths.max()) < lengths[:, None]
        schedule = np.where(inside, first[:, None] + np.arange(lengths.max()), -1).T
        start = Stocks(*(v[..., first] for v in midnights))
        tolerance = 1e-3 * self.chronicle.met_within_mw
        drift = np.full(start.level.shape, np.nan)
        for _ in range(_MOST_LAPS):
            before = start.level
            for _ in range(len(first) if circle else 1):
                end, each = jax.device_get(_stretches(self.days, start, schedule))
                end = Stocks(*(np.roll(v, int(circle), axis=-1) for v in end))
                midnights = Stocks(*(np.moveaxis(v, 0, -1)[..., inside] for v in each))
                if all(
                    np.allclose(*pair, 1e-12, tolerance) for pair in zip(start, end, strict=True)
                ):
                    return midnights
                start = end
            lowest = midnights.level.min(axis=1, keepdims=True) if circle else midnights.level
            ahead = _laps_ahead(drift, before - start.level, lowest, circle)
            drift = np.where(ahead.any(), np.nan, before - start.level)
            start = start._replace(level=(start.level - ahead).clip(0))
        # Several stores may pass energy round without ever repeating. Any lap is then as true.
        return midnights


def _laps_ahead(
    earlier: np.ndarray, drift: np.ndarray, lowest: np.ndarray, circle: bool
) -> np.ndarray:
    """Return how far levels would still fall, where they fall lap by lap as a geometric series.

    That holds only until a store first runs empty, so it stops short of that.
    """
    if circle:
        earlier, drift = (values.min(axis=1, keepdims=True) for values in (earlier, drift))
    falling = (earlier > 0) & (drift > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = np.where(drift < earlier, drift**2 / (earlier - drift), np.inf)
    return np.where(falling, np.minimum(rest, (lowest - drift).clip(0)), 0.0)


@StoredJit
def _stretches(days: Days, start: Stocks, schedule: jax.Array) -> tuple[Stocks, Stocks]:
    """Run the days of a (length, n) schedule at mean outages; -1 is none. Note each midnight."""

    def one_day(stocks: Stocks, day: jax.Array) -> tuple[Stocks, Stocks]:
        trials = Trials(day.clip(0), days.mean_mw[:, day], jnp.zeros(1), jnp.zeros(1))
        after = run_day(days, stocks, trials)[0]
        return jax.tree.map(lambda new, old: jnp.where(day >= 0, new, old), after, stocks), stocks

    return jax.lax.scan(one_day, start, schedule)


@StoredJit
def _windows(
    days: Days, midnights: Stocks, lead_days: Any, met_within_mw: Any, stack: Trials, count: Any
) -> list[jax.Array]:
    """Run the first `count` batches, which lie along the last axis but one."""

    def one_batch(k: Any, found: list[jax.Array]) -> list[jax.Array]:
        trials = Trials(*(values[..., k, :] for values in stack))
        served, held = run_window(days, midnights, lead_days[k], trials)
        short = served.unserved > met_within_mw * days.hours[:, 0, trials.day]
        unserved = jnp.where(short, served.unserved, 0.0)
        sets = (served.lacking << jnp.arange(served.lacking.shape[1])[:, None]).sum(axis=1)
        worst = jnp.take_along_axis(sets, unserved.argmax(axis=0)[None], axis=0)[0]
        own = unserved.T, worst, served.given.T, held.T
        return [whole.at[k].set(part) for whole, part in zip(found, own, strict=True)]

    by_step = jnp.zeros((*stack.day.shape, len(days.hours)))
    blank = [by_step, jnp.zeros(stack.day.shape, int), by_step, by_step]
    results: list[jax.Array] = jax.lax.fori_loop(0, count, one_batch, blank)
    return results
