"""How much risk plans from short records truly have, with and without the fitted load_error.

    python -m experiments.short_records [--records 400]

Each synthetic record is fitted, and firm capacity is then sized to just meet the target on it, for
the year after. The truth is that capacity's risk over 2,000 other years. Sizing and risk are worked
out here, by a binomial law of outages, and owe nothing to the planner.
"""

import argparse
import itertools

import numpy as np
from scipy import optimize, stats

from experiments.synthetic_weather import FIRST_YEAR, MEAN_MW, draw
from jaxcap import studies

TARGETS, LENGTHS = (0.1, 1.0), (1, 3, 6, 20)
# MW of wind and of solar, and the size of the units that serve the rest.
SYSTEMS = {
    "no wind, units of 100 MW": (0, 0, 100),
    "no wind, units of 10 MW": (0, 0, 10),
    "1,500 MW of wind, units of 10 MW": (1500, 500, 10),
}
OUTAGE_RATE, FLEET_MW = 0.06, 1.7 * MEAN_MW
TRUE_YEARS, TRUE_PARTS = 200, 10
GRID = np.arange(0, 4 * MEAN_MW, 2.0)


def needs(days: studies.RecordedDays, scale: float, system: tuple) -> tuple[np.ndarray, np.ndarray]:
    """Return each day's highest net load, and the load at that time."""
    load = scale * days.load
    net = load - system[0] * days.profiles["wind"] - system[1] * days.profiles["solar"]
    return net.max(axis=1), np.take_along_axis(load, net.argmax(axis=1)[:, None], 1)[:, 0]


def outages(unit_mw: float) -> tuple[np.ndarray, np.ndarray]:
    count = np.arange(round(FLEET_MW / unit_mw) + 1)
    chance = stats.binom.pmf(count, count[-1], OUTAGE_RATE)
    return unit_mw * count[chance > 1e-9], chance[chance > 1e-9]


def true_risk(truth: list[studies.RecordedDays], system: tuple) -> np.ndarray:
    """Return the days short in a year at each capacity of the grid."""
    need = np.sort(np.concatenate([needs(days, 1.0, system)[0] for days in truth]))
    out, chance = outages(system[2])
    return 365 * (1 - np.searchsorted(need, GRID[:, None] - out) / len(need)) @ chance


def sized(fit: studies.WeatherFit, error: float, system: tuple, target: float) -> float:
    need, load = needs(fit.days, fit.periods["load_scale"].iloc[0], system)
    years, top = len(need) / 365, np.argsort(-need)[: len(need) // 8]
    out, chance = outages(system[2])

    def excess(capacity: float) -> float:
        score = (need[top, None] + out - capacity) / (error * load[top, None] + 1e-9)
        return (stats.norm.cdf(score) @ chance).sum() / years - target

    return optimize.brentq(excess, 0, GRID[-1], xtol=0.1)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--records", type=int, default=400, help="of each length")
    count, rng = parser.parse_args().records, np.random.default_rng(1)
    truth = [draw(rng, TRUE_YEARS) for _ in range(TRUE_PARTS)]
    curves = {name: true_risk(truth, system) for name, system in SYSTEMS.items()}
    heads = [f"{kind}, at {target:g}" for target in TARGETS for kind in ("none", "default")]
    print(f"| years | system | {' | '.join(heads)} |\n{'|---' * (2 + len(heads))}|")
    for years in LENGTHS:
        options = studies.WeatherOptions(steps=8, periods=[FIRST_YEAR + years])
        fits = (
            studies.fit_days(draw(rng, years), options, studies.Findings()) for _ in range(count)
        )
        ratios: dict[str, list] = {name: [] for name in SYSTEMS}
        for fit, (name, system) in ((f, item) for f in fits for item in SYSTEMS.items()):
            pairs = itertools.product(TARGETS, (0.0, fit.periods["load_error"].iloc[0]))
            ratios[name].append(
                [np.interp(sized(fit, e, system, t), GRID, curves[name]) / t for t, e in pairs]
            )
        for name, rows in ratios.items():
            means, errors = np.mean(rows, axis=0), stats.sem(rows)
            cells = [f"{mean:.2f} ± {error:.2f}" for mean, error in zip(means, errors, strict=True)]
            print(f"| {years} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
