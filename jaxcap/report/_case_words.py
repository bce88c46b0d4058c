"""The few lines that sum up a case, and what its model leaves out."""

import numpy as np

from jaxcap.adequacy import ERROR_CONFIDENCE, Judgement
from jaxcap.planning import pairs_of
from jaxcap.report._words import counted, listing, number, period_name, served, span, unit_for
from jaxcap.system import Case, Network, peak_mw, typical_unit

_LARGE = 600_000
_MOST_ASSUMED = 20
_YEARLY_TARGETS = {
    "loss_of_load_days": "{0} loss-of-load day{1} a year",
    "loss_of_load_hours": "{0} loss-of-load hour{1} a year",
    "unserved_share": "{2}% of demand unserved",
}


def describe_case(case: Case) -> dict[str, str]:
    calendar, plants = case.calendar, case.plants
    energy = calendar.yearly(case.demand.mean_mw)
    return {
        "Time": f"{counted(calendar.period_count, 'period')}, "
        f"{counted(len(calendar.seasons), 'season')}, {_day(case)}",
        **({"Futures": _futures(case)} if calendar.futures else {}),
        **(_regions(case.network) if case.network else {}),
        "Plants": f"{_old_and_new(plants.new)} plants, {counted(len(case.fuels.names), 'fuel')}",
        "Demand": f"{unit_for(energy.max(), 'MWh').span(energy)} a year, {_peak(case)}",
        **({"Policies": listing(case.policies.names)} if case.policies else {}),
        "Target": target_words(case.yearly_target, case.reliability),
    }


def scope(case: Case) -> str:
    """Return a page's sentence on what its case holds."""
    about = describe_case(case)
    if case.calendar.futures:
        about["Time"] += f"; {counted(len(case.calendar.futures), 'future')}"
    if case.network is not None:
        lines = counted(len(case.network.lines.names), "line")
        about["Plants"] += f"; {len(case.network.regions)} regions and {lines}"
    return f"{about['Time']}; {about['Plants']}; {about['Demand']}"


def horizon(case: Case) -> str:
    """Say what a total cost covers."""
    calendar = case.calendar
    years, rate = int(calendar.years[calendar.future == 0].sum()), calendar.discount_rate
    if years == 1:
        return "for one year"
    return f"over {years} years, " + (f"discounted at {100 * rate:g}%" if rate else "undiscounted")


def _futures(case: Case) -> str:
    calendar = case.calendar
    weights = zip(calendar.futures, calendar.probability, strict=True)
    names = listing([f"{name} ({number(100 * weight, 3)}%)" for name, weight in weights], 9)
    until = "" if calendar.decided.all() else f" up to {period_name(calendar.decided_until)}"
    return f"{names}, with the same builds and retirements{until}"


def _day(case: Case) -> str:
    if (record := case.record) is not None:
        first, last = record.dates[[0, -1]].astype("datetime64[D]")
        return f"a record of {counted(len(record.dates), 'day')} from {first} to {last}"
    zones = np.diff(case.calendar.block_starts)
    if zones.max() == 1:
        return "1 zone (the whole day)"
    return f"{span(zones)} zones (parts of a day)"


def _peak(case: Case) -> str:
    power = unit_for(peak_mw(case), "MW")
    if (record := case.record) is None:
        return f"peak forecast {power.text(case.demand.forecast_mw.max())} on a season's mean day"
    peak, scale = record.load_mw.max(), record.load_scale.max()
    scaled = f", scaled to {power.text(peak * scale)}" * bool(scale != 1)
    return f"the record's highest load {power.text(peak)}{scaled}"


def _old_and_new(new: np.ndarray) -> str:
    return f"{(~new).sum():,} existing and {new.sum():,} new"


def _regions(network: Network) -> dict[str, str]:
    lines, names = network.lines, np.array(network.regions, object)
    text = f"{_old_and_new(lines.new)} lines" if lines.names else "none"
    if lines.names and (alone := np.delete(names, lines.ends.ravel())).size:
        text += f"; none reaches {listing(alone.tolist())}"
    return {"Regions": listing(network.regions, len(names)), "Lines": text}


