"""Solve a case, and hold the answer."""

import dataclasses
import math
import time
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap._stages import OutOfTimeError, time_limited
from jaxcap.planning._infeasible import Diagnosis, diagnose
from jaxcap.planning._model._system import COST_KINDS
from jaxcap.planning._normal._joint import is_exact
from jaxcap.planning._normal._outcome import NormalOutcome
from jaxcap.planning._normal._rounds import plan_normal
from jaxcap.planning._normal._ties import break_ties
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._record._rounds import plan_record
from jaxcap.planning._record._tables import hourly_table, record_cautions, record_tables
from jaxcap.planning._record._trail import Trail
from jaxcap.planning._results import _regional, _tables
from jaxcap.planning._results._blank import BlankOutcome
from jaxcap.planning._results._columns import Columns
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._rounds import Rounds, Verdict, gap_between
from jaxcap.planning._tails import tail_warnings
from jaxcap.solver import Iteration, Status
from jaxcap.system import Case, Fleet

if TYPE_CHECKING:
    import pandas as pd

TABLES, REGIONAL_TABLES = tuple(_tables.BUILDERS), tuple(_regional.BUILDERS)
# The solver's own words for these speak of x, rays and warm starts.
_MESSAGES = {
    Status.INFEASIBLE: "No plan meets all the limits, and no one season could be singled out.",
    Status.UNBOUNDED: "The cost falls without end. Does a plant without a limit earn money?",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit, before a plan was found.",
    Status.TIME_LIMIT: "Stopped at the time limit, before a plan was found.",
}
_IN_ANY_AMOUNT = "\n  Held back by whole_units: in any amounts there would be a plan."


def _table(name: str, doc: str) -> "cached_property[pd.DataFrame]":
    """Return the property of a `Plan` that makes this table on first use."""

    def make(plan: "Plan") -> "pd.DataFrame":
        import pandas as pd

        if name in TABLES:
            return pd.DataFrame(columns_of(plan, name)).iloc[: None if plan.found else 0]
        return pd.DataFrame(_optional_columns(plan, name) if plan.found else None)

    make.__doc__ = doc
    return cached_property(make)


def _optional_columns(plan: "Plan", table: str) -> Columns | None:
    """Return a table that only some kinds of case have, or None for another kind."""
    if table == "futures":
        return _tables.futures_table(plan._outcome) if plan.case.calendar.futures else None
    if table == "hourly":
        return hourly_table(plan._outcome) if plan.case.record else None
    return _regional.BUILDERS[table](plan._outcome) if plan.case.network else None


