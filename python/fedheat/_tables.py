"""Frames and arrays as the columns that the reader takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from .errors import DataError

Table = pd.DataFrame | npt.NDArray[Any]
Data = Mapping[Any, Table] | Sequence[Table] | Table
Frames = list[tuple[str, pd.DataFrame]]
Columns = list[tuple[str, bytes | list[str]]]


def as_frames(data: Data) -> Frames:
    named: dict[Any, Table]
    if isinstance(data, Mapping):
        named = dict(data)
    elif isinstance(data, pd.DataFrame | np.ndarray):
        named = {"data": data}
    elif isinstance(data, list | tuple):
        named = {f"site{place}": table for place, table in enumerate(data, start=1)}
    else:
        raise TypeError("give a mapping of names to frames or arrays, or one frame with group_by")

    if not named:
        raise DataError("there is no site; give at least one table")
    return [(str(name), _as_frame(str(name), table)) for name, table in named.items()]


def names_in(frames: Frames) -> set[str]:
    return {str(name) for _, frame in frames for name in (*frame.columns, *frame.index.names)}


def as_tables(frames: Frames, describing: set[str]) -> list[tuple[str, Columns]]:
    return [(name, _columns(frame, describing)) for name, frame in frames]


def _as_frame(site: str, table: Table) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if np.ndim(table) != 2:
        problem = "must be a frame or an array of two dimensions, with a row for each observation"
        raise DataError(f"site `{site}` {problem}", [site])

    frame = pd.DataFrame(table)
    if isinstance(frame.columns, pd.RangeIndex):
        frame.columns = pd.Index([f"v{place + 1}" for place in frame.columns])
    return frame


def _columns(frame: pd.DataFrame, describing: set[str]) -> Columns:
    wanted = describing - {str(name) for name in frame.columns}
    levels = [level for level in frame.index.names if level is not None and str(level) in wanted]
    if levels:
        frame = frame.reset_index(level=levels)
    return [(str(name), _values(column)) for name, column in frame.items()]


def _values(column: pd.Series[Any]) -> bytes | list[str]:
    if pd.api.types.is_float_dtype(column) or _holds_small_integers(column):
        return column.to_numpy(dtype=np.float64, na_value=np.nan).tobytes()

    # As the cells of a file, from which the reader tells labels, dates and numbers apart.
    cells = zip(column.tolist(), column.isna(), strict=True)
    return ["" if is_missing else str(cell) for cell, is_missing in cells]


def _holds_small_integers(column: pd.Series[Any]) -> bool:
    """Longer ones are ids, which a double could merge."""
    if not pd.api.types.is_integer_dtype(column):
        return False
    present = column.dropna()
    return present.empty or max(-int(present.min()), int(present.max())) <= 2**53
