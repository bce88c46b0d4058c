"""The few sentences that a diff opens with."""

from jaxcap.report._diff import _terms as terms
from jaxcap.report._diff._notes import diff_notes
from jaxcap.report._words import listing, number, plain
from jaxcap.studies import Change, Diff

_MOST_NAMED = 3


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
