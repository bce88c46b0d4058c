"""Time reading and fitting synthetic five-minute load, beside pandas told the file's format.

python experiments/history_benchmark.py
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from jaxcap import read_history
from jaxcap.studies import FitOptions, fit_demand

STAMP = "%d.%m.%Y %H:%M"


def write_load(path: Path, years: int) -> None:
    index = pd.date_range(
        "2015", str(2015 + years), freq="5min", tz="Europe/Berlin", inclusive="left"
    )
    shape = 20_000 - 4_000 * np.cos((index.hour.to_numpy()[:, None] - 4) * np.pi / 12)
    values = shape + np.random.default_rng(0).normal(0, 200, (len(index), 2))
    frame = pd.DataFrame(values.round(2), index.strftime(STAMP), ["Last (MW)", "Prognose (MW)"])
    frame.to_csv(path, sep=";", decimal=",", index_label="Zeit")


def seconds(work: Callable[[], object]) -> str:
    start = time.process_time()
    work()
    return f"{time.process_time() - start:.1f} s"


def main() -> None:
    print("| years | rows | `pandas.read_csv` | `read_history` | fit, 4 zones | fit, 96 zones |")
    print("|---" * 6 + "|")
    for years in (1, 4):
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "load.csv")
            write_load(path, years)
            read = partial(read_history, path, timezone="Europe/Berlin")
            peer = partial(
                pd.read_csv, path, sep=";", decimal=",", parse_dates=[0], date_format=STAMP
            )
            history = read()
            fits = [partial(fit_demand, history, FitOptions(zones=zones)) for zones in (4, 96)]
            times = " | ".join(map(seconds, [peer, read, *fits]))
            print(f"| {years} | {len(history):,} | {times} |")


if __name__ == "__main__":
    main()
