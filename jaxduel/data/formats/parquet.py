"""Parquet."""

import functools
import io
import json
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

import numpy as np

from jaxduel.data import limits
from jaxduel.data.cells import as_text
from jaxduel.data.columns.records import ROWS_IN_PIECE, Piece
from jaxduel.data.columns.roles import TableHead
from jaxduel.data.formats.external import require, run_in_subprocess
from jaxduel.data.formats.nested import flat_layout
from jaxduel.data.formats.objects import read_frame
from jaxduel.data.kinds import read_records
from jaxduel.data.limits import check_size, check_votes
from jaxduel.data.options import ParseResult, ReadOptions, parsing
from jaxduel.data.recognition.tops import ROWS_SEARCHED


def read_parquet(file: IO[bytes], options: ReadOptions) -> ParseResult:
    parquet = require("pyarrow.parquet", "Parquet files")
    with parsing("Parquet file"):
        metadata = parquet.read_metadata(file)
        check_votes(metadata.num_rows)
        schema, sizes = metadata.schema.to_arrow_schema(), _sizes_to_check(metadata)
        # Text stays dictionary-encoded. Expanded row by row, a small file could fill the memory.
        table = parquet.ParquetFile(file, read_dictionary=[f.name for f in schema if not f.type.num_fields])

        @functools.cache
        def sample(column: int) -> list[str]:
            check_size(_decoded_size(sizes, schema.names[column : column + 1]), at_once=False)
            batches = table.iter_batches(ROWS_SEARCHED, columns=[schema.names[column]], use_threads=False)
            return [
                as_text(cell) for batch in islice(batches, 1) for cell in _cells(batch, schema.names[column])
            ]

        head = TableHead(list(map(as_text, schema.names)), len(schema.names), sample)
        first_cells: list[Any] = [[] if field.type.num_fields else None for field in schema]
        if layout := flat_layout(head, first_cells, options):
            names = {column: schema.names[column] for column in layout.used}
            check_size(_decoded_size(sizes, list(names.values())), at_once=False)
            return read_records(_pieces(table, names), layout, options)
        check_size(max(_decoded_size(sizes, schema.names), 8 * metadata.num_rows * metadata.num_columns))
        frame = table.read(use_threads=False).to_pandas()
    return read_frame(frame, options)


def _sizes_to_check(metadata: Any) -> dict[str, int]:
    """Returns each column's decoded size by its path, or {} if the whole file is within every limit.

    The sizes are read in a subprocess, because pyarrow aborts the interpreter on a damaged column.
    """
    whole = sum(metadata.row_group(g).total_byte_size for g in range(metadata.num_row_groups))
    if whole <= limits.MOST_BYTES_AT_ONCE:
        return {}
    metadata.write_metadata_file(footer := io.BytesIO())
    return json.loads(run_in_subprocess("parquet_sizes.py", footer.getvalue()))


def _decoded_size(sizes: dict[str, int], names: list[str]) -> int:
    return sum(size for path, size in sizes.items() if path.split(".")[0] in names or path in names)


def _pieces(table: Any, names: dict[int, str]) -> Iterator[Piece]:
    done = 0
    for batch in table.iter_batches(ROWS_IN_PIECE, columns=list(names.values()), use_threads=False):
        columns = {column: _cells(batch, name) for column, name in names.items()}
        yield np.arange(done + 1, (done := done + len(batch)) + 1), columns


def _cells(batch: Any, name: str) -> Any:
    batch.column(name).validate(full=True)
    return batch.column(name).to_pandas()
