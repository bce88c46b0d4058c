"""Time and memory of `jaxcap solve` with 1, 3 and 9 futures.

    python -m experiments.futures_benchmark [CASE ...]

Each future has a demand and a fuel price of its own. Each size runs once to fill the cache, and is
then measured.
"""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np

from experiments.pages import print_table
from experiments.plan_benchmark import ROOT, command

CASES = ROOT.parent / "shared/cases/large", ROOT / "configs/weather"


def write_futures(folder, count):
    spread = np.linspace(-1, 1, count) * (count > 1)
    rows = [
        f"future {number},{1 / count},{1 + 0.04 * demand},{1 + 0.3 * price}"
        for number, (demand, price) in enumerate(
            zip(spread, np.roll(spread, count // 3), strict=True)
        )
    ]
    (folder / "futures.csv").write_text("\n".join(["future,probability,demand,fuel_price", *rows]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path, default=[c for c in CASES if c.exists()])
    for case in parser.parse_args().cases:
        rows, first = [], None
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["JAXCAP_CACHE_DIR"] = str(Path(scratch, "cache"))
            folder = Path(shutil.copytree(case, Path(scratch, "case")))
            for count in 1, 3, 9:
                write_futures(folder, count)
                cold = command("solve", folder)[0]
                seconds, _, megabytes = command("solve", folder)
                first = first or (seconds, megabytes)
                rows.append(
                    {
                        "futures": count,
                        "first time, s": f"{cold:.0f}",
                        "from the cache, s": f"{seconds:.1f} ({seconds / first[0]:.1f} times)",
                        "peak MB": f"{megabytes:,.0f} ({megabytes / first[1]:.1f} times)",
                    }
                )
        print_table(case.name, rows)


if __name__ == "__main__":
    main()
