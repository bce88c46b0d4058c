"""A Parquet file as rows of text, through the optional pyarrow."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxcap._errors import InputError
from jaxcap.io._tables._numbers import Exact
from jaxcap.io._tables._workbook import MAX_CELLS

PARQUET = ".parquet"


def table_files(files: Sequence[Path]) -> list[Path]:
    """Return a folder's CSV files, and the Parquet files that have no CSV twin."""
    texts = [file for file in files if file.suffix.lower() == ".csv"]
    stems = {file.stem.lower() for file in texts}
    return texts + [f for f in files if f.suffix.lower() == PARQUET and f.stem.lower() not in stems]


def is_parquet_data(data: bytes) -> bool:
    """Text may start with these four letters too, but no control character follows them."""
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15")


def parquet_rows(data: bytes, name: str) -> list[list[str]]:
    """Return the names of the columns, and then every row."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise InputError(
            f"{name} is a Parquet file, and reading one needs pyarrow. Install it with "
            "`pip install pyarrow`, or as the extra jaxcap[parquet]. Or save the table as CSV."
        ) from None
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise InputError(f"{name} has more than {MAX_CELLS:,} cells.")
        frame = file.read(use_threads=False).to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name} cannot be opened as a Parquet file: {error}") from None
    # A frame that was filtered keeps its old row numbers, which are no data.
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        frame = frame.reset_index(names=[n or "" for n in frame.index.names], allow_duplicates=True)
    columns = [[str(title).strip(), *_cells(column)] for title, column in frame.items()]
    return list(map(list, zip(*columns, strict=True)))


def _cells(column: Any) -> list[str]:
    import pandas as pd

    if column.dtype.kind == "M":
        # Rounded in UTC, as an hour that autumn repeats is ambiguous on its own clock.
        instants = pd.to_datetime(column, utc=True).dt.round("s")
        column = instants.dt.tz_convert(column.dt.tz)
    exact = pd.api.types.infer_dtype(column) in ("floating", "decimal")
    texts = column.astype(str).where(column.notna(), "")
    return [Exact(text) if exact and text else text.strip() for text in texts]
