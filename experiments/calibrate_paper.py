"""Fit the correlations and the synthetic costs of configs/paper to the paper's Tables 6 and 8.

    python -m experiments.calibrate_paper [--write]

It prints what it finds, and --write puts that into configs/paper. Table 7 is never read.
"""

import argparse
import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from jax.scipy.special import ndtr, ndtri

import jaxcap
from experiments.paper_tables import CASE, TABLE_6, TABLE_8, TABLE_8_LEVELS, margins
from jaxcap.planning import build_model

# A loading of 1 is singular. Table 8 asks for it in July-September.
_MOST_LOADING = 0.998
# Reserve that costs e times a season's usual price counts as this error in a reliability index.
_PRICE_WEIGHT = 0.02

# Each parameter is the mean of a column over some technologies. Only ratios of cost are
# published, so the prices of fuel stay as they are and set the unit.
COSTS = {
    "reserve, base load": ("reserve_cost", ("nuclear", "hydro", "coal"), 400.0),
    "reserve, middle load": ("reserve_cost", ("combined cycle", "gas steam"), 900.0),
    "reserve, peak load": ("reserve_cost", ("oil steam", "turbine"), 1_800.0),
    "investment": ("investment_cost", None, 25e6),
    "fixed": ("fixed_cost", None, 3.5e6),
}
# Each of these counts as one unit of misfit. The last keeps the fleet plausible.
_RATIO_ERROR, _WORKABLE_ERROR, _LOG_COST_ERROR = 0.005, 0.02, 0.2


def minimise(loss, start, steps, rate):
    optimiser = optax.adam(optax.cosine_decay_schedule(rate, steps), b2=0.9)

    @jax.jit
    def step(values, state):
        change, state = optimiser.update(jax.grad(loss)(values), state)
        return optax.apply_updates(values, change), state

    values, state = start, optimiser.init(start)
    for _ in range(steps):
        values, state = step(values, state)
    if not np.isfinite(values).all():
        raise RuntimeError("The fit met a point without a gradient.")
    return values


def one_factor(loadings):
    """Return the correlations of zones with loadings (..., 3): night, both of daytime, evening."""
    by_zone = loadings[..., [0, 1, 1, 2]]
    return jnp.where(np.eye(4, dtype=bool), 1.0, by_zone[..., None] * by_zone[..., None, :])


def fit_loadings(margin, std_mw, levels, steps=300):
    """Fit (seasons, 3) loadings to the margins (levels, seasons, zones) of optimal plans.

    A plan must have its level, but that says nothing of a zone that is hardly ever short. It is
    also the cheapest way to that level, so a MW should buy about as much of it in every zone.
    """
    levels = np.array(levels)[:, None]
    # No correlation lifts the joint probability above that of the tightest zone.
    possible = ndtr(margin.min(axis=-1)) >= levels
    # Differences spare the long compilation of a derivative of a derivative.
    nudges = 0.01 * np.concatenate([np.zeros((1, 4)), np.eye(4), -np.eye(4)])

    def loss(values):
        corr = one_factor(_MOST_LOADING * jnp.tanh(values))
        found = jaxcap.mvn_cdf(margin + nudges[:, None, None], corr, rule="plackett")
        level, up, down = found[0], found[1:5], found[5:]
        price = jnp.log(jnp.moveaxis(up - down, 0, -1) / std_mw)
        uneven = _PRICE_WEIGHT * (price - price.mean(axis=-1, keepdims=True))
        return (possible * (ndtri(level) - ndtri(levels)) ** 2).sum() + (uneven**2).sum()

    start = np.ones((margin.shape[1], 3))
    return np.asarray(_MOST_LOADING * jnp.tanh(minimise(loss, start, steps, 0.1)))


def shares(plants, column, technologies):
    """Return each plant's part in a parameter: its value over the mean of those chosen, or 0."""
    chosen = plants[column].where(plants["technology"].isin(technologies or plants["technology"]))
    return (chosen / chosen.mean()).fillna(0.0).to_numpy()


def with_costs(case, plants, costs):
    columns = dict.fromkeys(("reserve_cost", "investment_cost", "fixed_cost"), 0.0)
    for (column, technologies, _), cost in zip(COSTS.values(), costs, strict=True):
        columns[column] += cost * shares(plants, column, technologies)[:, None]
    reserve = columns.pop("reserve_cost")
    power = dataclasses.replace(case.plants.power, **columns)
    fleet = dataclasses.replace(case.plants, reserve_cost=reserve, power=power)
    return dataclasses.replace(case, plants=fleet)


