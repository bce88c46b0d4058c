"""Print the oldest versions that pyproject.toml allows of the libraries that handle files."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

READERS = (
    "charset-normalizer",
    "filelock",
    "numpy",
    "openpyxl",
    "pandas",
    "psutil",
    "pyarrow",
    "python-calamine",
    "tomlkit",
    "xlrd",
)

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
required = map(Requirement, project["dependencies"] + project["optional-dependencies"]["parquet"])
bounds = {r.name: s.version for r in required for s in r.specifier if s.operator == ">="}
print(*(f"{name}=={bounds[name]}" for name in READERS), sep="\n")
