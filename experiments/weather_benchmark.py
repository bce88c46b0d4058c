"""Time a plan on a weather record, beside HiGHS on one year of its hours with a fixed margin.

    python -m experiments.weather_benchmark [CASE] [--margin 0.15]

The default case is ../shared/cases/britain. Any case of one period, one region, one store and one
fuel will do. Both fleets are judged alike: by their true risk, and by running all hours in order.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from experiments.plan_benchmark import ROOT, command


def shares(case):
    """Return what one MW of each plant can give in each step of the record."""
    record = case.record
    profiles = np.concatenate([record.profiles, np.ones((1, *record.load_mw.shape))])
    return (record.share[:, record.season] * profiles[record.plant_profile[:, 0]]).reshape(
        len(case.plants.names), -1
    )


def running_costs(case):
    plants = case.plants
    heat = plants.burns[:, :, 0] * plants.heat_rate
    return plants.variable_cost[:, 0] + heat @ case.fuels.price_per_mj[
        :, 0
    ], heat @ case.fuels.co2_t_per_mj[:, 0]


def with_highs(case, margin):
    """Plan the record's last 365 days. Return the fleet's MW and MWh, and the cost claimed."""
    plants, record, share = case.plants, case.record, shares(case)
    load, steps = record.load_mw.ravel(), 365 * record.load_mw.shape[1]
    (store,), hours, count = np.flatnonzero(plants.storage), record.step_hours, len(share)
    years = record.dates.astype("datetime64[D]").astype("datetime64[Y]")
    peak = np.median([record.load_mw[years == year].max() for year in np.unique(years)])
    counted = np.where(plants.variable, share[:, load >= np.quantile(load, 0.99)].mean(axis=1), 1)
    load, share, eye, ones = (
        load[-steps:],
        share[:, -steps:],
        sp.eye_array(steps),
        np.ones((steps, 1)),
    )
    own = np.eye(count)[[store]]
    # The variables: MW, MWh, the store's counted MW, output, charge, and the energy stored.
    upper = sp.block_array(
        [
            [
                -sp.block_diag(share[:, :, None]),
                None,
                None,
                sp.eye_array(count * steps),
                sp.kron(own.T, eye),
                None,
            ],
            [None, -ones, None, None, None, eye],
            [-own, None, np.ones((1, 1)), None, None, None],
            [None, -np.ones((1, 1)) / 4, np.ones((1, 1)), None, None, None],
            [-(counted * ~plants.storage)[None], None, -np.ones((1, 1)), None, None, None],
        ]
    )
    gain = eye - sp.csr_array(eye)[np.arange(steps) - 1]
    equal = sp.block_array(
        [
            [sp.csr_array((steps, count + 2)), sp.kron(np.ones((1, count)), eye), -eye, None],
            [None, hours * sp.kron(own, eye), -hours * plants.efficiency[store, 0] * eye, gain],
        ]
    )
    owning = [plants.power.investment_cost[:, 0], plants.energy.investment_cost[store], [0]]
    costs = np.concatenate(
        [*owning, hours * running_costs(case)[0].repeat(steps), np.zeros(2 * steps)]
    )
    bounds = np.tile([0, np.inf], (len(costs), 1))
    bounds[:count] = np.column_stack(
        [np.where(plants.new, 0, plants.power.size[:, 0]), plants.power.size]
    )
    sides = np.append(np.zeros(upper.shape[0] - 1), -(1 + margin) * peak)
    result = linprog(costs, upper, sides, equal, np.append(load, np.zeros(steps)), bounds)
    return result.x[:count], result.x[count] * plants.storage, result.fun


def all_hours(case, mw, mwh):
    """Return a year's cost and CO2, with the store saving free energy for when fuel would burn."""
    plants, record, (price, co2) = case.plants, case.record, running_costs(case)
    (store,), hours = np.flatnonzero(plants.storage), record.step_hours
    free = (price == 0) & ~plants.storage
    lacks = hours * (record.load_mw.ravel() - (mw * free) @ shares(case))
    held, burnt, most = mwh[store], 0.0, hours * mw[store]
    for lack in lacks.tolist():
        given = min(max(lack, 0), most, held)
        held = min(
            held - given + plants.efficiency[store, 0] * min(max(-lack, 0), most), mwh[store]
        )
        burnt += max(lack, 0) - given
    owning = mw @ plants.power.investment_cost[:, 0] + mwh @ plants.energy.investment_cost[:, 0]
    return owning + price.max() * burnt / record.years, co2.max() * burnt / record.years


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", default=ROOT.parent / "shared/cases/britain")
    parser.add_argument("--margin", type=float, default=0.15)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["JAXCAP_CACHE_DIR"] = str(Path(scratch, "cache"))
        print("| command | seconds | CPU seconds | peak MB |\n|---|---|---|---|")
        for label in ("`solve`, first time", "`solve`, from the cache"):
            print(
                "| {} | {:.0f} | {:.0f} | {:.0f} |".format(
                    label, *command("solve", arguments.case)
                ),
                flush=True,
            )

        import jax

        import jaxcap
        from jaxcap.adequacy import Judgement
        from jaxcap.planning import fleet_of
        from jaxcap.system import Fleet

        jax.config.update("jax_compilation_cache_dir", os.environ["JAXCAP_CACHE_DIR"])
        case = jaxcap.read_case(arguments.case)
        plan = jaxcap.plan(case)
        start = time.perf_counter()
        mw, mwh, claimed = with_highs(case, arguments.margin)
        seconds = time.perf_counter() - start
        print(
            "\n| plan | seconds | days short | claimed cost | true cost | true Mt CO2 |"
            "\n|---|---|---|---|---|---|"
        )
        for label, took, fleet, cost in [
            ("jaxcap", plan.seconds, fleet_of(plan), plan.total_cost),
            (
                f"HiGHS, one year, {arguments.margin:.0%} margin",
                seconds,
                Fleet(mw[:, None], mwh[:, None]),
                claimed,
            ),
        ]:
            days = Judgement(case, fleet).yearly[0, 0]
            true, co2 = all_hours(case, fleet.capacity_mw[:, 0], fleet.capacity_mwh[:, 0])
            print(
                f"| {label} | {took:.1f} | {days:.3g} | {cost:.5g} | {true:.5g} | {co2 / 1e6:.2f} |"
            )
        print(
            f"\njaxcap claims {plan.yearly['co2_t'][0] / 1e6:.2f} Mt, after {plan.rounds} rounds."
        )


if __name__ == "__main__":
    main()
