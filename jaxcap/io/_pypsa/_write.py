"""Write a network's case, once the user has agreed to all that it leaves out."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from jaxcap._errors import InputError
from jaxcap._shell import quoted
from jaxcap.io._atomic import prepare_folder
from jaxcap.io._case._faults import MOST_NAMES
from jaxcap.io._case._read import case_of_files
from jaxcap.io._case._schema import FORMAT, SCHEMAS, WEATHER
from jaxcap.io._pypsa._capacities import IMPORT_FILE
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._stored._fitted_case import file_of, replace_files
from jaxcap.io._tables._read import key
from jaxcap.system import Case

_FILES = (*(f"{name}.csv" for name in (*SCHEMAS, WEATHER)), "fit.json", IMPORT_FILE, "case.toml")
_TARGET_DAYS = 0.1


class Imported(NamedTuple):
    case: Case
    done: list[str]
    notes: list[str]
    dropped: list[str]


def import_network(
    path: Path,
    folder: Path,
    *,
    merge_by: str | None = None,
    drop: Sequence[str] = (),
    drop_all: bool = False,
    keep_shedding: bool = False,
    outages: bool = True,
    replace: bool = False,
    all_names: bool = False,
) -> Imported:
    """Write the case of a PyPSA network into a folder, or raise an error and write nothing."""
    # These load pandas, which reading a case does without.
    from jaxcap.io._pypsa._convert import convert
    from jaxcap.io._pypsa._scenarios import open_network

    _check_folder(folder, replace)
    findings = ImportFindings()
    most = None if all_names else MOST_NAMES
    converted = convert(open_network(path, findings), findings, merge_by, keep_shedding)
    labels = findings.labels()
    if not drop_all and (open_labels := findings.labels(drop)):
        raise InputError(_refusal(findings, open_labels, most))
    if idle := [label for label in drop if key(label) not in set(map(key, labels))]:
        findings.notes.append(f"There is nothing to drop under {', '.join(idle)}.")

    settings = {
        "format": FORMAT,
        "name": folder.resolve().name,
        "notes": f"Imported from {path.resolve().name}. {IMPORT_FILE} says what was left out.",
        "loss_of_load_days": _TARGET_DAYS,
    }
    try:
        files = converted.files(settings, outages, findings)
        case = case_of_files(files)
    except InputError as error:
        raise InputError(f"{path} gives no valid case, so nothing was written.\n{error}") from None
    record = {
        "format": FORMAT,
        "network": path.resolve().name,
        "notes": findings.notes,
        "dropped": [
            {"label": label, "effect": effect, "names": names}
            for (label, effect), names in findings.omissions.items()
        ],
        "extendable": converted.layout.origins,
    }
    files[IMPORT_FILE] = json.dumps(record, indent=1).encode() + b"\n"
    # Tables of an earlier case must not join the new one.
    places = {file_of(folder, name).name: files.get(name) for name in _FILES}
    done = replace_files(folder, places, [])
    return Imported(case, done, findings.notes, findings.describe(labels, most))


def _check_folder(folder: Path, replace: bool) -> None:
    prepare_folder(folder, "an import")
    if (folder / "buses.csv").exists():
        raise InputError(f"{folder} holds a PyPSA network. Write the case somewhere else.")
    present = [file.name for name in _FILES if (file := file_of(folder, name)).exists()]
    if present and not replace:
        raise InputError(
            f"{folder} already has {', '.join(present)}. Choose another folder, or add --replace, "
            "which keeps a backup."
        )


def _refusal(findings: ImportFindings, labels: list[str], most: int | None) -> str:
    lines = findings.describe(labels, most)
    cut = " --verbose lists every name." * (lines != findings.describe(labels, None))
    flags = " ".join(f"--drop {quoted(label)}" for label in labels)
    return "\n".join(
        [
            "The network has parts that change the answer and cannot be carried over:",
            *(f"  {line}" for line in lines),
            f"Nothing was written. To import it without them, add --drop-all, or {flags}.{cut}",
        ]
    )
