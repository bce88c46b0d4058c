"""The compiled part of the simulation: S samples through a stretch of up to L days in a row."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap._compiled import StoredJit
from jaxcap.studies._adequacy._dispatch import StepLimits, dispatch, dispatch_regions
from jaxcap.studies._adequacy._failures import Chains, draw_outages
from jaxcap.studies._adequacy._flows import Corridors, share


class DayStretch(NamedTuple):
    """Days without a gap, on which the units keep their sizes and rates."""

    days: np.ndarray  # how many of the L count
    after_gap: np.ndarray
    chains: Chains
    season: np.ndarray  # (L,)
    spare_mw: np.ndarray  # (L, R, T)
    error_scale: np.ndarray  # (L, R, T)
    shares: np.ndarray  # (L, T, G + E)


class Setting(NamedTuple):
    """What holds for all stretches of a chronicle."""

    hours: np.ndarray  # (T,)
    mixing: np.ndarray  # (normals, R, T)
    met_within_mw: np.ndarray
    located: np.ndarray  # (R, G + E) 1 where the track is in the region
    lines: Corridors  # in MW
    capacity_mw: np.ndarray  # (E,), and the next three as in `LimitedPlants`
    efficiency: np.ndarray
    is_store: np.ndarray
    full_mwh: np.ndarray


class Samples(NamedTuple):
    """What is carried from one stretch to the next."""

    counted: jax.Array  # (S,) bool: the last batch has samples to spare
    out: jax.Array  # (U, S) bool
    held_mwh: jax.Array  # (E, S)
    totals: jax.Array  # (Q, 3, S) days, hours and MWh short


class _Loop(NamedTuple):
    out_mw: jax.Array  # (tracks, S)
    held_mwh: jax.Array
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
    tracks: int,
) -> tuple[Samples, jax.Array, jax.Array]:
    """Return the samples at the stretch's end, and their sums by day and by step."""
    (length, regions, steps), size = stretch.spare_mw.shape, len(samples.counted)
    groups, hours = stretch.shares.shape[2] - len(setting.capacity_mw), setting.hours[:, None]
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    unit_key, error_key = jax.random.split(jax.random.fold_in(key, number))
    changes, out = draw_outages(
        unit_key, stretch.chains, samples.out, stretch.days * steps, (length * steps, tracks, size)
    )
    changes, store = changes.reshape(length, steps, tracks, size), setting.is_store[:, None]

    def one_day(day: jax.Array, loop: _Loop) -> _Loop:
        season, shares = stretch.season[day], stretch.shares[day][:, :, None]
        last, out_mw = jax.lax.scan(lambda mw, more: (mw + more,) * 2, loop.out_mw, changes[day])
        lost = setting.located[:, None, :groups, None] * shares[:, :groups] * out_mw[:, :groups]
        spare = stretch.spare_mw[day][..., None] - lost.sum(axis=2)
        if len(setting.mixing):
            shape = len(setting.mixing), size
            normals = jax.random.normal(jax.random.fold_in(error_key, day), shape)
            spare -= (
                jnp.tensordot(setting.mixing, normals, (0, 0)) * stretch.error_scale[day][..., None]
            )
        flow = jnp.zeros((len(setting.lines.ends), steps, size))
        if regions > 1:
            spare, flow = share(spare, flow, setting.lines)
        full = setting.full_mwh[season][:, None]
        held = jnp.where(store & ~(stretch.after_gap & (day == 0)), loop.held_mwh, full)

        def serve() -> tuple[jax.Array, ...]:
            unserved, left = _serve(
                spare, flow, held, full, shares[:, groups:], out_mw[:, groups:], setting
            )
            short = (unserved > setting.met_within_mw * hours) & samples.counted
            lost = jnp.stack([short * hours, jnp.where(short, unserved, 0.0)])
            sums = lost.sum(axis=1)
            return left, jnp.concatenate([sums[:1] > 0, sums]), lost.sum(axis=2)

        def rest() -> tuple[jax.Array, ...]:
            return held, jnp.zeros((3, size)), jnp.zeros((2, steps))

        # On most days no sample is short and every store is full.
        quiet = (spare.min() >= -setting.lines.negligible) & (held >= full * (1 - 1e-12)).all()
        held, by_sample, by_step = jax.lax.cond(quiet, rest, serve)
        return _Loop(
            last,
            held,
            loop.totals.at[season].add(by_sample),
            loop.by_day.at[day].set(by_sample[0].sum()),
            loop.by_step.at[day].set(by_step),
        )

    sums = jnp.zeros(length), jnp.zeros((length, 2, steps))
    start = _Loop(jnp.zeros((tracks, size)), samples.held_mwh, samples.totals, *sums)
    end = jax.lax.fori_loop(0, stretch.days, one_day, start)
    return Samples(samples.counted, out, end.held_mwh, end.totals), end.by_day, end.by_step


def _serve(
    spare_mw: jax.Array,
    flow_mw: jax.Array,
    held_mwh: jax.Array,
    full_mwh: jax.Array,
    shares: jax.Array,
    out_mw: jax.Array,
    setting: Setting,
) -> tuple[jax.Array, jax.Array]:
    """Dispatch a day. Return the unserved MWh, (T, S), and what the reservoirs hold at its end."""
    surplus, flow = ((mw * setting.hours[:, None]).swapaxes(0, 1) for mw in (spare_mw, flow_mw))
    if not len(held_mwh):
        return (-surplus).clip(0).sum(axis=1), held_mwh
    per_mw, capacity = shares * setting.hours[:, None, None], setting.capacity_mw[:, None]
    later = (per_mw.sum(axis=0) - per_mw.cumsum(axis=0)) * capacity
    efficiency, store = (
        jnp.asarray(row)[:, None] for row in (setting.efficiency, setting.is_store)
    )

    def one_step(held: jax.Array, step: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        hours, surplus, flow, per_mw, out_mw, later = step
        in_mw = capacity - jnp.pad(out_mw, ((0, len(held) - len(out_mw)), (0, 0)))
        # Sums of sizes leave rounding where every unit is out.
        power = per_mw * jnp.where(in_mw > 1e-9 * capacity, in_mw, 0.0)
        limits = StepLimits(power, full_mwh, efficiency, store, later)
        if len(surplus) == 1:
            return dispatch(surplus[0], held, limits)[::-1]
        lines = setting.lines._replace(capacity=setting.lines.capacity * hours)
        located = jnp.asarray(setting.located[:, -len(held) :])
        return dispatch_regions(surplus, flow, held, limits, located, lines)[::-1]

    steps = jnp.asarray(setting.hours), surplus, flow, per_mw, out_mw, later
    held_mwh, unserved = jax.lax.scan(one_step, held_mwh, steps)
    return unserved, held_mwh
