"""Money for each demand point and for each of the market's sites."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.amounts import column_amounts
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.derived.customers import MarketCustomers
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.derived.timeline import Timeline
from cnl_engine.scenario.layer import Layer, listed
from cnl_engine.scenario.money.horizon import Horizon
from cnl_engine.scenario.money.terms import Money
from cnl_engine.scenario.outlook import Outlook
from cnl_engine.scenario.roll_out import RollOut, check_years
from cnl_engine.scenario.site_rules import SiteRules
from cnl_engine.scenario.study_area import StudyArea
from cnl_engine.solvers import Profit
from cnl_engine.solvers.objective import Years, over_years

Mask = NDArray[np.bool_]
_amounts = once_a_layer(column_amounts)


@dataclass(frozen=True, eq=False)
class Accounts:
    """Each value raises InputError if the scenario lacks something for it."""

    money: Money
    demand: Layer
    market_sites: MarketSites
    site_rules: SiteRules
    customers: MarketCustomers
    study_area: StudyArea
    market_demand: Floats
    demand_before_growth: Floats
    outlook: Outlook
    roll_out: RollOut

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.outlook, self.roll_out, self.demand, self.market_sites)

    @cached_property
    def horizon(self) -> Horizon:
        """Only for money that `has_npv`."""
        spent = self.demand_before_growth * self.customers.of_areas(self.spending)
        return Horizon(self.money, self.timeline, self.customers, spent)

    @cached_property
    def spending(self) -> Floats:
        """For each unit of each point's demand. A kind of customer without its own has the residents' mean."""
        amounts = np.full(len(self.demand), self.residents_spending)
        amounts[self.demand.resident_rows] = self._of_each_resident
        for kind, amount in self.money.kind_spending.items():
            amounts[self.demand.rows_by_kind.get(kind, [])] = amount
        return amounts

    @cached_property
    def residents_spending(self) -> float:
        """Of the average one."""
        amounts, people = self._of_each_resident, self.demand.weights[self.demand.resident_rows]
        if not isinstance(self.money.spending, str):
            return np.nan if self.money.spending is None else self.money.spending
        return float(people @ amounts / (people.sum() or 1))

    @cached_property
    def _of_each_resident(self) -> Floats:
        demand, given, rows = self.demand, self.money.spending, self.demand.resident_rows
        if not isinstance(given, str):
            return np.full(len(rows), given, dtype=np.float64)
        if (column := demand.column_like(given)) is None:
            raise InputError(
                f"The spending needs a column '{given}', but the demand points have {listed(demand.own_columns, 20)}."
            )
        amounts = _amounts(demand, column, "spending")[rows]
        if blank := [demand.names[row] for row in rows[np.isnan(amounts) & (demand.weights[rows] > 0)]]:
            raise InputError(f"The column '{column}' has no spending for the demand point {listed(blank)}. Fill it in.")
        return np.nan_to_num(amounts) * self.money.spending_factor

    @property
    def weights(self) -> Floats:
        """For the market's customers: a row of their demand and, with money, one of all that they spend."""
        return self.weights_of(self.market_demand)

    def weights_of(self, demand: Floats) -> Floats:
        """The same for their demand at another time."""
        if self.money.spending is None or self.trouble:
            return demand[None]
        return np.array([demand, demand * self.customers.of_areas(self.spending)])

    @cached_property
    def investments(self) -> Floats:
        """A plot's cost and its format's, or the usual investment where neither is given. NaN where unknown."""
        investments = _or(_sum(self._plot_costs, self.building_costs), self.money.investment)
        investments[self.market_sites.facilities.rows("existing")] = 0.0
        return investments

    @cached_property
    def yearly_costs(self) -> Floats:
        """In the plan's year. A store that does not trade then has none."""
        return self.yearly_costs_in(self.timeline.year)

    def yearly_costs_in(self, year: int | None) -> Floats:
        return self._costs_while_trading * self.timeline.is_trading(year)[self.market_sites.rows]

    @cached_property
    def _costs_while_trading(self) -> Floats:
        """All 0 if none is given. An enlarged store costs its format's, but no less than today."""
        own, of_format, usual = self._rents, self._running_costs, self.money.yearly_cost
        if usual is None and np.isnan(own).all() and np.isnan(of_format).all():
            return np.zeros(len(own))
        of_stores, of_new_sites = np.fmax(_or(own, usual), of_format), _or(_sum(own, of_format), usual)
        costs = np.where(self.market_sites.is_store, of_stores, of_new_sites)
        costs = np.where(self.timeline.is_gone[self.market_sites.rows], 0.0, costs)
        return self._known(costs, "Profit needs the yearly cost of every site and store", "Give one for all others.")

    @cached_property
    def charges(self) -> Floats:
        """All that a year's profit bears."""
        if self.money.years is None:
            return self.yearly_costs
        investments, years = self._known_investments, self.money.spread_years
        return self.yearly_costs + (investments / years if years else 0.0)

    @cached_property
    def _known_investments(self) -> Floats:
        need, way_out = self.need_for_investments
        return self._known(self.investments, need, f"Give one for all others, or {way_out}.")

    @property
    def need_for_investments(self) -> tuple[str, str]:
        """Why the years need every investment, and how to do without."""
        if self.money.discount is None:
            return "Spreading investments over years needs each site's", "leave the years empty"
        return "A net present value needs each site's investment", "leave the discount rate and the years empty"

    @cached_property
    def costs_by_year(self) -> Floats:
        """(the market's sites, 2, years): the yearly cost, and the investment."""
        horizon = self.horizon
        is_first = np.arange(len(horizon.years)) == horizon.first_years[:, None]
        running, investments = self._costs_while_trading[:, None], self._known_investments[:, None]
        return np.stack([running * horizon.is_running, investments * is_first], axis=1)

    @cached_property
    def present_costs(self) -> Floats:
        """Of each site over the years, less what its investment is worth at the end."""
        factors, (running, investments) = self.money.discount_factors, self.costs_by_year.transpose(1, 0, 2)
        return running @ factors[1:] + investments @ (factors[:-1] - (self.money.end_value or 0.0) * factors[-1])

    @cached_property
    def objective(self) -> Profit | None:
        """The profit of `earnings.returns`, as the solvers take it."""
        money = self.money
        if not money.maximise_profit or money.margin is None or money.spending is None:
            return None
        if money.has_npv:
            return over_years(Profit(money.margin, self.present_costs), self._years)
        if isinstance(money.spending, str) or money.kind_spending:
            return Profit(money.margin, self.charges, self.customers.of_areas(self.spending))
        return Profit(money.margin * money.spending, self.charges)

    @property
    def _years(self) -> Years:
        check_years(self.roll_out, self.money)
        horizon, closing = self.horizon, self.money.closing_cost or 0.0
        stores = self.market_sites.at_row[self.market_sites.facilities.rows("existing")] if closing else ()
        return Years(tuple(horizon.periods), horizon.present_spending.tobytes(), closing, tuple(map(tuple, stores)))

    @cached_property
    def trouble(self) -> str:
        """Why the money that was given cannot be worked out, if so."""
        try:
            if self.money.has_npv:
                check_years(self.roll_out, self.money)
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
        over_time = (self.horizon.key, self.costs_by_year, self.money.discounting) if self.money.has_npv else ()
        return digest(self.money.margin, self.money.years, *arrays, *over_time)[:16]

    def check_columns(self, fields: Collection[str]) -> None:
        """Of these fields of `Money`."""
        if "spending" in fields and isinstance(self.money.spending, str):
            _ = self.spending
        if "yearly_cost_column" in fields:
            _ = self.yearly_cells

    # The parts of the costs, each NaN where it is not given

    @cached_property
    def _plot_costs(self) -> Floats:
        facilities = self.market_sites.facilities
        by_row = np.append(self.site_rules.costs(facilities.sites), np.full(len(facilities.existing), np.nan))
        return by_row[self.market_sites.rows]

    @cached_property
    def building_costs(self) -> Floats:
        """Of each site's format."""
        cost, enlarging = self.market_sites.amounts("cost"), self.market_sites.amounts("enlarging_cost")
        return np.where(self.market_sites.is_store, _or(enlarging, cost), cost)

    @cached_property
    def yearly_cells(self) -> Floats:
        """For each candidate and own store, whatever its format."""
        name, facilities = self.money.yearly_cost_column, self.market_sites.facilities
        columns = [(layer, name and layer.column_like(name)) for layer in (facilities.sites, facilities.existing)]
        if name is not None and not any(own for _, own in columns):
            raise InputError(f"The yearly cost needs a column '{name}', which neither candidates nor own stores have.")
        return np.concatenate(
            [_amounts(layer, own, "yearly cost") if own else np.full(len(layer), np.nan) for layer, own in columns]
        )

    @property
    def _rents(self) -> Floats:
        return self.yearly_cells[self.market_sites.rows]

    @cached_property
    def _running_costs(self) -> Floats:
        return self.market_sites.amounts("yearly_cost")

    # The parts that some sites lack and others have. `unknown_costs` says when that matters

    @cached_property
    def lacks_plot_cost(self) -> Mask:
        """Unless the usual investment stands in."""
        has_usual = np.isnan(self.building_costs) & (self.money.investment is not None)
        return self._lacks_what_others_have(self._plot_costs) & ~has_usual

    @property
    def formats_have_costs(self) -> bool:
        return any(one.cost is not None for one in self.market_sites.formats.listed)

    @property
    def _lacks_building_cost(self) -> Mask:
        return ~self.market_sites.is_store & np.isnan(self.building_costs) & self.formats_have_costs

    @cached_property
    def lacks_rent(self) -> Mask:
        """Its own yearly cost, beside its format's."""
        return self._lacks_what_others_have(self._rents) & np.isfinite(self._running_costs)

    @cached_property
    def lacks_running_cost(self) -> Mask:
        """Its format's yearly cost, beside its own."""
        has_own = self.market_sites.is_store | np.isfinite(self._rents)
        has_format = np.array([one.format is not None for one in self.market_sites.everyone], dtype=bool)
        return np.isnan(self._running_costs) & has_own & has_format & np.isfinite(self._running_costs).any()

    @cached_property
    def whole_investments(self) -> Floats:
        """`investments`, but also NaN where they lack a part."""
        is_given = np.isfinite(self._plot_costs) | np.isfinite(self.building_costs)
        return np.where((self.lacks_plot_cost | self._lacks_building_cost) & is_given, np.nan, self.investments)

    @property
    def without_whole_investment(self) -> list[int]:
        return self.allowed(np.isnan(self.whole_investments))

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

    def _lacks_what_others_have(self, amounts: Floats) -> Mask:
        is_new = ~self.market_sites.is_store
        return is_new & np.isnan(amounts) & np.isfinite(amounts[is_new & self.is_allowed]).any()

    def _known(self, amounts: Floats, need: str, remedy: str) -> Floats:
        """Refuses an unknown amount, unless its site is forbidden."""
        if unknown := self.allowed(np.isnan(amounts)):
            raise InputError(f"{need}, and there is none for {self.as_subject(unknown)}. {remedy}")
        return np.nan_to_num(amounts)

    @cached_property
    def is_allowed(self) -> Mask:
        """Neither forbidden, nor kept out by the study area."""
        facilities = self.market_sites.facilities
        statuses = [*self.site_rules.statuses(facilities.sites), *[""] * len(facilities.existing)]
        return (np.array(statuses, dtype=str) != "forbidden")[self.market_sites.rows] & ~self.is_kept_out

    @cached_property
    def is_kept_out(self) -> Mask:
        """The new sites and the enlargements that lie outside the study area."""
        facilities, rows = self.market_sites.facilities, self.market_sites.rows
        is_outside = ~np.concatenate([self.study_area.holds(one) for one in (facilities.sites, facilities.existing)])[
            rows
        ]
        is_outside[facilities.rows("existing")] = False
        return is_outside

    def allowed(self, is_wanted: Mask) -> list[int]:
        return np.flatnonzero(is_wanted & self.is_allowed).tolist()

    def place_names(self, sites: Iterable[int]) -> str:
        return self.market_sites.names(sites)

    def as_subject(self, sites: list[int]) -> str:
        return "the " * bool(self.market_sites.is_store[sites[0]]) + self.place_names(sites)


def _or(amounts: Floats, otherwise: Floats | float | None) -> Floats:
    return np.where(np.isnan(amounts), np.nan if otherwise is None else otherwise, amounts)


def _sum(first: Floats, second: Floats) -> Floats:
    """NaN only where both are."""
    return _or(first + second, np.fmax(first, second))
