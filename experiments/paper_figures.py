"""The paper's Figures 1 to 3 and the README's picture, from plans by level."""

import numpy as np
from matplotlib import ticker

from experiments.pages import save
from experiments.paper_tables import TABLE_6, TABLE_7, TABLE_8, TABLE_8_LEVELS
from jaxcap.report._style import GREY, INK, PALETTE, new_figure, styled

_EDGES = np.arange(0, 25, 6)
_JOINT, _APART = PALETTE[0], PALETTE[9]


def draw(folder, joint, independent):
    with styled():
        save(_load_curves(joint), folder / "paper-figure-1.png")
        save(_ratios(joint, independent), folder / "paper-figures-2-3.png")
        save(_result(joint, independent), folder / "result.png")


def _gw(plan, column, season):
    return plan.zones[column].to_numpy().reshape(4, 4)[season] / 1000


def _day(axes):
    axes.set(xticks=_EDGES, xlim=(0, 24), xlabel="hour of the day")
    axes.grid(axis="y")


def _load_curves(plans):
    figure, panels = new_figure(1, 4, sharey=True)
    for season, (axes, name) in enumerate(zip(panels, plans[0].case.calendar.seasons, strict=True)):
        mean = _gw(plans[0], "mean_mw", season)
        axes.stairs(mean, _EDGES, fill=True, color=GREY, label="mean load")
        for level, colour in (0.7, PALETTE[2]), (0.99, _JOINT):
            ours = _gw(plans[level], "workable_mw", season)
            axes.stairs(ours, _EDGES, baseline=None, color=colour, label=f"workable at {level}")
        theirs = TABLE_8[[TABLE_8_LEVELS.index(0.7), -1], season].ravel() / 1000
        axes.plot(np.tile(_EDGES[1:] - 3, 2), theirs, "o", ms=4, color=INK, label="published")
        axes.set_title(name)
        _day(axes)
    panels[0].set_ylabel("GW")
    figure.suptitle("Figure 1: approximate daily load curves", x=0.01, ha="left", size=11)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _curve(plans, least=0.1, most=1.0):
    levels = np.array([level for level in plans if least <= level <= most])
    return levels, np.array([plans[level].total_cost for level in levels]) / plans[0].total_cost


def _ratios(joint, independent):
    figure, (linear, logs) = new_figure(1, 2, height=3.8)
    for name, plans, table, colour in (
        ("correlation omitted", independent, TABLE_7, _APART),
        ("with correlation", joint, TABLE_6, _JOINT),
    ):
        ours = _curve(plans, most=0.999)
        theirs = np.array([(level, row[0]) for level, row in table.items() if level]).T
        for (levels, ratios), mark, label in (
            (ours, "-", name),
            (theirs, "o", "the same, published"),
        ):
            linear.plot(levels, ratios, mark, ms=5, color=colour, label=label)
            logs.loglog(1 - levels, ratios, mark, ms=5, color=colour)
    linear.set(title="Figure 2: ratio of optimal value", xlabel="reliability", xlim=(0, 1.01))
    linear.set_ylabel("cost over that without chance constraints")
    linear.legend()
    logs.set(title="Figure 3: the same on logarithmic scales", xlabel="1 - reliability")
    logs.invert_xaxis()
    logs.xaxis.set_major_formatter("{x:g}")
    logs.yaxis.set(major_locator=ticker.MultipleLocator(0.1), minor_locator=ticker.NullLocator())
    logs.yaxis.set_major_formatter("{x:.1f}")
    for axes in linear, logs:
        axes.grid()
    return figure


def _result(joint, independent):
    figure, (day, cost) = new_figure(1, 2, height=3.7)
    summer = 2
    for level, colour in (0.999, _JOINT), (0.99, PALETTE[10]), (0.9, PALETTE[1]):
        ready = _gw(joint[level], "workable_mw", summer)
        day.stairs(
            ready, _EDGES, fill=True, color=colour, label=f"ready for {100 * level:g}% of days"
        )
    mean = _gw(joint[0], "mean_mw", summer)
    day.stairs(mean, _EDGES, fill=True, color="#dfe3e8", label="mean load")
    day.set(title="Capacity to keep ready on a summer day", ylabel="GW", ylim=(0, 31))
    day.legend(loc="upper left", labelspacing=0.3)
    _day(day)

    for name, plans, colour in (
        ("if errors are taken as independent", independent, _APART),
        ("with correlated errors", joint, _JOINT),
    ):
        levels, ratios = _curve(plans, least=0.5)
        cost.plot(levels, ratios - 1, color=colour, linewidth=2, label=name)
    cost.set(title="What reliability adds to the total cost", xscale="logit", ylim=(0, None))
    cost.set_xlabel("share of days on which all demand is met")
    cost.set_xticks([0.5, 0.9, 0.99, 0.999, 0.9999], ["50%", "90%", "99%", "99.9%", "99.99%"])
    cost.minorticks_off()
    cost.yaxis.set_major_formatter("{x:.0%}")
    cost.legend(loc="upper left")
    cost.grid()
    figure.supxlabel("Shiina's demand, with a synthetic fleet", x=0.99, ha="right", size=8)
    return figure
