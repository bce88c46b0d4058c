"""The example cases that ship with jaxcap."""

from pathlib import Path

import tomlkit

from jaxcap._errors import InputError
from jaxcap.io._atomic import recover, write_files
from jaxcap.io._case._faults import suggest
from jaxcap.io._case._schema import SCHEMAS, WEATHER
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
    recover(path / "case.toml")
    for file, data in files.items():
        place = path / file
        if place.exists() and not (place.is_file() and place.read_bytes() == data):
            raise InputError(f"{place} exists, and would be replaced. Choose another place.")
    write_files(path, files)


def _as_workbook(folder: Path) -> bytes:
    import pandas as pd

    settings = tomlkit.parse((folder / "case.toml").read_bytes()).unwrap()
    settings |= {f"correlation.{k}": value for k, value in settings.pop("correlation", {}).items()}
    sheets = {"case": pd.DataFrame(settings.items(), columns=["key", "value"], dtype=object)}
    for name in (*SCHEMAS, WEATHER):
        if (file := folder / f"{name}.csv").exists():
            sheets[name] = pd.read_csv(file)
    return workbook_bytes(sheets)