class Plan:
    """The cheapest plan for a case. Tables are made on first use, and have rows if one was `found`.

    That is so if the status is optimal, or if a limit stopped the rounds after they had a plan that
    meets every target.
    """

    builds = _table(
        "builds", "What each plant builds and has standing in each period, and its capacity credit."
    )
    dispatch = _table("dispatch", "Each plant's output and workable capacity in each zone.")
    zones = _table("zones", "Demand, workable capacity, risk and prices in each zone.")
    reliability = _table(
        "reliability", "The level asked for and achieved in each season, and its marginal cost."
    )
    yearly = _table(
        "yearly", "A year of each period: cost, emissions, loss of load and reserve margin."
    )
    costs = _table("costs", "Cost by period and kind.")
    fuel_use = _table(
        "fuel_use", "Burn and emissions of each fuel in each season, and the price of its limit."
    )
    limits = _table(
        "limits",
        "Every limit of the case, how much of it is used, and what one more unit would save.",
    )
    generation = _table(
        "generation",
        "A year of each plant: energy, curtailment, retirement, and revenue against cost.",
    )
    technologies = _table("technologies", "The same for each technology.")
    lines = _table("lines", "What each line builds, carries, earns and costs.")
    flows = _table("flows", "What each line is sent in each zone; negative from `to` to `from`.")
    regions = _table("regions", "A year of each region: builds, imports, prices and days short.")
    region_zones = _table(
        "region_zones", "Each region's demand, workable capacity, imports and prices in each zone."
    )
    shortages = _table(
        "shortages", "The sets of regions that run short, and the lines that then are full."
    )
    futures = _table(
        "futures",
        "What the plan costs, builds, emits and loses in each future, if the case has any.",
    )
    hourly = _table(
        "hourly", "For a weather record: load, prices, output, stores and flows in every step."
    )

    def __init__(self, answer: Verdict, seconds: float = math.nan) -> None:
        self._answer, self.case, self.status = answer, answer.case, answer.status
        self.found = answer.outcome is not None
        self.total_cost = answer.outcome.total_cost if answer.outcome else math.nan
        self.lower_bound = answer.lower_bound
        self.gap = gap_between(self.total_cost, self.lower_bound) if self.found else math.nan
        # What whole units add to the cost of the plan in any amounts; NaN without them.
        self.rounding_cost = float(np.maximum(self.total_cost - answer.free_cost, 0))
        self.iterations, self.rounds = answer.iterations, answer.rounds
        self.kkt_residual = float(answer.solution.kkt_residual) if answer.solution else math.nan
        self.seconds = seconds
        self._columns: dict[str, Columns] = {}

    @cached_property
    def _outcome(self) -> Outcome:
        return self._answer.outcome or BlankOutcome(self.case)

    @cached_property
    def message(self) -> str:
        """The status in words. For an infeasible case it may take another solve, and says why."""
        if self._diagnosis is not None:
            return self._diagnosis.text + _IN_ANY_AMOUNT * math.isfinite(self._answer.free_cost)
        if self.status == Status.INFEASIBLE and math.isfinite(self._answer.free_cost):
            return f"No plan meets all the limits.{_IN_ANY_AMOUNT}"
        if self.found and not is_exact(self.case):
            return _checked(self)
        solution = self._answer.solution
        return _MESSAGES.get(self.status) or (solution.message if solution else "")

    @cached_property
    def best_reliability(self) -> float | None:
        """For an infeasible case, the highest level that every season can reach, if known."""
        return None if self._diagnosis is None else self._diagnosis.best_reliability

    @cached_property
    def _diagnosis(self) -> Diagnosis | None:
        return diagnose(self._answer.relaxed()) if self._answer.relaxed else None

    def headline(self) -> dict[str, Any]:
        """Return a plan's main figures, without making a table.

        Reliability is that of the worst season, and the yearly figures those of the worst period.
        With futures, costs and builds are expected values.
        """
        if not self.found:
            raise InputError(f"Only an optimal plan has figures; this one is {self.status}.")
        outcome, case, held = self._outcome, self.case, self.case.constrained
        costs, lost = outcome.yearly_costs @ case.calendar.weight, outcome.adequacy.yearly
        figures = {
            "cost_by_kind": dict(zip(COST_KINDS, costs.tolist(), strict=True)),
            "built_mw": float((outcome.built.capacity_mw * case.calendar.chance).sum()),
            "achieved_reliability": float(1 - outcome.adequacy.risk[0][held | ~held.any()].max()),
            "loss_of_load_days": float(lost["loss_of_load_days"].max()),
            "unserved_mwh": float(lost["unserved_mwh"].max()),
            "marginal_cost": outcome.risk_prices.marginal_cost,
        }
        if case.network or not is_exact(case):
            figures["loss_of_load_hours"] = float(lost["loss_of_load_hours"].max())
        return figures

    @cached_property
    def record_tables(self) -> "dict[str, pd.DataFrame]":
        """For a weather record: `risk_by_year`, `risk_by_month` and `stress_days`."""
        import pandas as pd

        truth = self._outcome.adequacy
        tables = record_tables(truth) if isinstance(truth, RecordAdequacy) else {}
        return {name: pd.DataFrame(columns) for name, columns in tables.items()}

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What to know about this plan, beyond the warnings of its case."""
        if not self.found:
            return ()
        outcome, truth = self._outcome, self._outcome.adequacy
        # Where energy is free, the solver leaves its price a hair to either side of 0.
        price = outcome.energy_price[self.case.plant_region]
        wasteful = outcome.wasted_mw * (price < -1e-6 * max(abs(price).mean(), 1))
        burning = [
            f"{name} charges and discharges at once, to burn energy at negative prices. A real "
            "store may not be able to."
            for name in np.array(self.case.plants.names)[wasteful.any(axis=1)]
        ]
        of_record = record_cautions(truth) if isinstance(truth, RecordAdequacy) else []
        return (*burning, *of_record, *tail_warnings(self.case))

    def __repr__(self) -> str:
        cost = f", total cost {self.total_cost:,.0f} {self.case.currency}" * self.found
        return f"<Plan for {self.case.name!r}: {self.status}{cost.rstrip()}>"


def plan(
    case: Case,
    reliability: float | None = None,
    *,
    loss_of_load_days: float | None = None,
    loss_of_load_hours: float | None = None,
    unserved_share: float | None = None,
    rule: str | None = None,
    max_iterations: int = 200,
    time_limit: float | None = None,
    progress: Callable[[Iteration], None] | None = None,
) -> Plan:
    """Find the cheapest fleet and schedule that meet a case's reliability.

    Args:
        case: From `read_case`.
        reliability: One level for every season, in place of the case's targets. 0 drops the chance
            constraints.
        loss_of_load_days: A target for each year in their place, shared out at least cost.
        loss_of_load_hours, unserved_share: The same in hours short, or in unserved energy.
        rule: An integration rule in place of the case's.
        max_iterations, time_limit, progress: As for `solve`. Where a plan takes several rounds, the
            iterations are those of each, and the time is that of all. At the time limit the
            plan is the best so far that met the targets, if there is one.
    """
    case = retarget(case, rule, reliability, loss_of_load_days, loss_of_load_hours, unserved_share)
    return _find(Rounds(case, max_iterations, time_limit, progress))


def plan_next(trail: Trail, case: Case, max_iterations: int) -> Plan:
    """Plan one of a series of similar cases. On a record, the one before it saves rounds."""
    return _find(Rounds(case, max_iterations), trail)


def _find(rounds: Rounds, trail: Trail | None = None) -> Plan:
    began = time.perf_counter()
    answer = solve_case(rounds, trail)
    if answer.status == Status.OPTIMAL and isinstance(answer.outcome, NormalOutcome):
        answer = answer._replace(outcome=break_ties(answer.outcome))
    found = Plan(answer, time.perf_counter() - began)
    # Where the solver stalls short of a certificate, a need for help is as good a proof.
    if found.status == Status.NUMERICAL_ERROR and found._diagnosis is not None:
        found.status = Status.INFEASIBLE
    return found


def solve_case(rounds: Rounds, trail: Trail | None = None) -> Verdict:
    case = rounds.case
    if not (
        rounds.time_limit is None
        or (isinstance(rounds.time_limit, Real) and rounds.time_limit >= 0)
    ):
        raise InputError(f"time_limit must be 0 or more seconds, got {rounds.time_limit!r}.")
    try:
        with time_limited(None if is_exact(case) else rounds.time_limit):
            if case.record:
                return plan_record(case, rounds, trail=trail)
            return plan_normal(case, rounds)
    except OutOfTimeError:
        return rounds.verdict(Status.TIME_LIMIT)


def retarget(case: Case, rule: str | None, *targets: float | None) -> Case:
    if not isinstance(case, Case):
        raise InputError(f"Expected a case from read_case, got {type(case).__name__}.")
    case = case.with_target(*targets)
    return case if rule is None else dataclasses.replace(case, rule=rule)


def columns_of(plan: Plan, table: str) -> Columns:
    """Return a table as arrays, which spares importing pandas."""
    if table not in plan._columns:
        plan._columns[table] = _tables.BUILDERS[table](plan._outcome)
    return plan._columns[table]


def fleet_of(plan: Plan) -> Fleet:
    return plan._outcome.fleet


def _checked(plan: Plan) -> str:
    """Say how far the cost may be from the least, and the risk from its nearest target."""
    record, truth = plan.case.record, plan._outcome.adequacy
    words = ["Optimal." if plan.status == Status.OPTIMAL else "Stopped at a limit, with a plan."]
    if truth.targets:
        scope = f"on all {len(record.dates):,} days of the record" if record else "by its true law"
        used = np.exp(truth.standing.excess.max())
        words.append(f"Checked {scope}, the risk is {used:.1%} of what the target allows.")
    if record or plan.status != Status.OPTIMAL or plan.case.has_whole_units:
        # With a target the bound is that of the last fit, which a distant fleet may undercut.
        local = " for fleets near this one" * bool(truth.targets)
        words.append(f"The cost is within {plan.gap:.2%} of the lower bound{local}.")
    return " ".join(words)
