"""Read a case, and report all its faults at once."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path

from jaxcap.io._case._faults import Faults
from jaxcap.io._case._fleet._outages import with_units
from jaxcap.io._case._fleet._policies import read_policies
from jaxcap.io._case._futures import read_futures
from jaxcap.io._case._load._correlation import narrowed
from jaxcap.io._case._load._demand import normal_case
from jaxcap.io._case._rows import CaseTable, Tables
from jaxcap.io._case._schema import FUTURES, SCHEMAS, WEATHER
from jaxcap.io._case._settings import read_settings
from jaxcap.io._case._source import CASE_COPY, Source, check_source, open_case, open_files
from jaxcap.io._case._units import _money, _physics
from jaxcap.system import Case, peak_mw, with_technologies


def read_case(path: str | os.PathLike[str]) -> Case:
    """Read a case from its folder, its `case.toml` or a workbook.

    What looks wrong but can be solved is listed in the case's `warnings`.

    Raises:
        InputError: With every fault, by file, row and column.
    """
    return _case_of(open_case(Path(path), Faults()))


def case_of_files(files: Mapping[str, bytes]) -> Case:
    """Read the case that a folder with these files would be."""
    return _case_of(open_files("case", list(map(Path, files)), files.__getitem__, Faults()))


def _case_of(source: Source) -> Case:
    faults = source.faults
    check_source(source)
    settings = read_settings(source.settings, source.settings_name, source.title, faults)
    schemas = SCHEMAS | {"correlation": narrowed(source.tables.get("correlation"))}
    tables = {name: CaseTable(source, name, schema) for name, schema in schemas.items()}
    if WEATHER in source.tables:
        # It loads pandas and the studies, which other cases do without.
        from jaxcap.io._case._load import _record

        case = _record.recorded_case(source, tables, settings)
    else:
        case = normal_case(tables, settings)
    plants = tables["plants"]
    profiles = [plants.cells("profile")[row] for row in plants.first_rows()]
    case = with_technologies(case, profiles)
    case = with_units(case, tables["outages"], plants)
    case = dataclasses.replace(case, policies=read_policies(tables["policies"], plants, case))
    varied = read_futures(tables[FUTURES], settings, case)
    if faults.errors:
        raise faults.error()
    if WEATHER in source.tables:
        _record.warn_of_coverage(case, source.name_of(WEATHER), faults)
    _warn_of_units(case, tables)
    copy = {} if case.is_papers_model else {CASE_COPY: source.plain_copy()}
    warnings = tuple(dict.fromkeys(faults.warnings))
    return dataclasses.replace(varied, attachments=source.attachments | copy, warnings=warnings)


def _warn_of_units(case: Case, tables: Tables) -> None:
    plants = tables["plants"]
    _physics.warn_of_heat_rates(plants)
    _physics.warn_of_emissions(tables["fuels"])
    _physics.warn_of_deviations(tables["demand"])
    _physics.warn_of_sizes(plants, plants.rows_about(~case.plants.new), peak_mw(case))
    _money.warn_of_costs(tables, case.currency)
