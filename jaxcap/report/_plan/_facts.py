"""The few lines that sum up a plan."""

import numpy as np

from jaxcap.planning import Plan, columns_of, is_exact
from jaxcap.report._case_words import describe_case, horizon, sampling_error
from jaxcap.report._plan._limits import emission_facts
from jaxcap.report._plan._reliability import achieved, untargeted, worst_of
from jaxcap.report._plan._view import View
from jaxcap.report._words import amount, amount_span, counted, listing, price_span, rounded


def plan_facts(plan: Plan) -> dict[str, str]:
    view = View(plan)
    return _money(view) | _fleet(view) | emission_facts(view) | _risk(view)


def _money(view: View) -> dict[str, str]:
    case, yearly = view.case, view.yearly
    total = f"{amount(view.plan.total_cost, case.currency)} {horizon(case)}"
    facts = {"Expected cost" if view.futures else "Total cost": total}
    if view.futures:
        facts["Cost by future"] = amount_span(view.outcome.future_costs, case.currency)
    if not np.isnan(yearly["cost_per_mwh"]).any():
        prices = price_span(yearly["cost_per_mwh"], case.currency)
        facts["Cost of energy"] = f"{prices} per MWh of demand"
    if case.constrained.any():
        expected = view.calendar.probability @ view.by_future(yearly["firm_price_per_kw"])
        mean = ", expected over the futures" * bool(view.futures)
        facts["Firm capacity"] = f"{price_span(expected, case.currency)} per kW and year{mean}"
    return facts


def _fleet(view: View) -> dict[str, str]:
    case, plan = view.case, view.plan
    plants, lines = view.built, view.lines_built

    def sizes(plant_mw: np.ndarray, line_mw: np.ndarray) -> str:
        of_lines = f" of plants and {view.power.span(line_mw)} of lines"
        return view.power.span(plant_mw) + of_lines * bool(case.network)

    if view.calendar.decided.all():
        whole = (changes.first.sum() + changes.later.sum(axis=0) for changes in (plants, lines))
        facts = {"Built": sizes(*whole)}
    else:
        facts = {
            "Built now": sizes(plants.first.sum(), lines.first.sum()) + ", in every future",
            "Built later": sizes(plants.later.sum(axis=0), lines.later.sum(axis=0)),
        }
    if case.plants.can_retire.any():
        closed = view.sizeable(view.of("generation", "closed_mw"))
        facts["Closed by choice"] = view.power.span(view.by_future(closed).max(axis=2).sum(axis=0))
    if case.has_whole_units:
        share = plan.rounding_cost / (abs(plan.total_cost - plan.rounding_cost) or np.inf)
        more = f"{amount(round(plan.rounding_cost), case.currency)} ({share:.2%})"
        facts["Whole units"] = f"{more} over the plan in any amounts"
    return facts


def _risk(view: View) -> dict[str, str]:
    """Give the loss in the target's measure first, and then in each other measure once."""
    case, worst = view.case, worst_of(view)
    most = {name: values.max() for name, values in view.yearly.items() if name != "future"}
    facts = {"Target": describe_case(case)["Target"]}
    if figures := achieved(view):
        facts["Achieved"] = figures[0]
    losses = []
    if case.loss_of_load_days is None:
        losses.append(f"{rounded(most['loss_of_load_days'])} days (LOLE)")
    if case.loss_of_load_hours is None:
        losses.append(f"{rounded(most['loss_of_load_hours'])} hours (LOLH)")
    days, fleet = (rounded(most[f"{x}loss_of_load_days"]) for x in ("", "fleet_"))
    ready = ", with the capacity kept ready" * (days != fleet)
    facts["Loss of load"] = f"{listing(losses)} a year{worst}{ready}"
    if days != fleet:
        facts["Whole fleet"] = f"{fleet} days a year, if all that stands were ready"
    unserved = rounded(most["unserved_mwh"] / view.lost.size)
    facts["Unserved energy"] = f"{unserved} {view.lost.name} a year{worst} (EUE)"
    # The paper's model has nothing for the judge to sample.
    judged = None if case.is_papers_model else view.outcome.adequacy.judged
    if judged is not None and judged.sampled:
        facts["Sampling error"] = sampling_error(judged, int(judged.yearly[0].argmax()))
    return facts


def solver_line(plan: Plan) -> str:
    rule = f", with the {plan.case.rule} rule" if plan.case.rule else ""
    steps = counted(plan.iterations, "Newton step")
    steps += f" in {plan.rounds} rounds" * (plan.rounds > 1)
    return f"{steps}, {plan.seconds:.2f} s{rule}"


def closeness(plan: Plan) -> str | None:
    """Return how close the checked risk is, for a plan whose constraints were fitted to it."""
    return None if is_exact(plan.case) else plan.message.removeprefix("Optimal. ")


def check_line(plan: Plan) -> str | None:
    """Return the same, and why a plan without a target has days short."""
    return " ".join(filter(None, (untargeted(View(plan)), closeness(plan)))) or None


def caveat(plan: Plan) -> str | None:
    """Return the plan's message if an inexact rule has left it short of its target."""
    table = columns_of(plan, "reliability")
    short = 1 - table["achieved"] - table["error"] > 1.001 * (1 - table["target"]) + 1e-9
    return plan.message if short.any() else None
