"""A script that reads a Parquet footer on standard input, and prints each column's decoded size as JSON."""

import io
import json
import sys
from collections import Counter

from pyarrow import parquet

if __name__ == "__main__":
    metadata = parquet.read_metadata(io.BytesIO(sys.stdin.buffer.read()))
    sizes: Counter[str] = Counter()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for chunk in map(group.column, range(metadata.num_columns)):
            sizes[chunk.path_in_schema] += chunk.total_uncompressed_size
    json.dump(sizes, sys.stdout)