def target_words(yearly: tuple[str, float] | None, levels: np.ndarray) -> str:
    """Name a yearly target, given as its name and value, or else the seasons' levels."""
    if yearly is not None:
        name, value = yearly
        return _YEARLY_TARGETS[name].format(
            f"{value:g}", "s" * (value != 1), number(100 * value, 6)
        )
    if not levels.any():
        return "no target of reliability"
    where = "" if levels.all() else ", where there is a target"
    return f"{span(levels[levels > 0], served)} of days served in full{where}"


def describe_risk(case: Case) -> str:
    """Say what the model holds of all that can go wrong."""
    text = "The model has one region and no unit commitment."
    if case.network is not None:
        failing = np.count_nonzero(~np.isnan(case.lines.unit_mw).all(axis=1))
        text = (
            "The model has no unit commitment. Lines carry what they are sent, with no power-flow "
            f"physics, and {failing or 'none'} of them can fail at random."
        )
    if (record := case.record) is None:
        text += " Errors of demand are normal."
    else:
        days = counted(len(record.dates), "day")
        text += f" Risk is that of the record's {days}, so it knows of no worse weather."
        if record.load_error.any():
            sizes = span(record.load_error, lambda size: f"{number(100 * size)}%")
            text += f" Each day's load has a normal error of {sizes}."
        if record.outages is not None:
            curved = counted(len(record.outages.plants), "plant")
            text += f" The outage rates of {curved} follow each day's temperature."
    if case.units is None:
        return f"{text} No plant's unit fails at random."
    count = np.isfinite(case.units.size_mw).any(axis=1).sum()
    return f"{text} The units of {counted(count, 'plant')} fail independently."


def sampling_error(judged: Judgement, period: int) -> str:
    """Say how well a period's sampled figures are known."""
    shares = judged.yearly_error[:, period] / judged.yearly[:, period].clip(1e-300)
    days, hours, energy = (f"{share:.1%}" for share in shares)
    return f"LOLE {days}, LOLH {hours} and EUE {energy}, with {ERROR_CONFIDENCE:.0%} confidence"


def size_note(case: Case) -> str | None:
    """Say so if planning a record will take minutes or more, and what would make it quicker."""
    if case.record is None or (pairs := pairs_of(case)) < _LARGE:
        return None
    steps = case.record.load_mw.size * len(case.calendar.periods)
    whole = "periods and futures" if case.calendar.futures else "periods"
    return (
        f"This case is large: its plants, lines and regions in {steps:,} steps over all {whole} "
        f"make {pairs:,} pairs, so a plan can take minutes or more. A wider gap in case.toml, "
        "fewer periods or merged plants are quicker, and --time-limit keeps the best plan so far."
    )


def omissions(case: Case) -> list[str]:
    """Say what the case's figures assume, and which risks that its data speak of they leave out."""
    plants, notes = case.plants, _assumptions(case)
    names = np.array(plants.names, object)
    if plants.has_outage_rate is not None:
        sized = np.isfinite(case.units.size_mw) if case.units else np.False_
        if (by_mean := (plants.has_outage_rate & ~sized).any(axis=1) & ~plants.variable).any():
            notes.append(
                f"Outages of {listing(names[by_mean].tolist())} only lower capacity by their "
                "mean. Days on which several units fail at once are left out, so the true risk "
                "can be many times higher. To count them, give the size of a unit in the outages "
                "table."
            )
    if case.record is None and plants.variable.any():
        notes.append(
            f"The output of {listing(names[plants.variable].tolist())} is a mean profile, with a "
            "fixed firm share. Calm or dark days, and whether they come with high load, are left "
            "out of the risk, and curtailment is understated. A weather record counts them."
        )
    return notes


def _assumptions(case: Case) -> list[str]:
    if (units := case.units) is None:
        return []
    notes, names = [], case.plants.names
    sizes = np.where(units.assumed_size, units.size_mw, 0).max(axis=1)
    if typical := [
        f"{names[p]} {number(sizes[p])} MW ({typical_unit(case, p).kind})"
        for p in np.flatnonzero(sizes).tolist()
    ]:
        notes.append(
            "The outages table gives some plants no size of unit, so typical units are assumed: "
            f"{listing(typical, _MOST_ASSUMED)}. Give your own, as the risk depends on them."
        )
    if marked := [names[p] for p in np.flatnonzero(np.any(np.atleast_2d(units.assumed_rate), 1))]:
        notes.append(
            f"The outages of {listing(marked)} are assumed, as the notes of the outages table say. "
            "Put in your own, and delete those notes."
        )
    return notes
