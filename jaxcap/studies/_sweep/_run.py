"""`sweep`: solve the points that a store does not hold yet, wherever they are to be solved."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from jaxcap._errors import InputError
from jaxcap.normal import choose_rule
from jaxcap.solver import Status
from jaxcap.studies._sweep._cluster import connect, solve_on_cluster
from jaxcap.studies._sweep._design import design, whole_number
from jaxcap.studies._sweep._job import Job, Record
from jaxcap.studies._sweep._local import find_devices, solve_here
from jaxcap.studies._sweep._table import SweepTable
from jaxcap.system import Case, is_number

if TYPE_CHECKING:
    import pandas as pd

Values = float | str | Iterable[float | str]


@runtime_checkable
class Store(Protocol):
    """Where finished points are kept."""

    def _open(
        self, case: Case, description: Mapping[str, Any]
    ) -> contextlib.AbstractContextManager[Iterable[Record]]:
        """Hold the store for this sweep alone, and give the records of earlier runs."""

    def _make_room(self) -> None:
        """Raise an error if no points may be added."""

    def _add(self, records: list[Record]) -> None: ...


def sweep(
    case: Case,
    reliability: Values | None = None,
    *,
    loss_of_load_days: Values | None = None,
    loss_of_load_hours: Values | None = None,
    unserved_share: Values | None = None,
    scenarios: Mapping[str, Any] | None = None,
    draws: int | None = None,
    seed: int = 0,
    value_of_lost_load: float | None = None,
    rule: str | None = None,
    max_iterations: int = 200,
    device: str | None = None,
    client: Any = None,
    store: Store | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "pd.DataFrame":
    """Plan a case at each target in each scenario, and return a row for each plan.

    A point without an optimal plan has its status, and NaN for its figures.

    Args:
        case: From `read_case`.
        reliability: Levels, or a range such as "0.5:0.9999:20", which is log-spaced in 1 - level.
        loss_of_load_days, loss_of_load_hours, unserved_share: Yearly targets of one kind in their
            place. With none, the case's own target.
        scenarios: Values by input, such as `{"demand_growth": [0, 0.02], "fuel_price.gas":
            "lognormal(1, 0.3)"}`. Lists are crossed with each other and with the draws.
        draws, seed: How often to draw from the distributions, and from which seed.
        value_of_lost_load: Money for each MWh. Marks the target of least cost with lost load.
        rule, max_iterations: As for `plan`.
        device: "cpu", "gpu" or "gpu:0,1". By default all GPUs, or else the CPU.
        client: A Dask client or a scheduler's address. `device` then applies to its workers.
        store: A `SweepFolder`, which keeps finished points so that the same call goes on.
        progress: Receives the number of solves done and of all, each scenario's baseline included.
    """
    case = _checked(case, rule, value_of_lost_load, store, progress)
    points = design(
        case,
        scenarios,
        draws,
        seed,
        reliability=reliability,
        loss_of_load_days=loss_of_load_days,
        loss_of_load_hours=loss_of_load_hours,
        unserved_share=unserved_share,
    )
    job = Job(points, whole_number("max_iterations", max_iterations, 0), device)
    results = SweepTable(points)
    with contextlib.ExitStack() as stack:
        # All that can be refused comes before the store is touched.
        if client is None:
            solving = solve_here(job, job.runs(results), find_devices(device))
        else:
            solving = solve_on_cluster(job, job.runs(results), stack.enter_context(connect(client)))
        if store is not None:
            stored = stack.enter_context(store._open(case, points.description()))
            results.add(record for record in stored if _stands(record, max_iterations))
            if results.count < points.size:
                store._make_room()
        stack.enter_context(contextlib.closing(solving))
        report = progress or (lambda done, total: None)
        report(results.count, points.size)
        for records in solving if results.count < points.size else ():
            if store is not None:
                store._add(records)
            results.add(records)
            report(results.count, points.size)
    return results.table(value_of_lost_load)


def sweep_fault(case: Case, arguments: Mapping[str, Any]) -> str | None:
    """Say what `sweep` would refuse in these targets and scenarios, without solving."""
    described = dict(arguments)
    try:
        _checked(case, None, described.pop("value_of_lost_load", None), None, None)
        design(case, **described)
    except InputError as error:
        return str(error)
    return None


def _stands(record: Record, max_iterations: int) -> bool:
    """A point that ran out of steps is tried again where it now has more."""
    return bool(
        record["status"] != Status.ITERATION_LIMIT or record["iterations"] >= max_iterations
    )


def _checked(case: Any, rule: str | None, value: Any, store: Any, progress: Any) -> Case:
    if not isinstance(case, Case):
        raise InputError(f"Expected a case from read_case, got {type(case).__name__}.")
    if value is not None and not (is_number(value) and value > 0):
        raise InputError(f"value_of_lost_load must be a price above 0 for one MWh, got {value!r}.")
    if not isinstance(store, Store | None):
        raise InputError(f"store takes a jaxcap.SweepFolder, got {store!r}.")
    if progress is not None and not callable(progress):
        raise InputError(f"progress takes a function of two counts, got {progress!r}.")
    case = case if rule is None else dataclasses.replace(case, rule=rule)
    choose_rule(case.rule, case.calendar.most_zones)
    return case
