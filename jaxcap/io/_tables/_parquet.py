"""A Parquet file as rows of text, through the optional pyarrow."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxcap._errors import InputError
from jaxcap.io._tables._numbers import Exact
from jaxcap.io._tables._workbook import MAX_CELLS

PARQUET = ".parquet"
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def table_files(files: Sequence[Path]) -> dict[str, Path]:
    """Return a folder's CSV files by name, and the Parquet files that have no CSV twin."""
    tables = {file.name: file for file in files if file.suffix.lower() == ".csv"}
    stems = {file.stem.lower() for file in tables.values()}
    others = (f for f in files if f.suffix.lower() == PARQUET and f.stem.lower() not in stems)
    return tables | {file.name: file for file in others}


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
        table = file.read(use_threads=False)
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        columns = [
            ["" if _UNNAMED_INDEX.fullmatch(title) else title.strip(), *_cells(column)]
            for title, column in _index_first(table, index)
            # A frame that was filtered keeps its old row numbers, which are no data.
            if not (_UNNAMED_INDEX.fullmatch(title) and pa.types.is_integer(column.type))
        ]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{name} cannot be opened as a Parquet file: {error}") from None
    return list(map(list, zip(*columns, strict=True)))


def _index_first(table: Any, index: list[object]) -> list[tuple[str, Any]]:
    """pandas stores its index last, and shows it first."""
    named = zip(table.column_names, table.columns, strict=True)
    return sorted(named, key=lambda pair: pair[0] not in index)


def _cells(column: Any) -> list[str]:
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if pa.types.is_nested(kind):
        return ["" if value is None else str(value) for value in column.to_pylist()]
    if pa.types.is_timestamp(kind):
        column = pc.round_temporal(column.cast(pa.timestamp(kind.unit)), unit="second")
        column = column.cast(pa.timestamp("s")).cast(pa.timestamp("s", kind.tz))
    texts = column.cast(pa.string()).fill_null("").to_pylist()
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return ["" if text in ("", "nan") else Exact(text) for text in texts]
    return [text.strip() for text in texts]
