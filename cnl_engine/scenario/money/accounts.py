"""Money for each demand point and for each of the market's sites."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.amounts import column_amounts
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.layer import Layer, listed
from cnl_engine.scenario.money.terms import Money
from cnl_engine.scenario.site_rules import SiteRules
from cnl_engine.solvers import Profit

_COLUMNS: Cache[Floats] = Cache()
_MOST_NAMES = 5


def site_statuses(sites: Layer, settings: SiteRules) -> tuple[str, ...]:
    return tuple(map(settings.status.get, sites.ids, sites.status or ("candidate",) * len(sites)))


def site_costs(sites: Layer, settings: SiteRules) -> Floats:
    """NaN where unknown."""
    from_column = np.full(len(sites), np.nan) if sites.cost is None else sites.cost
    return np.array(list(map(settings.cost.get, sites.ids, from_column)), dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Accounts:
    """Each value raises InputError if the scenario lacks something for it."""

    money: Money
    demand: Layer
    market_sites: MarketSites
    site_rules: SiteRules

    @cached_property
    def spending(self) -> Floats:
        """For each unit of each point's demand."""
        demand, given = self.demand, self.money.spending
        if not isinstance(given, str):
            return np.full(len(demand), given, dtype=np.float64)
        if (column := demand.column_like(given)) is None:
            raise InputError(
                f"The spending needs a column '{given}', but the demand points have {listed(demand.own_columns, 20)}."
            )
        amounts = _amounts(demand, column, "spending")
        if blank := [demand.names[row] for row in np.flatnonzero(np.isnan(amounts) & (demand.weights > 0))]:
            raise InputError(f"The column '{column}' has no spending for the demand point {listed(blank)}. Fill it in.")
        return np.nan_to_num(amounts) * self.money.spending_factor

    @cached_property
    def investments(self) -> Floats:
        """A plot's cost and its format's, or the usual investment where neither is given. NaN where unknown."""
        investments = _or(_sum(*self._investment_parts), self.money.investment)
        investments[self.market_sites.facilities.rows("existing")] = 0.0
        return investments

    @cached_property
    def whole_investments(self) -> Floats:
        """Also NaN where the plot or the format has no cost, although other plots or formats have one."""
        is_given = np.isfinite(_sum(*self._investment_parts))
        return np.where((self.lacks_plot_cost | self._lacks_building_cost) & is_given, np.nan, self.investments)

    @cached_property
    def lacks_plot_cost(self) -> NDArray[np.bool_]:
        """Although other plots have one, and the usual investment does not stand in."""
        plot, building = self._investment_parts
        has_usual = np.isnan(building) & (self.money.investment is not None)
        return self._lacks_what_others_have(plot) & ~has_usual

    @cached_property
    def lacks_rent(self) -> NDArray[np.bool_]:
        """Its own yearly cost beside its format's, although other sites have one."""
        own, of_format = self.yearly_cells[self.market_sites.rows], self.market_sites.amounts("yearly_cost")
        return self._lacks_what_others_have(own) & np.isfinite(of_format)

    def _lacks_what_others_have(self, amounts: Floats) -> NDArray[np.bool_]:
        is_new = ~self._is_store
        return is_new & np.isnan(amounts) & np.isfinite(amounts[is_new & self._is_allowed]).any()

    @property
    def _lacks_building_cost(self) -> NDArray[np.bool_]:
        has_costs = any(one.cost is not None for one in self.market_sites.formats.listed)
        return ~self._is_store & np.isnan(self._investment_parts[1]) & has_costs

    @cached_property
    def lacks_running_cost(self) -> NDArray[np.bool_]:
        """Its format's yearly cost beside its own, although other formats have one."""
        of_format = self.market_sites.amounts("yearly_cost")
        has_own = self._is_store | np.isfinite(self.yearly_cells[self.market_sites.rows])
        has_format = np.array([one.format is not None for one in self.market_sites.everyone], dtype=bool)
        return np.isnan(of_format) & has_own & has_format & np.isfinite(of_format).any()

    def left_out(self, sites: Sequence[int]) -> dict[str, list[int]]:
        """The costs that count as 0 in these sites' profit and payback for lack of a value, each with its sites."""
        if self.money.spending is None or self.money.margin is None or self.trouble:
            return {}
        is_partial = np.isnan(self.whole_investments) & np.isfinite(self.investments)
        lacking = {
            "the plot's cost": self.lacks_plot_cost & is_partial,
            "the format's cost": self._lacks_building_cost & is_partial,
            f"the '{self.money.yearly_cost_column}'": self.lacks_rent,
            "the format's yearly cost": self.lacks_running_cost,
        }
        return {what: found for what, lacks in lacking.items() if (found := [one for one in sites if lacks[one]])}

    def allowed(self, is_wanted: NDArray[np.bool_]) -> list[int]:
        """Those of the sites that are not forbidden."""
        return np.flatnonzero(is_wanted & self._is_allowed).tolist()

    @cached_property
    def _investment_parts(self) -> tuple[Floats, Floats]:
        facilities, market_sites = self.market_sites.facilities, self.market_sites
        plot = np.append(site_costs(facilities.sites, self.site_rules), np.full(len(facilities.existing), np.nan))
        building = market_sites.amounts("cost")
        building[self._is_store] = _or(market_sites.amounts("enlarging_cost"), building)[self._is_store]
        return plot[market_sites.rows], building

    @property
    def formats_without_yearly_cost(self) -> list[str]:
        """Those that would seem free to run beside a site's rent or a store's, although other formats have a cost."""
        lacking = (self.market_sites.everyone[site].format for site in self.allowed(self.lacks_running_cost))
        return list(dict.fromkeys(one.name for one in lacking if one))

    @cached_property
    def yearly_costs(self) -> Floats:
        """All 0 if none is given. An enlarged store costs its format's, but no less than today."""
        own, of_format, usual = (
            self.yearly_cells[self.market_sites.rows],
            self.market_sites.amounts("yearly_cost"),
            self.money.yearly_cost,
        )
        if usual is None and np.isnan(own).all() and np.isnan(of_format).all():
            return np.zeros(len(own))
        costs = np.where(self._is_store, np.fmax(_or(own, usual), of_format), _or(_sum(own, of_format), usual))
        return self.known(costs, "Profit needs the yearly cost of every site and store", "Give one for all others.")

    @cached_property
    def charges(self) -> Floats:
        """All that a year's profit bears."""
        if self.money.years is None:
            return self.yearly_costs
        remedy = "Give one for all others, or leave the years empty."
        investments = self.known(self.investments, "Spreading investments over years needs each site's", remedy)
        return self.yearly_costs + investments / self.money.years

    @cached_property
    def objective(self) -> Profit | None:
        money = self.money
        if not money.maximise_profit or money.margin is None or money.spending is None:
            return None
        if isinstance(money.spending, str):
            return Profit(money.margin, self.charges, self.spending)
        return Profit(money.margin * money.spending, self.charges)

    @cached_property
    def trouble(self) -> str:
        """Why the money that was given cannot be worked out, if so."""
        try:
            if self.money.spending is not None:
                _ = self.spending, self.money.margin and self.charges
        except InputError as error:
            return str(error)
        return ""

    @property
    def digest(self) -> str:
        """Of all that a plan's earnings rest on; "" if it has none."""
        if self.money.spending is None or self.trouble:
            return ""
        arrays = (self.spending, self.charges, self.investments) if self.money.margin else (self.spending,)
        return digest(self.money.margin, self.money.years, *arrays)[:16]

    def check_columns(self, fields: Collection[str]) -> None:
        """Of these fields of `Money`."""
        if "spending" in fields and isinstance(self.money.spending, str):
            _ = self.spending
        if "yearly_cost_column" in fields:
            _ = self.yearly_cells

    def known(self, amounts: Floats, need: str, remedy: str) -> Floats:
        """Refuses an unknown amount, unless its site is forbidden."""
        if unknown := self._lacking(amounts):
            raise InputError(f"{need}, and there is none for {self._as_subject(unknown)}. {remedy}")
        return np.nan_to_num(amounts)

    def lacking_investments(self) -> str:
        """The formats, or else the sites, whose cost is not wholly known; "" if there are none."""
        if not (unknown := self._lacking(self.whole_investments)):
            return ""
        market_sites, building = self.market_sites, self._investment_parts[1]
        has_costs = any(one.cost is not None for one in market_sites.formats.listed)
        unpriced = (site for site in unknown if np.isnan(building[site]) and (has_costs or self._is_store[site]))
        names = listed(dict.fromkeys(one.name for site in unpriced if (one := market_sites.everyone[site].format)))
        return f"the format {names}" if names else self._as_subject(unknown)

    def place_name(self, site: int) -> str:
        """Of one of the market's sites, for a message. It has the id only where the name is not enough."""
        facilities = self.market_sites.facilities
        facility = facilities.everyone[self.market_sites.rows[site]]
        name, own = facilities.label(facility), "own store " * (facility.role == "existing")
        is_shared = self._name_counts[facility.role][name] > 1
        return f"{own}'{name}'" + f" [{facility.id}]" * is_shared

    def place_names(self, sites: Iterable[int]) -> str:
        rows = list(dict.fromkeys(self.market_sites.rows[list(sites)].tolist()))
        more = f" and {len(rows) - _MOST_NAMES:,} more" * (len(rows) > _MOST_NAMES)
        return ", ".join(map(self.place_name, rows[:_MOST_NAMES])) + more

    def _as_subject(self, sites: list[int]) -> str:
        return "the " * bool(self._is_store[sites[0]]) + self.place_names(sites)

    def _lacking(self, amounts: Floats) -> list[int]:
        return self.allowed(np.isnan(amounts))

    @cached_property
    def _is_allowed(self) -> NDArray[np.bool_]:
        facilities = self.market_sites.facilities
        statuses = [*site_statuses(facilities.sites, self.site_rules), *[""] * len(facilities.existing)]
        return (np.array(statuses, dtype=str) != "forbidden")[self.market_sites.rows]

    @cached_property
    def _name_counts(self) -> dict[str, Counter[str]]:
        facilities = self.market_sites.facilities
        return {"sites": Counter(facilities.sites.names), "existing": Counter(facilities.existing.names)}

    @property
    def _is_store(self) -> NDArray[np.bool_]:
        return self.market_sites.rows >= len(self.market_sites.facilities.sites)

    @cached_property
    def yearly_cells(self) -> Floats:
        """For each candidate and own store; NaN where the column has none."""
        name, facilities = self.money.yearly_cost_column, self.market_sites.facilities
        columns = {layer: name and layer.column_like(name) for layer in (facilities.sites, facilities.existing)}
        if name is not None and not any(columns.values()):
            raise InputError(f"The yearly cost needs a column '{name}', which neither candidates nor own stores have.")
        parts = (
            _amounts(layer, column, "yearly cost") if (column := columns[layer]) else np.full(len(layer), np.nan)
            for layer in (facilities.sites, facilities.existing)
        )
        return np.concatenate(list(parts))


def _amounts(layer: Layer, column: str, what: str) -> Floats:
    return _COLUMNS.get(layer, column, lambda: column_amounts(layer, column, what))


def _or(amounts: Floats, otherwise: Floats | float | None) -> Floats:
    return np.where(np.isnan(amounts), np.nan if otherwise is None else otherwise, amounts)


def _sum(first: Floats, second: Floats) -> Floats:
    """NaN only where both are."""
    return _or(first + second, np.fmax(first, second))
