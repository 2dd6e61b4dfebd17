"""The bytes that other programs write."""

import gzip
import io
import json

import numpy as np
import openpyxl
from scipy.io import savemat


def saved(save, *arguments, **options):
    save(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    return saved(book.save)


def _rows(frame):
    return [list(frame.columns), *frame.itertuples(index=False)]


LOG_WRITERS = {
    "csv": lambda frame: frame.to_csv(index=False).encode(),
    "csv with an index": lambda frame: frame.to_csv().encode("utf-8-sig"),
    "tsv in utf-16": lambda frame: frame.to_csv(index=False, sep="\t", lineterminator="\r\n").encode(
        "utf-16"
    ),
    "semicolons": lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode(),
    "gzip": lambda frame: gzip.compress(frame.to_csv(index=False).encode(), mtime=0),
    "xlsx": lambda frame: workbook(votes=[["Our votes"], [], *_rows(frame)]),
    "parquet": lambda frame: saved(frame.to_parquet),
    "json lines": lambda frame: frame.to_json(orient="records", lines=True).encode(),
    "wrapped json": lambda frame: json.dumps(
        {"version": 1, "battles": frame.to_dict("records")}, indent=1
    ).encode(),
    "json lists": lambda frame: json.dumps(frame.to_dict("list")).encode(),
    **{
        f"json {orient}": lambda frame, orient=orient: frame.to_json(orient=orient).encode()
        for orient in ("records", "columns", "index", "split", "table")
    },
}
MATRIX_WRITERS = {
    "csv": lambda frame: frame.to_csv().encode(),
    "header only": lambda frame: frame.to_csv(index=False, sep="\t").encode(),
    "semicolons": lambda frame: frame.to_csv(sep=";", decimal=",").encode("utf-16"),
    "columns reversed": lambda frame: gzip.compress(frame.iloc[:, ::-1].to_csv().encode(), mtime=0),
    "xlsx": lambda frame: workbook(matrix=_rows(frame.reset_index(names="Arm"))),
    "parquet": lambda frame: saved(frame.to_parquet),
    "json": lambda frame: json.dumps({"names": list(frame), "matrix": frame.to_numpy().tolist()}).encode(),
    "json split": lambda frame: frame.to_json(orient="split").encode(),
    "npz": lambda frame: saved(np.savez_compressed, P=frame.to_numpy(), arms=np.array(list(frame))),
}


def mat(frame, **options):
    return saved(
        savemat, {"P": frame.to_numpy(), "names": np.array(list(frame), object), "K": len(frame)}, **options
    )
