"""Print the oldest version that pyproject.toml allows of each library that users install."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = (project["optional-dependencies"][name] for name in ("cluster", "parquet", "pypsa"))
for text in project["dependencies"] + [text for extra in extras for text in extra]:
    required = Requirement(text)
    if required.marker is None or required.marker.evaluate():
        for bound in required.specifier:
            if bound.operator == ">=":
                print(f"{required.name}=={bound.version}")
