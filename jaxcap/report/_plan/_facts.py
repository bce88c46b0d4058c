"""The few lines that sum up a plan."""

import numpy as np

from jaxcap.planning import Plan, columns_of, is_exact
from jaxcap.report._case_words import describe_case, horizon, sampling_error
from jaxcap.report._words import amount, counted, number, probability, span


def plan_facts(plan: Plan) -> dict[str, str]:
    case, headline, yearly = plan.case, plan.headline(), columns_of(plan, "yearly")
    worst = " in the worst period" * (len(case.calendar.periods) > 1)
    season = " in the worst season" if len(case.calendar.seasons) > 1 else worst
    money = f" {case.currency}".rstrip()
    facts = {"Total cost": f"{amount(plan.total_cost, case.currency)} {horizon(case)}"}
    if not np.isnan(yearly["cost_per_mwh"]).any():
        facts["Cost of energy"] = f"{_prices(plan, 'cost_per_mwh')}{money} per MWh of demand"
    if case.constrained.any():
        facts["Firm capacity"] = f"{_prices(plan, 'firm_price_per_kw')}{money} per kW and year"
    facts["Built"] = f"{number(headline['built_mw'])} MW"
    if case.network is not None:
        facts["Built"] += f" of plants and {number(plan.lines['built_mw'].sum())} MW of lines"
    if case.plants.can_retire.any():
        closed = columns_of(plan, "generation")["closed_mw"].reshape(len(yearly["period"]), -1)
        facts["Closed by choice"] = f"{number(closed.max(axis=0).sum())} MW"
    if case.has_whole_units:
        share = plan.rounding_cost / (abs(plan.total_cost - plan.rounding_cost) or np.inf)
        more = f"{amount(round(plan.rounding_cost), case.currency)} ({share:.2%})"
        facts["Whole units"] = f"{more} over the plan in any amounts"
    loss, names = f"{_loss(headline['loss_of_load_days'])} days", "LOLE"
    if case.record is not None or case.loss_of_load_hours is not None:
        loss += f" and {_loss(yearly['loss_of_load_hours'].max())} hours"
        names += " and LOLH"
    ready = "the whole fleet" if case.record else "the capacity kept ready"
    facts |= {
        "Target": describe_case(case)["Target"],
        "Achieved": f"reliability {probability(headline['achieved_reliability'])}{season}",
        "Loss of load": f"{loss} a year{worst}, with {ready} ({names})",
    }
    if case.record is None:
        days = _loss(yearly["fleet_loss_of_load_days"].max())
        facts["Whole fleet"] = f"{days} days a year, if all that stands were ready"
    unserved = number(round(headline["unserved_mwh"], 6), 3)
    facts["Unserved energy"] = f"{unserved} MWh a year{worst} (EUE)"
    # The paper's model has nothing for the judge to sample.
    judged = None if case.is_papers_model else plan._outcome.adequacy.judged
    if judged is not None and judged.sampled:
        facts["Sampling error"] = sampling_error(judged, int(judged.yearly[0].argmax()))
    return facts


def _loss(value: float) -> str:
    return number(round(value, 9), 3)


def _prices(plan: Plan, column: str) -> str:
    return span(columns_of(plan, "yearly")[column].round(3), lambda price: number(price, 3))


def solver_line(plan: Plan) -> str:
    rule = f", {plan.case.rule} rule" if plan.case.rule else ""
    steps = counted(plan.iterations, "Newton step")
    steps += f" in {plan.rounds} rounds" * (plan.rounds > 1)
    return f"{steps}, KKT residual {plan.kkt_residual:.1e}, {plan.seconds:.2f} s{rule}"


def check_line(plan: Plan) -> str | None:
    """Return how close the checked risk is, for a plan whose constraints were fitted to it."""
    return None if is_exact(plan.case) else plan.message.removeprefix("Optimal. ")


def caveat(plan: Plan) -> str | None:
    """Return the plan's message if an inexact rule has left it short of its target."""
    table = columns_of(plan, "reliability")
    short = 1 - table["achieved"] - table["error"] > 1.001 * (1 - table["target"]) + 1e-9
    return plan.message if short.any() else None
