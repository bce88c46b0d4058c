"""Rebuild the paper's Tables 6 to 8 and Figures 1 to 3 from configs/paper, beside its values.

    python -m experiments.paper [--out FOLDER]

The tables are printed. The figures and the README's picture go to the folder.
"""

import argparse
import contextlib
import dataclasses
import time
from pathlib import Path
from unittest import mock

import jax
import numpy as np
from scipy import special

import jaxcap
from experiments import paper_figures
from experiments.pages import print_table, short
from experiments.paper_tables import CASE, TABLE_6, TABLE_7, TABLE_8, TABLE_8_LEVELS, margins
from jaxcap.normal._quadrature import _drezner
from jaxcap.planning import Plan, build_model, verdict_of

LEVELS = [level for level in TABLE_6 if level]
CURVE_LEVELS = sorted([*LEVELS, 0.2, 0.4, 0.45, 0.6, 0.8, 0.85, 0.98, 0.997, 0.999, 0.9997, 0.9999])


def plans_by_level(case, levels):
    """Return plans whose `seconds` are CPU time without compilation."""
    jaxcap.plan(case, levels[-1])
    plans = {}
    for level in levels:
        start = time.process_time()
        plans[level] = jaxcap.plan(case, level)
        plans[level].seconds = time.process_time() - start
    return plans


@contextlib.contextmanager
def ten_points():
    """Stop Drezner's rule where the paper does. Nothing compiled with it may be kept."""
    cached = jax.config.jax_enable_compilation_cache
    jax.config.update("jax_enable_compilation_cache", False)
    uncached = _drezner.half_range_rules.__wrapped__
    try:
        with mock.patch.multiple(_drezner, MAX_NODES=10, half_range_rules=uncached):
            yield
    finally:
        jax.clear_caches()
        jax.config.update("jax_enable_compilation_cache", cached)


def workable(plan):
    return plan.zones["workable_mw"].to_numpy().reshape(4, 4)


def reliability(case, workable_mw):
    """Return the joint probability of each season under the case's correlations."""
    corr = np.stack(case.demand.correlation)
    return np.asarray(jaxcap.mvn_cdf(margins(case, workable_mw), corr, rule="plackett"))


def ratio_rows(plans, published):
    rows = []
    for level, (ratio, steps, residual, seconds) in published.items():
        plan = plans[level]
        ours = plan.total_cost / plans[0].total_cost
        rows.append(
            {
                "level": level or "none",
                "cost ratio": f"{ours:.4f} ({ratio:.4f})",
                "difference": f"{ours - ratio:+z.4f}",
                "iterations": f"{plan.iterations} ({steps})",
                "KKT residual": f"{short(plan.kkt_residual)} ({short(residual)})",
                "CPU seconds": f"{plan.seconds:.2f} ({seconds:.0f})",
            }
        )
    return rows


def workable_rows(case, plans):
    published = dict(zip(TABLE_8_LEVELS, TABLE_8, strict=True))
    rows = []
    for season, zone in np.ndindex(4, 4):
        row = {"season": case.calendar.seasons[season], "zone": case.calendar.zones[zone]}
        for level in (0, 0.5, 0.7, 0.9, 0.95, 0.99):
            theirs = f" ({published[level][season, zone]:,.0f})" if level in published else ""
            row[str(level or "none")] = f"{workable(plans[level])[season, zone]:,.0f}{theirs}"
        rows.append(row)
    return rows


def implied_rows(case):
    """Table 8's own reliability, and the most that any correlation could give it."""
    found = np.array([reliability(case, column) for column in TABLE_8])
    most = special.ndtr(margins(case, TABLE_8).min(axis=-1))
    return [
        {"season": season}
        | {
            str(level): f"{found[row, column]:.3f} ({most[row, column]:.3f})"
            for row, level in enumerate(TABLE_8_LEVELS)
        }
        for column, season in enumerate(case.calendar.seasons)
    ]


def rule_rows(case, planned, rule, baseline, published):
    """Solve `planned` by one of the paper's rules, and judge it under `case`'s correlations."""
    rows, above = [], None
    for level in reversed(LEVELS):
        model = build_model(planned, level)
        solution, start = jaxcap.solve(model.problem, rule=rule, max_iterations=50), "cold"
        # Drezner's errors make its model non-convex, so a solve can stall.
        if solution.status != "optimal" and above is not None:
            solution, start = jaxcap.solve(model.problem, rule=rule, warm_start=above), "warm"
        plan, ratio, true = Plan(verdict_of(model, solution)), solution.status, ""
        if plan.status == "optimal":
            above, seasons = solution, reliability(case, workable(plan))
            ratio = f"{plan.total_cost / baseline.total_cost:.4f} ({published[level][0]:.4f})"
            true = f"{seasons.min():.4f} to {seasons.max():.4f}"
        row = {"level": level, "cost ratio": ratio, "true reliability": true}
        rows.append(row | {"iterations": plan.iterations, "start": start})
    return rows[::-1]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=Path("results/paper"))
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    case = jaxcap.read_case(CASE)
    uncorrelated = dataclasses.replace(case.demand, correlation=(np.eye(4),) * 4)
    apart = dataclasses.replace(case, demand=uncorrelated)

    baseline = plans_by_level(case, [0])
    joint = baseline | plans_by_level(case, CURVE_LEVELS)
    independent = baseline | plans_by_level(apart, CURVE_LEVELS)
    if failed := [p for p in (*joint.values(), *independent.values()) if p.status != "optimal"]:
        raise SystemExit(failed[0].message)
    print_table("Table 6, with correlation (the paper's in brackets)", ratio_rows(joint, TABLE_6))
    print_table("Table 7, correlation omitted", ratio_rows(independent, TABLE_7))
    print_table("Table 8, workable MW", workable_rows(case, joint))
    miss = abs(np.array([workable(joint[level]) for level in TABLE_8_LEVELS]) / TABLE_8 - 1)
    print(
        f"\n{(miss <= 0.03).sum()} of {miss.size} are within 3%. The mean difference is "
        f"{miss.mean():.1%} and the largest {miss.max():.1%}."
    )
    print_table("Reliability of the published Table 8 (the most possible)", implied_rows(case))
    paper_figures.draw(folder, joint, independent)

    rows = rule_rows(case, apart, "williams-yamauchi", joint[0], TABLE_7)
    print_table("Table 7 by Williams and Yamauchi's formula", rows)
    with ten_points():
        rows = rule_rows(case, case, "drezner", joint[0], TABLE_6)
    print_table("Table 6 by Drezner's rule with at most 10 points", rows)
    print(f"\n{time.process_time():.0f} CPU seconds. The figures are in {folder}.")


if __name__ == "__main__":
    main()
