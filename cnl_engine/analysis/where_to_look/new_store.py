"""The store for which places are sought, and candidates for it."""

import dataclasses
from collections.abc import Container

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Layer, Scenario
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.edits.new_sites import NewStore, new_store, with_new_sites
from cnl_engine.scenario.edits.places import check_takes_new_places, road_access

SAME_PLACE_KM = 0.001

_STORES: Cache[NewStore] = Cache()


def store_of(scenario: Scenario) -> NewStore:
    """Once formats are listed it has one of them, as every site of a plan does."""
    return _STORES.get(scenario, None, lambda: _store_of(scenario))


def _store_of(scenario: Scenario) -> NewStore:
    network, formats = scenario.derived.network, scenario.formats
    check_takes_new_places(network)
    store = new_store(network, formats, scenario.white_space)
    if formats.listed and store.format is None:
        return new_store(network, formats, dataclasses.replace(scenario.white_space, format=()))
    return store


def near_roads(scenario: Scenario, places: Places) -> Places:
    if (access := road_access(scenario.derived.travel_costs, places)).all():
        raise InputError(
            "None of those places is near a road of the extract. Choose another area, or a larger extract."
        )
    return places[np.flatnonzero(access == 0)]


def with_sites(scenario: Scenario, store: NewStore, places: Places, names: list[str], prefix: str) -> Scenario:
    """They are limited to a listed format that was chosen for the store. Otherwise a plan would open another."""
    counted_by = [quota.column for quota in scenario.site_rules.quotas if quota.column]
    grown = scenario.replace(**with_new_sites(scenario.derived.network, store, places, names, prefix, counted_by))
    if store.format and store.format.name in set(scenario.white_space.format) & set(scenario.formats.names):
        return grown.limit_formats(grown.sites.ids[len(scenario.sites) :], store.format.name)
    return grown


def without_sites(scenario: Scenario, ids: Container[str]) -> Scenario:
    """Those that are required, forbidden or in a saved plan stay."""
    planned = {id_ for plan in scenario.plans.values() for id_ in plan}
    sites = zip(scenario.sites.ids, scenario.statuses, strict=True)
    if not (gone := [id_ for id_, status in sites if id_ in ids and status == "candidate" and id_ not in planned]):
        return scenario
    if len(gone) == len(scenario.sites):
        return scenario.replace(sites=Layer.empty())
    return scenario.remove_facilities(Facility("sites", id_) for id_ in gone)
