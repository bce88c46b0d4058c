"""Small synthetic cases with a weather record."""

import numpy as np
import pandas as pd
import pytest

from jaxcap import InputError, read_case
from tests.planning.cases import write

TARGET = "format = 1\nloss_of_load_days = 1\n"
FLEET = {
    "settings": TARGET,
    "plants": "plant,status,capacity_mw,profile\ngas,existing,900,\nfarm,existing,300,wind",
    "outages": "plant,forced_outage_rate,unit_mw\ngas,0.1,200",
}


def weather(days=365, step="12h", start="2021-01-01", tz=None):
    """Return a record whose load counts its rows from 100."""
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    time = pd.date_range(start, end, freq=step, tz=tz, inclusive="left")
    count = np.arange(len(time))
    return pd.DataFrame({"time": time, "load_mw": 100.0 + count, "wind": count % 9 / 8})


def read(folder, record=None, **changes):
    record = weather() if record is None else record
    text = record if isinstance(record, str) else record.to_csv(index=False)
    write(folder, FLEET, **changes)
    (folder / "weather.csv").write_text(text, encoding="utf-8")
    return read_case(folder)


def refusal(folder, record=None, **changes):
    with pytest.raises(InputError) as error:
        read(folder, record, **changes)
    return str(error.value)


def with_cell(record, row, column, value):
    """Change the cell at `row`, as the file numbers it."""
    record = record.astype(object)
    record.loc[row - 2, column] = value
    return record
