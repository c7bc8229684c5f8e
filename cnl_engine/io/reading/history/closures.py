"""Closures that daily sales show, and that their months' sums would hide."""

import pandas as pd

_CLOSURE_DAYS = 7  # in a row: fewer may be holidays
_DAILY = 0.7  # of the days, on which the typical store must sell. Wholesale orders come less often


def trading_days(stores: pd.Series, days: pd.Series, sales: pd.Series) -> pd.DataFrame | None:
    """By store and month, the days outside its closures. None if no store was closed, or sales are not daily."""
    calendar = pd.date_range(days.min(), days.max())
    has_sold = (sales.groupby([days, stores]).sum().unstack().reindex(calendar) > 0).astype(int)
    if has_sold.mean().median() < _DAILY:
        return None
    ends_a_closure = (has_sold.rolling(_CLOSURE_DAYS).sum() == 0).astype(int)
    is_closed = ends_a_closure[::-1].rolling(_CLOSURE_DAYS, min_periods=1).max()[::-1] > 0
    return (~is_closed).groupby(calendar.strftime("%Y-%m")).sum().T if is_closed.any(axis=None) else None
