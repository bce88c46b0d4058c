"""Judge the plans of `experiments.partitions` by the finest data, in tables and a figure."""

import numpy as np

from experiments.pages import print_table, save, short
from experiments.partition_cases import by_step, covered_share, fit_case
from jaxcap.report._style import GREY, PALETTE, new_figure, styled


def model_days(load, count=200_000):
    """Draw each quarter's days from the normal model of the finest partition, by plain NumPy."""
    case, rng = fit_case(load.fitted, 4, load.steps), np.random.default_rng(0)
    demand = case.demand
    forecast, std = demand.forecast_mw.reshape(4, -1), demand.std_mw.reshape(4, -1)
    errors = (rng.multivariate_normal(np.zeros(load.steps), c, count) for c in demand.correlation)
    return [m + s * e for m, s, e in zip(forecast, std, errors, strict=True)], case.calendar.days


def modelled_share(drawn, weights, workable_mw):
    workable = by_step(workable_mw, drawn[0].shape[1])
    shares = [(days <= row).all(axis=1).mean() for days, row in zip(drawn, workable, strict=True)]
    return np.average(shares, weights=weights)


def judge(load, rows):
    """Return a load's optimal plans in order, with their cost over the finest and their shares."""
    drawn, weights = model_days(load)
    own = [row for row in rows if row["load"] == load.name]
    for row in own:
        if "failure" in row:
            print(f"\nNo plan: {row}")
    own = [row for row in own if "failure" not in row]
    own.sort(key=lambda row: np.shape(row["workable_mw"]))
    quarterly = [row for row in own if len(row["workable_mw"]) == 4 and row["method"] == "peaks"]
    for row in own:
        row["blocks"], row["zones"] = np.shape(row["workable_mw"])
        row["extra"] = row["cost"] / quarterly[-1]["cost"] - 1
        row["covered"] = covered_share(load.judged, row["workable_mw"])
        if row["blocks"] == 4:
            row["modelled"] = modelled_share(drawn, weights, row["workable_mw"])
    return own


def _outcome(row):
    return {
        "cost": f"{row['extra']:+z.2%}",
        "built MW": f"{row['built_mw']:,.0f}",
        "by model": f"{row['modelled']:.3f}" if "modelled" in row else "",
        "by days": f"{row['covered']:.3f}",
    }


def _effort(row):
    return {
        "steps": row["iterations"],
        "CPU s": f"{row['seconds']:.2f}",
        "compilation, CPU s": f"{row['compilation']:.0f}",
        "peak MB": f"{round(row['megabytes'], -1):,.0f}",
        "error": short(row["error"]),
    }


def report(loads, rows, level, folder):
    judged = {load.name: judge(load, rows) for load in loads}
    for name, own in judged.items():
        peaks = [
            {"blocks": row["blocks"], "zones": row["zones"]} | _outcome(row) | _effort(row)
            for row in own
            if row["method"] == "peaks"
        ]
        print_table(f"{name} load, zones fitted to their peaks", peaks)
    for method, title in (
        ("means", "Zones fitted to their means"),
        ("independent", "No correlation"),
    ):
        table = [
            {"load": name, "zones": row["zones"]} | _outcome(row)
            for name, own in judged.items()
            for row in own
            if row["method"] == method
        ]
        print_table(title, table)
    with styled():
        save(_figure(judged, level), folder / "partitions.png")


def _figure(judged, level):
    figure, panels = new_figure(1, len(judged), sharey=True, squeeze=False)
    for axes, (name, own) in zip(panels[0], judged.items(), strict=True):
        axes.axhline(level, color=GREY, linestyle="--", label="asked for")
        for method, label, colour in (
            ("independent", "peaks, correlation ignored", PALETTE[9]),
            ("peaks", "zones fitted to their peaks", PALETTE[0]),
            ("means", "zones fitted to their means", PALETTE[2]),
        ):
            chosen = [row for row in own if row["method"] == method and row["blocks"] == 4]
            points = [(row["zones"], row["covered"]) for row in chosen]
            axes.plot(*np.transpose(points), "o-", ms=4, color=colour, label=label)
        axes.set(title=f"{name} load", xscale="log", xlabel="zones in a day")
        zones = sorted({row["zones"] for row in own})
        axes.set_xticks(zones, map(str, zones))
        axes.minorticks_off()
        axes.grid(axis="y")
    panels[0, 0].set_ylabel("share of days covered at the finest step")
    panels[0, -1].legend(loc="lower right")
    return figure
