"""`jaxcap sweep`."""

import dataclasses
import gc
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcap._errors import InputError
from jaxcap.cli._cache import NoCacheFlag, use_cache_for
from jaxcap.cli._console import JsonFlag, note, print_json, print_table, say, say_facts, warn
from jaxcap.cli._options import CaseArgument, RuleOption, load_case
from jaxcap.cli._progress import activity, counting

if TYPE_CHECKING:
    from jaxcap.report import SweepView

_MOST_ROWS = 30


def _text(metavar: str, words: str) -> Any:
    return typer.Option(metavar=metavar, help=words)


def sweep(
    context: typer.Context,
    case: CaseArgument,
    reliability: Annotated[
        str | None, _text("LEVELS", "A list such as 0.9,0.99, or the log-spaced 0.5:0.9999:20.")
    ] = None,
    loss_of_load_days: Annotated[
        str | None, _text("DAYS", "Yearly targets in their place: 1,0.1 or 10:0.01:20.")
    ] = None,
    loss_of_load_hours: Annotated[
        str | None, _text("HOURS", "Or yearly targets in hours short: 8,3,1.")
    ] = None,
    unserved_share: Annotated[
        str | None, _text("SHARES", "Or in unserved energy over demand: 1e-4,2e-5.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        _text(
            "INPUT=VALUES",
            "Repeat it for a grid. Inputs: demand, demand_growth, deviation, correlation, "
            "fuel_price, investment_cost, co2_limit_t, co2_price, or a part such as "
            "fuel_price.gas. Values: 1,1.5 or 0.8:1.2:5 or 'uniform(0.8,1.2)'.",
        ),
    ] = None,
    draws: Annotated[int | None, _text("N", "How often to draw from the distributions.")] = None,
    seed: Annotated[int | None, _text("N", "Of the draws. Default 0.")] = None,
    value_of_lost_load: Annotated[
        float | None, _text("PRICE", "For one MWh. Marks the target of least total cost.")
    ] = None,
    file: Annotated[
        Path | None, _text("TOML", "A file that describes the sweep. Flags override it.")
    ] = None,
    out: Annotated[
        Path | None,
        _text("FOLDER", "Keep finished points here, to go on later; then sweep.csv, report.html."),
    ] = None,
    device: Annotated[
        str | None, _text("NAME", "cpu, gpu, or gpu:0,1. Default: all GPUs, or else the CPU.")
    ] = None,
    scheduler: Annotated[str | None, _text("ADDRESS", "Solve on this Dask cluster.")] = None,
    rule: RuleOption = None,
    max_iterations: Annotated[int, _text("N", "The most Newton steps for one point.")] = 200,
    as_json: JsonFlag = False,
    no_cache: NoCacheFlag = False,
) -> None:
    """Find the cost of reliability, over levels and scenarios."""
    # With a cluster the workers compile, and this process should leave any GPU alone.
    use_cache_for(context, case, not no_cache and scheduler is None)
    from jaxcap import io, report, studies

    gc.set_threshold(20_000, 10, 10)  # unlike the imports, each point leaves garbage
    if case.name.lower() == "sweep.toml":
        raise InputError(f"{case} is no case. Try: jaxcap sweep {case.parent} --file {case}")
    flags = {
        "reliability": reliability,
        "loss_of_load_days": loss_of_load_days,
        "loss_of_load_hours": loss_of_load_hours,
        "unserved_share": unserved_share,
        "draws": draws,
        "seed": seed,
        "value_of_lost_load": value_of_lost_load,
    }
    stored = io.read_sweep_file(file) if file else {}
    described = _merged(stored, flags, vary or [])
    loaded = load_case(case)
    fault = studies.sweep_fault(loaded, described) if file else None
    if fault and fault == studies.sweep_fault(loaded, stored):  # not one that a flag brought
        raise InputError(f"{file}: {fault}")
    loaded = loaded if rule is None else dataclasses.replace(loaded, rule=rule)
    if scheduler is not None:
        logging.disable(logging.ERROR)  # Dask logs a traceback for what the sweep says in a line
    with counting("Compiling" if scheduler is None else "Waiting for the workers") as progress:
        table = studies.sweep(
            loaded,
            **described,
            max_iterations=max_iterations,
            device=device,
            client=scheduler,
            store=None if out is None else io.SweepFolder(out),
            progress=progress,
        )
    view = report.SweepView(loaded, table)
    if out is not None:
        with activity("Writing the results"):
            page = report.sweep_page(view, described.get("value_of_lost_load"))
            io.write_sweep_results(out, table, page)

    if as_json:
        about = {"format": io.SWEEP_FORMAT, "name": loaded.name, "currency": loaded.currency}
        print_json(about | {"points": table.to_dict("records")})
    else:
        _show(view)
    for caveat in view.caveats():
        warn(caveat)
    if out is not None:
        note(f"Wrote sweep.csv and report.html in {out}.")
    if not view.optimal.any():
        raise typer.Exit(1)


def _merged(stored: dict[str, Any], flags: dict[str, Any], vary: list[str]) -> dict[str, Any]:
    """Lay the flags over the file. Targets of any kind replace the file's."""
    given = {name: value for name, value in flags.items() if value is not None}
    targets = {"reliability", "loss_of_load_days", "loss_of_load_hours", "unserved_share"}
    if targets & given.keys():
        stored = {name: value for name, value in stored.items() if name not in targets}
    varied: dict[str, str] = {}
    for text in vary:
        name, equals, values = (part.strip() for part in text.rpartition("="))
        if not (name and equals):
            raise InputError(f"--vary takes INPUT=VALUES, such as deviation=1,1.5; got {text!r}.")
        if name in varied:
            raise InputError(f"{name} is varied twice. Give its values as one list: {name}=1,2")
        varied[name] = values
    return stored | given | {"scenarios": stored.get("scenarios", {}) | varied}


def _show(view: "SweepView") -> None:
    say(view.case.name, "bold")
    say_facts(view.facts(), 20)
    grid = view.grid(_MOST_ROWS, brief=True)
    print_table(grid.caption, grid.columns, grid.labels)
