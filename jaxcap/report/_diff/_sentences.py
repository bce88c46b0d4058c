"""A diff in words: what the two plans are, how they differ, and where figures are not alike."""

from collections.abc import Iterable

import numpy as np

from jaxcap.report._case_words import target_words
from jaxcap.report._diff import _terms as terms
from jaxcap.report._words import counted, listing, number, period_name, plain
from jaxcap.studies import DIFF_MEASURES, Change, Diff, StoredPlan
from jaxcap.system import YEARLY_TARGETS

_MOST_NAMED = 3
_LACKED = {
    "retired_mw": "retirements",
    "built_charge_mw": "what stores can draw",
    "built_mwh": "stores' energy",
    "capacity_mwh": "stores' energy",
    "line_built_mw": "lines",
    "line_capacity_mw": "lines",
    "co2_t": "CO2",
    "loss_of_load_days": "days short",
    "loss_of_load_hours": "hours short",
    "unserved_mwh": "unserved energy",
}


def diff_facts(diff: Diff) -> dict[str, str]:
    """Name each plan by its path, which always tells them apart, and then by its case."""
    facts = {}
    for letter, plan in diff.plans.items():
        about = [plain(str(plan.summary.get("name") or ""), 80)]
        about += [counted(len(plan.futures), "future")] if plan.futures else []
        text = "; ".join(filter(None, about))
        facts[letter] = plain(plan.label, 200) + f" ({text})" * bool(text)
    return facts


def diff_sentences(diff: Diff) -> dict[str, str]:
    """Return a short paragraph for each topic."""
    if not diff.differs:
        if diff_notes(diff):
            return {"Nothing differs": "in the figures that can be compared."}
        return {"Nothing differs.": "Both plans have the same builds, costs, CO2, risk and prices."}
    texts = {
        "Fleet.": " ".join(_fleet(diff)),
        "Cost.": _cost(diff),
        "Emissions.": _co2(diff),
        "Risk.": _risk(diff),
        "Prices.": _prices(diff),
    }
    return {topic: text for topic, text in texts.items() if text}


def _fleet(diff: Diff) -> list[str]:
    shared, expected, own = terms.fleet_changes(diff)
    everywhere = " in every future" * bool(diff.a.futures or diff.b.futures)
    if not (shared or expected or own):
        cut = bool(diff.periods) and list(diff.a.years) != list(diff.b.years)
        return [f"Both plans have the same fleet{' in the periods they share' * cut}{everywhere}."]
    texts = ["The choices that hold for every future are the same in both plans."]
    if shared:
        texts = [f"Against A, B {_deeds(diff, shared)}."]
        texts += [f"That holds{everywhere}."] if everywhere else []
    if own:
        deeds = _deeds(diff, [row for row in own if row.future == own[0].future])
        name = plain(own[0].future, 40)
        texts.append(f'Other choices depend on the future: in "{name}", B {deeds}.')
    elif expected:
        texts.append(f"Other choices depend on the future: on average, B {_deeds(diff, expected)}.")
    return texts


def _deeds(diff: Diff, rows: list[Change]) -> str:
    """Say what B does otherwise, for the largest of these changes."""
    verbs: dict[str, list[str]] = {}
    for row in rows[:_MOST_NAMED]:
        verbs.setdefault(terms.FLEET[row.measure][0], []).append(_deed(diff, row))
    text = ", and ".join(f"{verb} {listing(deeds)}" for verb, deeds in verbs.items())
    return text + f", among {len(rows):,} changes" * (len(rows) > _MOST_NAMED)


def _deed(diff: Diff, row: Change) -> str:
    what = plain(row.name, 40)
    what = f"the line {what}" if row.measure.startswith("line_") else what
    what = f"charging for {what}" if row.measure == "built_charge_mw" else what
    return f"{terms.size_of(diff, row)} {_way(row)} of {what}{terms.when(row)}"


def _way(row: Change) -> str:
    return "more" if row.change > 0 else "less"