def differentiable_plan(case, plants, start):
    """Return a JAX function from costs, as multiples of `start`, and a level to a plan."""
    first, *doubled = (
        build_model(with_costs(case, plants, start * (1 + change)))
        for change in (0.0, *np.eye(len(start)))
    )
    # The objective is linear in the costs, so these differences are its exact slopes.
    slopes = np.array([model.problem.c - first.problem.c for model in doubled])
    constants = np.array([model.constant - first.constant for model in doubled])
    base = first.problem
    cover = np.array([block.T.toarray() for block in base.chance])

    def plan(multiples, level):
        chance = [jaxcap.ChanceConstraint(b.T, b.mean, b.cov, level) for b in base.chance]
        c = base.c + (multiples - 1) @ slopes
        rows = (base.A_ub, base.b_ub, base.A_eq, base.b_eq)
        solution = jaxcap.solve(jaxcap.Problem(c, *rows, base.bounds, chance))
        return solution.objective + first.constant + (multiples - 1) @ constants, cover @ solution.x

    return plan


def fit_costs(case, plants, steps=60):
    """Fit `COSTS` to the ratios of Table 6 and the workable capacities of Table 8."""
    start = np.array([value for _, _, value in COSTS.values()])
    plan = differentiable_plan(case, plants, start)
    # Output alone reaches 1/16, so a lower level costs what no constraint does, in the same shape.
    levels = [0.05, *(level for level in TABLE_6 if level >= 0.3)]
    ratios = np.array([TABLE_6[level][0] for level in levels[1:]])
    in_table_8 = np.searchsorted(levels, TABLE_8_LEVELS)

    def loss(logs):
        cost, workable = jax.lax.map(lambda level: plan(jnp.exp(logs), level), np.array(levels))
        misfits = (
            (cost[1:] / cost[0] - ratios) / _RATIO_ERROR,
            (workable[in_table_8] / TABLE_8 - 1) / _WORKABLE_ERROR,
            logs / _LOG_COST_ERROR,
        )
        return sum((misfit**2).sum() for misfit in misfits)

    return start * np.exp(minimise(loss, np.zeros(len(start)), steps, 0.1))


def write(case, plants):
    fleet = case.plants
    plants.assign(
        reserve_cost=fleet.reserve_cost[:, 0].round(-1),
        fixed_cost=fleet.power.fixed_cost[:, 0].round(-4),
        investment_cost=np.where(fleet.new, fleet.power.investment_cost[:, 0].round(-4), np.nan),
        notes="synthetic and calibrated",
    ).to_csv(CASE / "plants.csv", index=False, float_format="%.0f")
    zones = case.calendar.zones
    pairs = [
        (season, zones[a], zones[b], corr[a, b])
        for season, corr in zip(case.calendar.seasons, case.demand.correlation, strict=True)
        for a, b in itertools.combinations(range(4), 2)
    ]
    table = pd.DataFrame(pairs, columns=["season", "zone_a", "zone_b", "correlation"])
    table.to_csv(CASE / "correlation.csv", index=False, float_format="%.4f")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    case, plants = jaxcap.read_case(CASE), pd.read_csv(CASE / "plants.csv")

    std_mw = case.demand.std_mw.reshape(4, 4)
    loadings = fit_loadings(margins(case, TABLE_8), std_mw, TABLE_8_LEVELS)
    print("| season | night | daytime | evening |\n|---|---|---|---|")
    for season, row in zip(case.calendar.seasons, loadings, strict=True):
        print(f"| {season} | {' | '.join(f'{value:.3f}' for value in row)} |", flush=True)
    demand = dataclasses.replace(case.demand, correlation=tuple(np.array(one_factor(loadings))))
    case = dataclasses.replace(case, demand=demand)

    costs = fit_costs(case, plants)
    print("\n| cost | start | fitted |\n|---|---|---|")
    for (name, (_, _, start)), cost in zip(COSTS.items(), costs, strict=True):
        print(f"| {name} | {start:,.0f} | {float(f'{cost:.3g}'):,.0f} |")
    if arguments.write:
        write(with_costs(case, plants, costs), plants)


if __name__ == "__main__":
    main()
