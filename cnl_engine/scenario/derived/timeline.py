"""Who trades in a year, and how large the demand is then. A year of None stands for today."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from cnl_engine.errors import InputError
from cnl_engine.model.periods import Absent
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.derived.growth import growth_factors, yearly_rates
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.layer import Layer, Role
from cnl_engine.scenario.outlook import Outlook
from cnl_engine.scenario.roll_out import RollOut
from cnl_engine.scenario.sales.lives import Lives, lives_of


@dataclass(frozen=True, eq=False)
class Timeline:
    outlook: Outlook
    roll_out: RollOut
    demand: Layer
    market_sites: MarketSites

    @cached_property
    def lives(self) -> Lives:
        facilities = self.market_sites.facilities
        return lives_of(facilities.existing, facilities.competitors)

    @property
    def today(self) -> date:
        return self.lives.today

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
        return np.append(np.ones(len(self.market_sites.facilities.sites), dtype=bool), self.lives.trading(year))

    @property
    def is_gone(self) -> NDArray[np.bool_]:
        """For each facility: whether it has closed before today, and before every year of the plan."""
        first = min(map(self.lives.when, (None, self.outlook.year, *self.roll_out.years)))
        return np.append(np.zeros(len(self.market_sites.facilities.sites), dtype=bool), self.lives.until <= first)

    def ids(self, role: Role) -> tuple[str, ...]:
        """Those of a layer's facilities that trade in the plan's year."""
        facilities = self.market_sites.facilities
        return tuple(compress(facilities.layer(role).ids, self.is_trading(self.year)[facilities.rows(role)]))

    @property
    def baseline(self) -> str:
        """What a plan's gain is against, to follow a word such as "Demand"."""
        return "today" if self.year is None else "doing nothing"

    def trading(self, store_ids: Iterable[str]) -> tuple[str, ...]:
        """Those of these own stores that trade in the plan's year."""
        facilities = self.market_sites.facilities
        is_trading = self.is_trading(self.year)[facilities.rows("existing")]
        return tuple(id_ for id_ in store_ids if is_trading[facilities.existing.position[id_]])

    def absent(self, year: int | None) -> Absent:
        """The market's sites and competitors that do not trade."""
        return self.absent_unless(self.lives.trading(year))

    def absent_unless(self, stores: NDArray[np.bool_]) -> Absent:
        """The same if just these own stores and competitors trade."""
        sites = self.market_sites
        is_trading = np.append(np.ones(len(sites.facilities.sites), dtype=bool), stores)
        is_present = np.append(is_trading[sites.rows], is_trading[sites.facilities.n_ours :])
        return tuple(np.flatnonzero(~is_present).tolist())

    def growth(self, year: int | None) -> Floats:
        """The factor on each demand point's demand."""
        return self.growth_at(self.lives.when(year))

    def growth_at(self, when: float) -> Floats:
        """The same at a time in years. While there is a `trouble`, it has no rate."""
        rates = np.zeros(len(self.demand)) if self.trouble else yearly_rates(self.demand, self.outlook)
        return growth_factors(self.demand, self.outlook, rates, when, self.today.year)

    @cached_property
    def trouble(self) -> str:
        """Why the column of growth cannot be used, if so."""
        try:
            yearly_rates(self.demand, self.outlook)
        except InputError as error:
            return str(error)
        return ""
