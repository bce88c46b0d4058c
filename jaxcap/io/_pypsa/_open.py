"""Have PyPSA read a network, quietly and without the internet."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcap._errors import InputError
from jaxcap.io._pypsa._findings import ImportFindings

if TYPE_CHECKING:
    from jaxcap.io._pypsa._scenarios import Scenarios

_WANTED = "Give a .nc file from export_to_netcdf, or a folder from export_to_csv_folder."


def open_network(path: Path, findings: ImportFindings) -> "Scenarios":
    """Return the network at a path, as a plain one for each of its scenarios."""
    # It loads pandas, which reading a case does without.
    from jaxcap.io._pypsa._scenarios import read_scenarios

    if not path.exists():
        raise InputError(f"There is no network at {path}. {_WANTED}")
    if path.is_dir() and not (path / "buses.csv").is_file():
        raise InputError(f"{path} is no PyPSA network: it has no buses.csv. {_WANTED}")
    with _quiet():
        try:
            import pypsa
        except ImportError:
            raise InputError("Reading a network needs PyPSA: pip install 'jaxcap[pypsa]'") from None
        # Otherwise PyPSA asks GitHub for its latest release whenever it reads a file.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            read = network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf
            try:
                read(path.resolve())
                scenarios = read_scenarios(network, findings)
            except InputError:
                raise
            except Exception as error:  # each library under PyPSA has errors of its own
                reason = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")[:200]
                raise InputError(
                    f"PyPSA cannot read {path} ({type(error).__name__}: {reason}). {_WANTED}"
                ) from None
    if network.components["Bus"].static.empty:
        raise InputError(f"{path} is no PyPSA network: it has no buses. {_WANTED}")
    return scenarios


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)
