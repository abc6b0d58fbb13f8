"""Parquet: the plain CSV's columns, typed, with the grid's definition in the file's metadata."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from geosim_core.io.export.layouts import XYZ
from geosim_core.io.export.names import NameRule
from geosim_core.io.export.text import arrow_columns
from geosim_core.io.export.writing import Writing

# Blocks are gathered up to this size, since readers are slow on many small row groups.
_ROW_GROUP_BYTES = 32_000_000


def write_parquet(writing: Writing) -> None:
    sheet, rule = writing.sheet, NameRule(ignores_case=False)
    names = [*XYZ.coordinates, *writing.column_names(rule, XYZ.coordinates)]
    labels = writing.labels(rule)

    def batch(rows: np.ndarray) -> pa.RecordBatch:
        return pa.record_batch(arrow_columns(writing, rows, XYZ(sheet, rows), labels, np.nan), names=names)

    schema = batch(np.empty(0, np.int64)).schema
    metadata = {"geosim_units": units} if (units := writing.units_as_json(names[3:])) else {}
    if sheet.grid is not None:
        definition = {key: getattr(sheet.grid, key) for key in ("corner", "cell_size", "shape", "azimuth")}
        metadata["geosim_grid"] = json.dumps(definition)
    schema = schema.with_metadata(metadata)
    # Grades hardly repeat, so looking them up in a dictionary would only cost time.
    repeating = [*names[:3], *(name for name, each in zip(names[3:], sheet.columns, strict=True) if each.classes)]
    with writing.create() as stream, pa.parquet.ParquetWriter(stream, schema, use_dictionary=repeating) as writer:
        waiting = []
        for rows in sheet.blocks(writing.monitor, len(names), masked_too=writing.options.masked_cells):
            waiting.append(batch(rows))
            if sum(each.nbytes for each in waiting) >= _ROW_GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(waiting, schema))
                waiting = []
        if waiting:
            writer.write_table(pa.Table.from_batches(waiting, schema))
