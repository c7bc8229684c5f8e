"""Who trades in a year, and how large the demand is then. A year of None stands for today."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.periods import Absent
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.layer import Layer
from cnl_engine.scenario.outlook import Outlook
from cnl_engine.scenario.roll_out import RollOut
from cnl_engine.scenario.sales.date_columns import in_years
from cnl_engine.scenario.sales.dates import dates_of


@dataclass(frozen=True, eq=False)
class Timeline:
    outlook: Outlook
    roll_out: RollOut
    demand: Layer
    market_sites: MarketSites

    @cached_property
    def today(self) -> date:
        return date.today()

    @property
    def year(self) -> int | None:
        """That of the market, and of every yearly figure. All the sites of a roll-out are open by then."""
        return max(filter(None, (self.outlook.year, *self.roll_out.years)), default=None)

    def years_of_money(self, count: int) -> list[int | None]:
        """Those over which a net present value is counted."""
        first = self.roll_out.years[0] if self.roll_out else self.outlook.year
        return [first, *((first or self.today.year) + later for later in range(1, count))]

    def is_trading(self, year: int | None) -> NDArray[np.bool_]:
        """For each facility; a candidate always could. A year is judged by its middle."""
        facilities, when = self.market_sites.facilities, in_years(self.today) if year is None else year + 0.5
        dates = map(dates_of, (facilities.existing, facilities.competitors))
        trading = ((one.opened <= when) & (when < one.until) for one in dates)
        return np.concatenate([np.ones(len(facilities.sites), dtype=bool), *trading])

    def trading(self, store_ids: Iterable[str]) -> tuple[str, ...]:
        """Those of these own stores that trade in the plan's year."""
        facilities = self.market_sites.facilities
        is_trading = self.is_trading(self.year)[facilities.rows("existing")]
        return tuple(id_ for id_ in store_ids if is_trading[facilities.existing.position[id_]])

    def absent(self, year: int | None) -> Absent:
        """The market's sites and competitors that do not trade."""
        is_trading, sites = self.is_trading(year), self.market_sites
        is_present = np.append(is_trading[sites.rows], is_trading[sites.facilities.n_ours :])
        return tuple(np.flatnonzero(~is_present).tolist())

    def growth(self, year: int | None) -> Floats:
        """The factor on each demand point's demand."""
        rate = self.outlook.growth if isinstance(self.outlook.growth, float) else 0.0
        years = (year or self.today.year) - (self.outlook.counted_in or self.today.year)
        return np.full(len(self.demand), (1 + rate) ** years)
