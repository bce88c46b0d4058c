"""The compiled part of the simulation: n samples through a stretch of up to L days in a row."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcap._compiled import StoredJit
from jaxcap.adequacy._days import Days, Trials, run_day, run_window, steps_of
from jaxcap.adequacy._rule import Stocks
from jaxcap.adequacy._simulation._failures import Chains, draw_outages


class DayStretch(NamedTuple):
    """Days on which the units keep their sizes and rates."""

    length: Any  # how many of the L are run
    day: Any  # (L,)
    weight: Any  # (L,) in a year
    chains: Chains
    mean_out_mw: Any  # (J, 1) of the tracks that fail
    mixing: Any  # as in `Timeline`, for one season


class Setting(NamedTuple):
    """What holds for all stretches of a period."""

    days: Days
    place: Any  # (K,) of each track among the J that fail; J for any other
    midnights: Stocks
    lead_days: Any
    met_within_mw: Any


class Samples(NamedTuple):
    """What is carried from one stretch to the next."""

    counted: Any  # (n,) bool: the last batch has samples to spare
    out: Any  # (U, n) bool
    stocks: Stocks
    totals: Any  # (Q, 3, n) days, hours and MWh short in a year


class _Loop(NamedTuple):
    out_mw: jax.Array  # (J, n)
    stocks: Stocks
    totals: jax.Array
    by_day: jax.Array  # (L,) samples that are short
    by_step: jax.Array  # (L, 2, T) hours and MWh short, over all samples


@functools.partial(StoredJit, static_argnums=(5,))
def run_stretch(
    seed: jax.Array,
    number: int,
    samples: Samples,
    stretch: DayStretch,
    setting: Setting,
    holds_outages: bool,
) -> tuple[Samples, jax.Array, jax.Array]:
    """Return the samples at the stretch's end, and their sums by day and by step."""
    days, size, tracks = setting.days, len(samples.counted), len(stretch.mean_out_mw)
    length, steps = len(stretch.day), len(days.hours)
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    unit_key, error_key = jax.random.split(jax.random.fold_in(key, number))
    changes, out = draw_outages(
        unit_key,
        stretch.chains,
        samples.out,
        stretch.length * steps,
        (length * steps, tracks, size),
    )
    changes = changes.reshape(length, steps, tracks, size)

    def one_day(place: jax.Array, loop: _Loop) -> _Loop:
        day, hours = stretch.day[place, None], days.hours[..., stretch.day[place]]
        last, out_mw = jax.lax.scan(lambda mw, more: (mw + more,) * 2, loop.out_mw, changes[place])
        beyond = jnp.pad(out_mw - stretch.mean_out_mw, ((0, 0), (0, 1), (0, 0)))
        running = days.mean_mw[:, day] - beyond[:, setting.place]
        # Sums of sizes leave rounding where every unit is out.
        running = jnp.where(running > days.equipment.negligible_mw, running, 0.0)
        error = jnp.zeros((1, 1, size))
        if len(stretch.mixing):
            shape = len(stretch.mixing), size
            normals = jax.random.normal(jax.random.fold_in(error_key, place), shape)
            error = jnp.einsum("zrt,zn->trn", stretch.mixing, normals)
        trials = Trials(day, running, error, jnp.zeros(1))

        def serve() -> tuple[Any, ...]:
            if holds_outages:
                found = run_window(days, setting.midnights, setting.lead_days, trials)[0]
                stocks = loop.stocks
            else:
                stocks, found, _ = run_day(days, loop.stocks, trials)
            short = (found.unserved > setting.met_within_mw * hours) & samples.counted
            lost = jnp.stack([short * hours, jnp.where(short, found.unserved, 0.0)])
            sums = lost.sum(axis=1)
            return stocks, jnp.concatenate([sums[:1] > 0, sums]), lost.sum(axis=2)

        def rest() -> tuple[Any, ...]:
            return loop.stocks, jnp.zeros((3, size)), jnp.zeros((2, steps))

        # On most days no region of any sample lacks anything, and no stock can change.
        quiet = steps_of(days, trials).spare.min() >= 0
        if not holds_outages:
            full = loop.stocks.level >= days.size_mwh[:, None] * (1 - 1e-12)
            quiet &= full.all() & (days.kept_hourly == 1).all() & (not len(days.refill_mj))
        stocks, by_sample, by_step = jax.lax.cond(quiet, rest, serve)
        return _Loop(
            last,
            stocks,
            loop.totals.at[days.season[day[0]]].add(by_sample * stretch.weight[place]),
            loop.by_day.at[place].set(by_sample[0].sum()),
            loop.by_step.at[place].set(by_step),
        )

    sums = jnp.zeros(length), jnp.zeros((length, 2, steps))
    start = _Loop(jnp.zeros((tracks, size)), samples.stocks, samples.totals, *sums)
    end = jax.lax.fori_loop(0, stretch.length, one_day, start)
    return Samples(samples.counted, out, end.stocks, end.totals), end.by_day, end.by_step
