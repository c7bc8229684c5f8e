"""A scenario's edits. Each hands its fields to a function in `edits`, and returns a new scenario."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

from cnl_engine.errors import InputError
from cnl_engine.roads import RoadNetwork
from cnl_engine.scenario import businesses
from cnl_engine.scenario.decay import with_distances
from cnl_engine.scenario.derivation import Derived
from cnl_engine.scenario.derived import sizes, utilities
from cnl_engine.scenario.derived.attributes import attributes_for_each_value, holds_text, new_attribute
from cnl_engine.scenario.derived.growth import yearly_rates
from cnl_engine.scenario.derived.spending_factors import column_troubles, new_spending_column, with_the_total_kept
from cnl_engine.scenario.edits import formats as format_edits
from cnl_engine.scenario.edits import kind_rows, matching, places, rebuilding, reloading, rows, travel_units
from cnl_engine.scenario.edits import kinds as kind_edits
from cnl_engine.scenario.edits.following import ids_used_by, knock_on_changes
from cnl_engine.scenario.edits.kinds import Term
from cnl_engine.scenario.edits.spread import following_the_decay, spread_for
from cnl_engine.scenario.edits.study_area import Polygons, study_area_of
from cnl_engine.scenario.formats import Format
from cnl_engine.scenario.inputs import Inputs
from cnl_engine.scenario.layer import Facility, Layer, Role, listed
from cnl_engine.scenario.nests import Nest, combined
from cnl_engine.scenario.plan import Plan, several
from cnl_engine.scenario.roll_out import RollOut, check_roll_out


class Editable(Inputs):
    @cached_property
    def derived(self) -> Derived:
        """What follows from the fields. It is not public."""
        return Derived(self)

    def replace(self, **changes: Any) -> Self:
        """Change fields. Memberships, rules and plans that speak of a facility or nest that is gone go with it.

        Facilities are known by their ids alone: see `with_layer`.
        """
        scenario = self._with(changes)
        if moved := matching.moved_in_plans(self.derived.facilities, scenario.derived.facilities, scenario._all_plans):
            warnings.warn(
                f"A plan holds {listed(moved, 3)}, which the new layer has at another place. If the same id now stands "
                "for another site, use with_layer, which tells them apart.",
                stacklevel=3,  # past the wrapper that takes released keywords
            )
        is_plain_demand = self.kinds and len(scenario.demand) and scenario.demand.kinds is None
        if is_plain_demand and set(self.kinds.names).isdisjoint(scenario.demand.segments or ()):
            warnings.warn(
                f"The new demand takes the place of {listed(self.kinds.names)} too. To replace the residents alone, "
                "use with_layer('demand', layer).",
                stacklevel=3,
            )
        return scenario

    def _with(self, changes: Mapping[str, Any], renamed_nests: Mapping[str, str] | None = None) -> Self:
        return dataclasses.replace(self, **knock_on_changes(self.__getstate__(), changes, renamed_nests))

    def with_layer(self, role: Role, layer: Layer) -> Self:
        """Replace a layer. A facility that is still there keeps its plans, rules and nests under any id.

        A layer of demand replaces the residents, and the further kinds of customer stay.
        """
        if role == "demand":
            return self.replace(demand=kind_rows.with_residents(self.demand, self.kinds, layer))
        old = self.derived.facilities.layer(role)
        if not len(old) or not len(layer):
            return self.replace(**{role: layer})
        new_ids = matching.same_places(old, layer, self.derived.travel_costs.are_by_id)
        changes = reloading.with_layer(self.derived.network, self.__getstate__(), role, layer, new_ids)
        return dataclasses.replace(self, **changes)

    def keeping_ids_of(self, later: Self) -> Self:
        """Prepare for going back to this one, as by undo: the ids that were made up since are not given again."""
        known, used = ids_used_by(self.__getstate__()), self.used_ids.joined(ids_used_by(later.__getstate__()))
        return self if known.joined(used) == known else self.replace(used_ids=used)

    def with_utility(self, **changes: Any) -> Self:
        """Change how customers choose: any fields of `Utility`."""
        return self.replace(utility=dataclasses.replace(self.utility, **changes))

    def with_size_exponent(self, exponent: float) -> Self:
        """Set how much size counts. Unlike `with_utility`, it moves `buy_nothing` along, whatever the unit."""
        return self.replace(utility=sizes.with_exponent(self.derived.travel_costs, self.utility, exponent))

    def with_usual_size(self, size: float | None) -> Self:
        """Set the size of facilities without one. Where none has any, `buy_nothing` moves along too."""
        return self.replace(utility=sizes.with_default_size(self.derived.travel_costs, self.utility, size))

    def with_halving(self, cost: float, tenth: float | None = None) -> Self:
        """Set an exponential decay: a store is half as appealing for each `cost` further, in `cost_unit`.

        With `tenth` the decay gets an offset: appeal is halved at `cost`, and falls so slowly that a tenth of it is
        left at `tenth`. Segments with a decay of their own keep their halving distances.
        """
        utility = with_distances(self.utility, cost, tenth, self.derived.travel_costs.unit)
        return self.replace(utility=utility).with_auto_width()

    def with_elsewhere(self, part: float | None) -> Self:
        """Let this part of today's spending go to none of the stores, as 0.3 for 30%. At None or 0, nothing does.

        It sets `buy_nothing`, which then stays. So the part moves with later changes of the stores or the model.
        """
        return self.with_utility(buy_nothing=self.derived.elsewhere.utility_for(part) if part else None)

    def with_spread(self, width: float | str | None = "auto", by: Layer | None = None) -> Self:
        """Spread each area's people over parts of about `width` km. None makes each area one point again.

        "auto" takes the width from the halving distance. `by` is a finer layer, such as blocks or a grid, that says
        where the people are.
        """
        return self.replace(spread=spread_for(self.derived.travel_costs, self.utility, width, by))

    def with_auto_width(self) -> Self:
        """After a change of the decay: parts whose width is "auto" are made anew, if it calls for another."""
        spread = following_the_decay(self.derived.travel_costs, self.utility)
        return self if spread is self.spread else self.replace(spread=spread)

    def with_study_area(
        self, polygons: Polygons | None = None, column: str | None = None, values: Iterable[str] = ()
    ) -> Self:
        """Keep the plan inside these polygons, or where a column has these values, and give shares for that area.

        With both, the column picks among the polygons. With neither, the study is of the whole map again.
        """
        area = study_area_of(self.demand, self.derived.facilities, polygons, column, several(values))
        return self.replace(study_area=area)

    def with_customers(
        self, name: str, people: Layer | None = None, *, spending: Term = ..., halving: Term = ..., weight: Term = ...
    ) -> Self:
        """Add a kind of customer, such as "Workers", from a layer of demand. Or change one, or replace its places.

        One of them spends `spending` a year, and counts as `weight` residents in the demand. A store is half as
        appealing to them for each `halving` further, in `cost_unit`. What is not given stays as it is, and None makes
        it as for the residents. Without a spending of their own, they spend `weight` times what a resident does.
        """
        costs = self.derived.travel_costs
        return self._with(kind_edits.with_customers(self, costs, name, people, spending, halving, weight))

    def without_customers(self, name: str) -> Self:
        """Remove a kind of customer that `with_customers` added."""
        return self._with(kind_edits.without_customers(self, name)).with_auto_width()

    def with_business(self, kind: str) -> Self:
        """Start from the assumed decay and size exponent of one of BUSINESSES."""
        business, costs = businesses.business_named(kind), self.derived.travel_costs
        if costs.are_utilities or not (halving := businesses.halving_of(business, costs.unit, self.roads)):
            raise InputError("Starting values need travel costs in a known unit, such as minutes or km.")
        return self.with_halving(halving).with_size_exponent(business.exponent)

    def with_attribute(
        self, column: str, value: str | None = None, factor: float | None = None, per: float | None = None
    ) -> Self:
        """Let appeal rest on a further column of the facilities: on a number, or on having a value. See `Attribute`.

        Without a `factor` it starts at 1, and one that counts already keeps its effect. A column of text, given
        alone, stands for `with_each_value`.
        """
        if (value, factor, per) == (None, None, None) and holds_text(self.derived.facilities, column):
            return self.with_each_value(column)
        attribute = new_attribute(self.derived.facilities, column, value, 1.0 if factor is None else factor, per)
        if factor is None and (held := self.utility.attribute_like(attribute)):
            steps = 1.0 if per is None or value is not None else attribute.per / held.per
            attribute = dataclasses.replace(
                held, factor=held.factor**steps, per=held.per if per is None else attribute.per
            )
        return self.with_utility(attributes=self.utility.attributes_with(attribute))

    def with_each_value(self, column: str) -> Self:
        """Give each format or brand in a column an `Attribute`, at 1. Of too many, the commonest get one."""
        return self.with_utility(attributes=attributes_for_each_value(self.derived.facilities, self.utility, column))

    def with_spending_pattern(self, **changes: Any) -> Self:
        """Change the `columns` or the `patches` of `SpendingPattern`. The total demand stays that of the file."""
        pattern = dataclasses.replace(self.spending_pattern, **changes)
        for column, trouble in column_troubles(self.demand, pattern).items():
            if not self.spending_pattern.column_like(column.column):
                raise InputError(trouble)
        return self.replace(spending_pattern=with_the_total_kept(self.demand, pattern))

    def with_spending_column(self, column: str, power: float | None = 0.0) -> Self:
        """Let people spend more or less by a column of the demand, such as income. None takes the column out.

        At twice the value, they spend 2 ^ `power` times as much.
        """
        columns, held = list(self.spending_pattern.columns), self.spending_pattern.column_like(column)
        if power is None:
            return self.with_spending_pattern(columns=[one for one in columns if one is not held])
        if held is None:
            return self.with_spending_pattern(columns=[*columns, new_spending_column(self.demand, column, power)])
        columns[columns.index(held)] = dataclasses.replace(held, power=power)
        return self.with_spending_pattern(columns=columns)

    def with_roads(
        self,
        network: RoadNetwork | None = None,
        *,
        speed_factor: float | None = None,
        farthest: float | None = None,
        carry_over: bool = True,
        progress: utilities.BuildProgress | None = None,
    ) -> Self:
        """Costs become minutes on `load_roads(...)`, and the decay and cut-off are carried over from km.

        Without a network, this changes the settings of the roads in use. `farthest` is km from a place to its road.
        """
        if network is None:
            if self.roads is None:
                raise InputError("This scenario has no roads yet. Give it those of load_roads(extract).")
            return self.replace(roads=self.roads.with_settings(speed_factor, farthest))
        journeys = self.journeys.on_the_roads() if self.demand.are_trips else self.journeys
        changes = travel_units.with_roads(
            self.derived.travel_costs, self.utility, journeys, network, progress, speed_factor, farthest, carry_over
        )
        return self.replace(**changes)

    def without_roads(self) -> Self:
        """Go back from the roads to straight lines, with the decay and cut-off in km."""
        utility = travel_units.in_km(self.derived.travel_costs, self.utility) if self.roads else self.utility
        return self.replace(roads=None, utility=utility, journeys=self.journeys.leaving("roads"))

    def without_travel_table(self) -> Self:
        """Go back from a travel table to straight lines, with the decay and cut-off in km."""
        if self.travel is None:
            return self
        utility = travel_units.in_km(self.derived.travel_costs, self.utility)
        return self.replace(travel=None, utility=utility).with_auto_width()

    def with_journeys(self, **changes: Any) -> Self:
        """Change how trips are made: any fields of `Journeys`."""
        return self.replace(journeys=dataclasses.replace(self.journeys, **changes))

    def with_rules(self, **changes: Any) -> Self:
        """Change the rules of a plan: any fields of `SiteRules`."""
        return self.replace(site_rules=dataclasses.replace(self.site_rules, **changes))

    def with_settings(self, **changes: Any) -> Self:
        """Change the dashboard's `Settings`. `solve` goes by its arguments, and warns of one that it ignores."""
        return self.replace(settings=dataclasses.replace(self.settings, **changes))

    def with_closures(self, **changes: Any) -> Self:
        """Change `Closures`. If none could close so far, any number now can, unless `at_most` is given."""
        opened: dict[str, Any] = {"at_most": None} if self.closures.at_most == 0 else {}
        closures = dataclasses.replace(self.closures, **opened | changes)
        closures.check_count(self.existing)
        return self.replace(closures=closures)

    def with_formats(self, formats: Iterable[Format], renamed: Mapping[str, str] | None = None) -> Self:
        """Replace the list of formats. `renamed` gives new names by the old, for limits and plans to follow."""
        changes = format_edits.with_listed(self.derived.network, self.__getstate__(), formats, renamed or {})
        return self.replace(**changes)

    def limit_formats(self, ids: Iterable[str], names: Iterable[str]) -> Self:
        """Let these candidates take just these formats."""
        limits = {**self.formats.limits, **dict.fromkeys(several(ids), several(names))}
        return self.replace(formats=dataclasses.replace(self.formats, limits=limits))

    def offer_enlargement(self, ids: Iterable[str], names: Iterable[str]) -> Self:
        """Let these own stores become any of these formats that is larger. No names take the offer back."""
        return self.replace(formats=format_edits.with_enlargements(self.derived.network, self.formats, ids, names))

    def with_money(self, **changes: Any) -> Self:
        """Change what demand is worth and what stores cost: any fields of `Money`."""
        if changes.get("spending", self.money.spending) != self.money.spending:
            changes = {"spending_factor": 1.0, **changes}
        scenario = self.replace(money=dataclasses.replace(self.money, **changes))
        scenario.derived.accounts.check_columns(changes.keys())
        return scenario

    def with_outlook(self, **changes: Any) -> Self:
        """Plan for a later `year`, or let the demand have a `growth`: any fields of `Outlook`.

        The growth is a rate for each year, as 0.02, or a column of the demand with such rates.
        """
        outlook = dataclasses.replace(self.outlook, **changes)
        if "growth" in changes:
            yearly_rates(self.demand, outlook)  # refuses a column that is missing or unclear
        if outlook.growth is not None and outlook.counted_in is None:
            outlook = dataclasses.replace(outlook, counted_in=self.derived.timeline.today.year)
        return self.replace(outlook=outlook)

    def with_roll_out(self, sites: Mapping[int, int] | None = None, budgets: Mapping[int, float] | None = None) -> Self:
        """Choose the sites and their years for the highest net present value. With no years, the roll-out ends.

        `sites` is the most that open in each year, and `budgets` the most that each year invests. They set the number
        of sites to open.
        """
        if not (roll_out := RollOut(sites or {}, budgets or {})):
            return self.replace(roll_out=roll_out) if self.roll_out else self
        money = dataclasses.replace(self.money, maximise_profit=self.money.has_npv)
        check_roll_out(roll_out, money)
        count = max(len(self.sites), self.open_sites) if roll_out.most_sites is None else roll_out.most_sites
        return self.replace(roll_out=roll_out, money=money, open_sites=count)

    def with_status(self, ids: Iterable[str], status: str) -> Self:
        """Make these sites "required", "forbidden" or "candidate"."""
        return self.with_rules(status={**self.site_rules.status, **dict.fromkeys(several(ids), status)})

    def with_plan(self, name: str, ids: Iterable[str]) -> Self:
        """Keep these sites, or this Plan, under a name."""
        return self.replace(plans={**self.plans, name: Plan.of(ids)})

    def without_plan(self, name: str) -> Self:
        """Forget the kept plan of this name."""
        return self.replace(plans={other: ids for other, ids in self.plans.items() if other != name})

    def add_site(
        self, lon: float, lat: float, name: str = "", attractiveness: float | None = None, cost: float | None = None
    ) -> Self:
        """Append a candidate, of median size unless told. It joins nests by its place, or like the nearest one."""
        return self.replace(**places.with_site(self.derived.network, lon, lat, name, attractiveness, cost).changes())

    def remove_site(self, id_: str) -> Self:
        """Remove a candidate site, with the rules and plans that name it."""
        return self.remove_facilities([Facility("sites", id_)])

    def add_facility(self, role: Role, lon: float, lat: float, cells: Mapping[str, object] | None = None) -> Self:
        """Append a facility, with `cells` by column. It joins nests by those, by its neighbour or by its layer."""
        scenario = self.replace(**places.with_facility(self.derived.network, role, lon, lat).changes())
        for column, cell in (cells or {}).items():
            scenario = scenario.set_column(role, column, cell, scenario.layer(role).ids[-1:])
        return scenario

    def move_facility(self, facility: Facility, lon: float, lat: float) -> Self:
        """Put a facility at another place. It joins the nests of that place."""
        return self._with(places.moved(self.derived.network, Facility(*facility), lon, lat).changes())

    def remove_facilities(self, facilities: Iterable[Facility]) -> Self:
        """Remove facilities, with the rules and plans that name them."""
        return self.replace(**places.without(self.derived.facilities, facilities))

    def add_rows(self, role: Role, layer: Layer) -> Self:
        """Append another layer's rows. An id that is taken gets a number, as in "7-2". Demand joins the residents."""
        if role == "demand":
            residents = kind_rows.residents_of(self.demand) if self.kinds else self.demand
            return self.with_layer(role, rows.joined(residents, layer, 1.0))
        return self.replace(**places.with_rows(self.derived.network, role, layer).changes())

    def with_role(self, source: Role, ids: Iterable[str], role: Role) -> Self:
        """Move facilities to another layer, with their nests, travel costs and visits."""
        return self.replace(**places.with_role(self.derived.network, self.visits, source, several(ids), role))

    def with_own_stores(self, column: str, values: Iterable[str]) -> Self:
        """Make own stores of the competitors that have one of these values in a column, such as a brand."""
        ids = places.ids_where(self.competitors, "competitors", column, several(values), self.existing)
        return self.with_role("competitors", ids, "existing")

    def set_column(self, role: Role, column: str, value: object, ids: Iterable[str] | None = None) -> Self:
        """Give a layer's facilities, or some, a value. "size", "cost", "status" and "name" find their columns."""
        return self.set_cells(role, column, dict.fromkeys(self.layer(role).ids if ids is None else several(ids), value))

    def set_cells(self, role: Role, column: str, cells: Mapping[str, object]) -> Self:
        """Give facilities a value each, by id, as `set_column` does. None empties a cell."""
        changes = places.with_cells(self.derived.network, role, column, cells).changes()
        meaning = rows.column_for(self.layer(role), column)[1]
        if meaning == "attractiveness":
            changes["notes"] = places.with_current_size_note(self.notes, role, changes[role])
        return self.replace(**changes, site_rules=self.site_rules.without(meaning, cells if role == "sites" else ()))

    def fill_sizes(self, role: Role, by: str) -> Self:
        """Give each facility without a size the median of those, in any layer, with its value in the column `by`."""
        column = rows.meaning_column(self.layer(role), "attractiveness")
        return self.set_cells(role, column, places.group_sizes(self.derived.network, role, by))

    def add_nests(self, nests: Iterable[Nest]) -> Self:
        """Add nests. Each replaces the one that its source gave before, sigma and weights too. See `rebuild_nests`."""
        return self.replace(nests=combined(self.nests, nests))

    def rebuild_nests(self, nests: Iterable[Nest], sigma: float | None = None) -> Self:
        """A builder's nests, in place of all that the same source gave before, such as another radius's circles.

        A nest that comes again keeps its name, its colour and the weights set by hand. It keeps its sigma too, and a
        further nest gets the usual one of the earlier build, unless `sigma` is given for them all.
        """
        return self.replace(nests=rebuilding.rebuilt(self.derived.facilities, self.nests, nests, sigma))

    def update_nest(self, nest: str, /, **changes: Any) -> Self:
        """Change a nest's name, sigma, colour or members. Quotas and segments follow a new name."""
        old = self.nest(nest)
        new = old.edited(**changes)
        return self._with({"nests": tuple(new if one is old else one for one in self.nests)}, {old.name: new.name})

    def remove_nest(self, name: str) -> Self:
        """Remove a nest, with its quotas. Its members stay."""
        gone = self.nest(name)
        return self.replace(nests=tuple(nest for nest in self.nests if nest is not gone))

    def set_members(self, nest: str, weights: Mapping[Facility, float]) -> Self:
        """Set these facilities' weights in a nest, where 0 takes one out. The other members stay."""
        return self.update_nest(nest, members={**self.nest(nest).members, **weights})

    def toggle_member(self, nest: str, facility: Facility) -> Self:
        """Take a facility out of a nest, or put it in if it is not there."""
        return self.set_members(nest, {facility: 0.0 if facility in self.nest(nest).members else 1.0})