def _against(diff: Diff, subject: str, row: Change, per: str = "") -> str:
    if not row.in_both:
        return ""
    a, b = (terms.quantity(diff, value, row.unit) for value in (row.a, row.b))
    if not row.differs:
        return f"{subject} is {b}{per} in both."
    text = f"{subject} is {b}{per} in B against {a} in A"
    if min(row.a, row.b) <= 0:
        return f"{text}."
    if row.b >= 2 * row.a:
        return f"{text}, or {number(row.b / row.a, 2)} times as much."
    return f"{text}, or {terms.share(row)[1:]} {_way(row)}."


def _cost(diff: Diff) -> str:
    if not (diff.same_currency and diff.same_horizon):
        return "The total costs cannot be compared."
    row, years = diff.row("total_cost"), diff.a.horizon
    subject = "The expected cost" if diff.a.futures or diff.b.futures else "The total cost"
    subject += f" of {years:.0f} years" * (years > 1)
    if not row.differs:
        return _against(diff, subject, row)
    size = terms.size_of(diff, row) + f" ({terms.share(row)[1:]})" * (row.a > 0)
    way = "higher" if row.change > 0 else "lower"
    text = f"{subject} is {size} {way} in B, at {terms.quantity(diff, row.b, row.unit)}."
    kinds = (row for row in diff.rows if row.measure == "total_cost" and row.name and row.differs)
    if kind := next(kinds, None):
        name = "CO2" if kind.name == "co2" else kind.name
        text += (
            f" The largest change is in {name} costs, at {terms.size_of(diff, kind)} {_way(kind)}."
        )
    return text


def _co2(diff: Diff) -> str:
    row = diff.row("co2_t")
    if row.a == row.b == 0:
        return "Neither plan counts any CO2."
    return _against(diff, "On average, " * terms.is_averaged(diff) + "CO2", row, " a year")


def _risk(diff: Diff) -> str:
    subject = "At worst, loss of load" if terms.is_averaged(diff) else "Loss of load"
    return _against(diff, subject, diff.row("loss_of_load_days"), " a year")


def _prices(diff: Diff) -> str:
    prices = [row for row in diff.rows if "money per" in row.unit and row.of_whole and row.differs]
    if not prices:
        return ""
    row = max(prices, key=lambda row: row.relative)
    subject = f"The {'mean ' * terms.is_averaged(diff)}{terms.title(row).lower()}"
    return _against(diff, subject, row, " a year" * (row.measure == "firm_price_per_kw"))


def diff_notes(diff: Diff) -> list[str]:
    parts = (_money, _periods, _futures, _targets, _owners, _endless, _lacking, _accuracy)
    return [note for part in parts for note in part(diff)]


def _names(names: Iterable[object]) -> str:
    return listing([plain(str(name), 40) for name in names])


def _money(diff: Diff) -> Iterable[str]:
    a, b = diff.a, diff.b
    if not diff.same_currency:
        named = [plain(plan.currency) or "no stated currency" for plan in (a, b)]
        yield f"A is in {named[0]} and B in {named[1]}, so no change of a cost or price is given."
    if diff.same_horizon:
        return
    if abs(a.horizon - b.horizon) > 0:
        cause = f"A covers {counted(int(a.horizon), 'year')} and B {int(b.horizon)}"
    else:
        cause = "The plans weigh their years differently, as by another discount rate"
    yield f"{cause}, so their total costs cannot be compared."


def _periods(diff: Diff) -> Iterable[str]:
    if list(diff.a.years) == list(diff.b.years):
        return
    a, b = (_names(map(period_name, plan.years)) for plan in diff.plans.values())
    periods = f"A plans for {a}, and B for {b}."
    if diff.periods:
        shared = _names(map(period_name, diff.periods))
        yield f"{periods} All figures but the total cost are for {shared}."
    else:
        yield f"{periods} They share none, so each plan's figures are for its own years."


