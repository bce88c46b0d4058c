"""Whole days under the rule, for n trials at once.

Shapes are those of the rule, with D days of T steps in Q seasons. A track is a group of units
whose running MW add up: first G of generators, then the S stores, the F plants with limited fuel,
and the L lines that fail. There are K in all.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcap.adequacy._rule import Equipment, Served, Step, Stocks, run_step

_FEW_TRACKS = 8  # so many are added up faster one by one than by a product of matrices


class Days(NamedTuple):
    """All that compiled code knows of a fleet and the days that it faces."""

    previous: Any  # (D,)
    season: Any  # (D,)
    hours: Any  # (T, 1, D)
    spare_mw: Any  # (T, R, D) over the load, without the tracks
    error_scale: Any  # (T, R, D) the MW of an error of 1
    share: Any  # (T, K, D) what a running MW gives
    generator_region: Any  # (G,)
    mean_mw: Any  # (K, D) running, with outages at their mean
    size_mwh: Any  # (S,) 0 for a dam
    charge_ratio: Any  # (S,) the MW that a running MW can draw
    kept_hourly: Any  # (S,) the share of the level that outlasts an hour
    inflow_mwh: Any  # (T, S, D) a dam's water comes in the day's first step
    later_hours: Any  # (T, S, D) for which a dam can still run after the step; 0 for a store
    refill_mj: Any  # (M, D) the stock that a season opens with; NaN on its other days
    equipment: Equipment


class Trials(NamedTuple):
    """The last axis is n, or 1 where all trials share it."""

    day: Any  # (n,)
    running_mw: Any  # (K, n), or (T, K, n) where units fail within the day
    error: Any  # (T, R, n) or (1, 1, n), in units of the day's `error_scale`
    firm_mw: Any  # (R, n) added to the fleet


def _on(day: Any, values: Any) -> jax.Array:
    return jnp.take(values, day, axis=-1, mode="clip")


def steps_of(days: Days, trials: Trials) -> Step:
    """Return the trials' steps along a first axis."""
    today = functools.partial(_on, trials.day)
    groups, count = len(days.generator_region), len(days.size_mwh)
    hours, (steps, regions, _) = today(days.hours), days.spare_mw.shape
    running = jnp.broadcast_to(trials.running_mw, (steps, *trials.running_mw.shape[-2:]))
    mw = today(days.share) * running
    spare = today(days.spare_mw) - today(days.error_scale) * trials.error + trials.firm_mw
    inside = days.generator_region[:, None, None] == jnp.arange(regions)[:, None]
    if groups <= _FEW_TRACKS:
        spare += sum(inside[g] * mw[:, g, None] for g in range(groups))
    else:
        spare += jnp.einsum("gr,tgn->trn", 1.0 * inside[..., 0], mw[:, :groups])
    stores, lines = slice(groups, groups + count), groups + len(days.equipment.heat_rate)
    return Step(
        hours=hours,
        spare=spare * hours,
        power=mw[:, groups:lines] * hours,
        charge=mw[:, stores] * hours * days.charge_ratio[:, None],
        kept=jnp.exp(jnp.log(days.kept_hourly)[:, None] * hours),
        inflow=today(days.inflow_mwh),
        size=days.size_mwh[:, None] + today(days.later_hours) * running[:, stores],
        lines=mw[:, lines:] * hours,
    )


def run_day(days: Days, stocks: Stocks, trials: Trials) -> tuple[Stocks, Served, Any]:
    """Return the stocks at midnight, each step's service, and all that is stored after each.

    Between days, `stocks.fuel` is (Q, M, n): each season keeps its own, as seasons may alternate.
    """
    each = steps_of(days, trials)
    if not (each.power.size or days.equipment.arcs.to.size):
        return stocks, _steps_at_once(each, days.equipment), jnp.zeros(each.spare[:, 0].shape)

    def one_step(stocks: Stocks, step: Step) -> tuple[Stocks, Any]:
        stocks, served = run_step(stocks, step, days.equipment)
        return stocks, (served, (days.size_mwh > 0) @ stocks.level)

    own = (jnp.arange(len(stocks.fuel))[:, None] == _on(trials.day, days.season))[:, None]
    refill = _on(trials.day, days.refill_mj)
    fuel = jnp.where(jnp.isnan(refill), (own * stocks.fuel).sum(axis=0), refill)
    end, (served, held) = jax.lax.scan(one_step, Stocks(stocks.level, fuel), each)
    return Stocks(end.level, jnp.where(own, end.fuel, stocks.fuel)), served, held


def _steps_at_once(steps: Step, equipment: Equipment) -> Served:
    """Where nothing is carried or routed, each step is one more trial."""
    count, _, trials = steps.spare.shape

    def beside(values: jax.Array) -> jax.Array:
        values = jnp.broadcast_to(values, (count, values.shape[1], trials))
        return values.swapaxes(0, 1).reshape(values.shape[1], count * trials)

    nothing = jnp.zeros((0, count * trials))
    _, served = run_step(Stocks(nothing, nothing), Step(*map(beside, steps)), equipment)
    return Served(*(jnp.moveaxis(v.reshape(*v.shape[:-1], count, trials), -2, 0) for v in served))


def run_window(
    days: Days, midnights: Stocks, lead_days: Any, trials: Trials
) -> tuple[Served, jax.Array]:
    """Run each trial's day after those that lead up to it, with the same units out throughout.

    `midnights` are the stocks that each day starts with at mean outages. Only the day itself has
    an error of load.
    """

    def before(count: Any) -> jax.Array:
        day: jax.Array = jax.lax.fori_loop(0, count, lambda _, d: days.previous[d], trials.day)
        return day

    def one_day(number: Any, loop: tuple[Stocks, Served, Any]) -> tuple[Stocks, Served, Any]:
        error = trials.error * (number == lead_days)
        return run_day(days, loop[0], trials._replace(day=before(lead_days - number), error=error))

    size = max(values.shape[-1] for values in trials)
    start = Stocks(*(v[..., before(lead_days)] + jnp.zeros(size) for v in midnights))
    steps, regions, _ = days.spare_mw.shape
    blank = jnp.zeros((steps, size))
    loop = start, Served(blank, jnp.zeros((steps, regions, size), bool), blank), blank
    _, served, held = jax.lax.fori_loop(0, lead_days + 1, one_day, loop)
    return served, held
