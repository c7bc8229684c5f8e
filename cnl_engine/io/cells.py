"""The user's cells as the few plain types that every export format can hold."""

import datetime as dt
import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd


def plain(cell: Any) -> Any:
    """None for anything empty or infinite; otherwise text, a truth value, a number, a date, a list or a dict."""
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = pd.Timestamp(cell) if isinstance(cell, np.datetime64) else pd.Timedelta(cell)
    elif isinstance(cell, np.generic | np.ndarray):
        cell = cell.tolist()
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    if isinstance(cell, str | int | dt.date):
        return cell
    if isinstance(cell, Decimal):
        if not cell.is_finite():
            return None
        return int(cell) if cell == cell.to_integral_value() else float(cell)
    if isinstance(cell, Mapping):
        return {str(key): plain(value) for key, value in cell.items()}
    if isinstance(cell, list | tuple):
        return [plain(value) for value in cell]
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def plain_rows(table: pd.DataFrame) -> "zip[tuple[Any, ...]]":
    return zip(*(map(plain, table[name].tolist()) for name in table.columns), strict=True)


def json_text(value: Any) -> str:
    """Strict JSON of plain cells, with dates in ISO 8601."""
    return json.dumps(value, ensure_ascii=False, allow_nan=False, default=lambda date: date.isoformat())


def as_text(cell: Any) -> str:
    """A plain cell as text."""
    if isinstance(cell, dt.date):
        return cell.isoformat()
    if isinstance(cell, list | dict):
        return json_text(cell)
    return "" if cell is None else str(cell)