def _futures(diff: Diff) -> Iterable[str]:
    a, b = diff.a.futures, diff.b.futures
    if bool(a) != bool(b):
        single, hedged = "BA" if a else "AB"
        yield (
            f"{single} has no futures, so its one set of figures stands beside each future of "
            f"{hedged}. It was not tried in them, so the change in cost is not the price of "
            'hedging. The command "jaxcap compare" finds that.'
        )
    elif a.keys() != b.keys():
        alone = [
            f"only {letter} has {_names(names)}"
            for letter, own, other in (("A", a, b), ("B", b, a))
            if (names := [name for name in own if name not in other])
        ]
        yield (
            f"The futures differ: {', and '.join(alone)}. Each plan's expected figures are over "
            "its own futures, and only futures of one name stand side by side."
        )
    elif a != b:
        yield "The futures have other probabilities in B, which alone changes expected figures."
    until = [plan.summary.get("decided_until") for plan in (diff.a, diff.b)]
    if a and b and until[0] != until[1]:
        yield f"All futures share their choices up to {until[0]} in A, and up to {until[1]} in B."


def _target(plan: StoredPlan) -> str:
    given = ((name, plan.summary.get(f"target_{name}")) for name in YEARLY_TARGETS)
    yearly = next(((name, value) for name, value in given if value), None)
    return target_words(yearly, np.array(plan.levels))


def _targets(diff: Diff) -> Iterable[str]:
    a, b = diff.a, diff.b
    if _target(a) != _target(b):
        yield f"The targets differ: {_target(a)} in A, and {_target(b)} in B."
    if a.on_record != b.on_record:
        record, normal = "AB" if a.on_record else "BA"
        yield (
            f"{record} is planned on a weather record and {normal} on normal errors of demand, "
            "so their risks and prices are not measured alike."
        )
    if bool(a.summary.get("units_fail")) != bool(b.summary.get("units_fail")):
        failing = "A" if a.summary.get("units_fail") else "B"
        yield f"Only the risk of {failing} counts units that fail, so the risks are not alike."


def _owners(diff: Diff) -> Iterable[str]:
    for owner in "plant", "line", "region":
        for letter, other in "AB", "BA":
            own, others = (diff.plans[each].names.get(owner) for each in (letter, other))
            if own is None or others is None:
                continue
            if names := sorted(set(own) - set(others), key=own.index):
                several = len(names) > 1
                text = f"Only {letter} has the {owner}{'s' * several} {_names(names)}"
                counts = f", which count{'s' * (not several)} as 0 MW in {other}"
                yield f"{text}{counts * (owner != 'region')}."


def _endless(diff: Diff) -> Iterable[str]:
    rows = [row for row in diff.rows if row.measure == "line_capacity_mw" and row.differs]
    names = [row.name for row in rows if diff.a.is_endless(row.a) or diff.b.is_endless(row.b)]
    if names := list(dict.fromkeys(filter(None, names))):
        yield f"One plan sets no limit on {_names(names)}, which shows as ten times the peak load."


def _lacking(diff: Diff) -> Iterable[str]:
    for letter, plan in diff.plans.items():
        held = {row.measure for row in diff.rows if abs(row.a) > 0 or abs(row.b) > 0}
        lacked = [name for name in DIFF_MEASURES if name in held - plan.measures]
        words = [_LACKED.get(name) or f"the {terms.TITLES[name].lower()}" for name in lacked]
        if words:
            text = listing(list(dict.fromkeys(words)), len(words))
            yield f"The results of {letter} do not give {text}, so the tables leave that out."


def _accuracy(diff: Diff) -> Iterable[str]:
    for letter, plan in diff.plans.items():
        if plan.summary["status"] != "optimal":
            status = plain(str(plan.summary["status"]).replace("_", " "))
            yield f"{letter} stopped early ({status}), so a cheaper plan may exist for its case."
    cost = diff.row("total_cost")
    letter, dearer = ("B", diff.b) if cost.change > 0 else ("A", diff.a)
    gap = dearer.summary.get("gap") or 0.0
    if cost.differs and abs(cost.change) <= gap * abs(dearer.summary["total_cost"]):
        yield (
            f"{letter} may be up to {number(100 * gap, 2)}% above its least cost, which is more "
            "than the change in cost. A smaller gap in case.toml would tell which is cheaper."
        )
