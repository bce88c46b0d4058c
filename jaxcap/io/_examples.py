"""The example cases that ship with jaxcap."""

import math
import tomllib
from pathlib import Path

from jaxcap._errors import InputError
from jaxcap.io._atomic import write_files
from jaxcap.io._case._faults import suggest
from jaxcap.io._case._schema import SCHEMAS, WEATHER
from jaxcap.io._tables._read import read_table
from jaxcap.io._tables._write import workbook_bytes


def examples() -> dict[str, Path]:
    package = Path(__file__).resolve().parent.parent
    # A wheel carries a copy of the checkout's configs folder.
    home = package / "_examples" if (package / "_examples").is_dir() else package.parent / "configs"
    return {toml.parent.name: toml.parent for toml in sorted(home.glob("*/case.toml"))}


def write_example(name: str, path: Path) -> None:
    """Copy an example to a folder, or to a workbook if the path ends in .xlsx. Replace nothing."""
    if name not in (known := examples()):
        raise InputError(f"There is no example {name!r}. {suggest(name, known)}")
    files = {
        file.name: file.read_bytes() for file in sorted(known[name].iterdir()) if file.is_file()
    }
    if path.suffix.lower() == ".xlsx":
        path, files = path.parent, {path.name: _as_workbook(known[name])}
    for file, data in files.items():
        if (path / file).exists() and not (
            (path / file).is_file() and (path / file).read_bytes() == data
        ):
            raise InputError(f"{path / file} exists, and would be replaced. Choose another place.")
    write_files(path, files)


def _as_workbook(folder: Path) -> bytes:
    import pandas as pd

    settings = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))
    settings |= {f"correlation.{k}": value for k, value in settings.pop("correlation", {}).items()}
    sheets = {"case": pd.DataFrame(settings.items(), columns=["key", "value"], dtype=object)}
    for name in (*SCHEMAS, WEATHER):
        if (file := folder / f"{name}.csv").exists():
            table = read_table(file)
            numeric = (*SCHEMAS[name].numbers, "period") if name in SCHEMAS else table.keys[1:]
            sheets[name] = pd.DataFrame(
                {
                    column: table.numbers(position)[0]
                    if column in numeric
                    else [cell or math.nan for cell in table.columns[position]]
                    for position, column in enumerate(table.keys)
                }
            )
    return workbook_bytes(sheets)
