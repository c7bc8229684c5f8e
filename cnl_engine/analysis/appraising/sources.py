"""Whom the plots take their customers from."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from cnl_engine.analysis.appraising.patch import by_area, least_utility, within_reach
from cnl_engine.analysis.appraising.trial import Trial
from cnl_engine.analysis.localities import brands
from cnl_engine.analysis.outcome.wording import place_names
from cnl_engine.errors import InputError
from cnl_engine.model.choice import Choice
from cnl_engine.model.market import view_of
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import NOTHING, Layer, Scenario
from cnl_engine.scenario.derived.caps import general_caps, store_caps

_FELT = 1e-3  # of a store's demand, or of the plots'. A store that loses less of both is not listed
_COARSER = 10  # than the plots' own reach, for figures that are only listed
_LOSSES = ("lost_demand", "lost_revenue")


@dataclass(frozen=True, eq=False)
class Losses:
    """Each has a row for each of the accounts' weights."""

    trial: Trial
    of_stores: Floats
    of_competitors: Floats
    of_all_competitors: Floats
    stores_within_reach: Floats  # the demand of the own stores, as far as it comes from the plots' customers
    competitors_nearby: Floats  # the demand of each competitor among the people nearby

    @classmethod
    def of(cls, trial: Trial, is_nearby: np.ndarray | None = None) -> Self:
        market, view, weights = trial.market, view_of(trial.market), trial.accounts.weights
        weights = np.vstack([weights, weights[0] * (False if is_nearby is None else is_nearby)])
        rivals, least, with_plots = view.competitors, least_utility(market), np.append(trial.sites, trial.stores)
        is_buying, count = np.array(trial.scenario.market_nests) != NOTHING, len(trial.project.competitors)

        def totals(area: Ints) -> Floats:
            """Before and after: of each own store, of each competitor, and of all competitors."""
            # The less the plots win here, the fewer competitors can lose anything worth listing.
            with np.errstate(divide="ignore", invalid="ignore"):
                felt = least[area].min() + np.log(_COARSER / shares[area].max())
            pulls = rivals.pulls(area, rivals.everyone[rivals.log_ceiling(area, rivals.everyone) > felt])
            found = []
            for choice in (Choice.of(view, area, trial.stores), Choice.of(view, area, with_plots)):
                ours = choice.totals(choice.sites, weights, market.n_sites)[:, trial.stores]
                theirs = choice.totals(pulls, weights, market.n_competitors)[:, :count]
                in_all = weights[:, area] @ choice.through_nests(choice.log_competitors) @ is_buying[choice.nests]
                found.append(np.column_stack([ours, theirs, in_all]))
            return np.array(found)

        shares, first = trial.shares.sum(axis=1), len(trial.stores)
        before, after = sum(by_area(market, trial.patch().rows, totals), np.zeros((2, len(weights), first + count + 1)))
        lost = np.maximum(before - after, 0.0)[:-1]
        return cls(trial, lost[:, :first], lost[:, first:-1], lost[:, -1], before[0, :first], before[-1, first:-1])

    def own_stores(self) -> pd.DataFrame:
        """Those that feel it, the largest loss first. `lost_part` is of the store's demand if nothing is done."""
        project, lost, caps = self.trial.project, self.of_stores[0], impact_caps(self.trial.project)[0]
        drawn = float(self.trial.accounts.weights[0] @ self.trial.shares.sum(axis=1))
        least = np.minimum(np.fmin(caps, _FELT) * self.stores_within_reach, _FELT * drawn)
        rows = np.flatnonzero(lost > np.maximum(least, 1e-6 * self.stores_within_reach))
        names, before = place_names(project, "existing"), self._whole_demand(self.trial.stores[rows])
        table = pd.DataFrame({"id": [project.existing.ids[x] for x in rows], "name": [names[x] for x in rows.tolist()]})
        table = table.assign(demand_before=before, **dict(zip(_LOSSES, self.of_stores[:, rows], strict=False)))
        table = table.assign(
            lost_part=lost[rows] / before, cap=caps[rows], is_over_cap=lost[rows] > caps[rows] * before
        )
        return table.sort_values("lost_demand", ascending=False, kind="stable", ignore_index=True)

    def _whole_demand(self, stores: np.ndarray) -> Floats:
        market = self.trial.market

        def totals(area: Ints) -> Floats:
            choice = Choice.of(view_of(market), area, self.trial.stores)
            return choice.totals(choice.sites, market.demand[None], market.n_sites)[0, stores]

        return sum(
            by_area(market, within_reach(market, stores, _COARSER), totals) if len(stores) else (),
            np.zeros(len(stores)),
        )

    def competitors(self) -> pd.DataFrame:
        """By brand, or else by store; the largest loss first."""
        project = self.trial.project
        labels = brand_labels(project.competitors)
        names = [label or "No brand" for label in labels] if any(labels) else place_names(project, "competitors")
        table = pd.DataFrame({"name": names, **dict(zip(_LOSSES, self.of_competitors, strict=False))})
        table = table.groupby("name", as_index=False).sum()
        table = table[table["lost_demand"] > _FELT * table["lost_demand"].sum()]
        return table.sort_values("lost_demand", ascending=False, kind="stable", ignore_index=True)


def impact_caps(project: Scenario) -> tuple[Floats, str]:
    """The part that each own store may lose, or NaN; and why their column of caps cannot be used, if so."""
    try:
        caps, trouble = store_caps(project.site_rules, project.existing), ""
    except InputError as error:
        caps, trouble = general_caps(project.site_rules, project.existing), str(error)
    return np.where(caps < 1, caps, np.nan), trouble


def brand_labels(stores: Layer) -> tuple[str, ...]:
    """Each store's brand, or "". Names stand in for brands where they mostly repeat."""
    if found := brands(stores):
        return tuple(found)
    names = stores.labels(stores.columns.name) if stores.columns.name else ()
    return names if 0 < 2 * len(set(names)) <= len(stores) else ("",) * len(stores)
