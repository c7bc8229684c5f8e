"""Edits of the formats, which plans and the new store follow."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from cnl_engine.errors import InputError
from cnl_engine.scenario.derived.sizes import sizes, why_size_says_nothing
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.edits.following import Fields, plans_allowed_by
from cnl_engine.scenario.edits.places import Changes, Network
from cnl_engine.scenario.formats import Format, Formats
from cnl_engine.scenario.layer import Facility, listed
from cnl_engine.scenario.part import check_store_ids
from cnl_engine.scenario.plan import Plan, several
from cnl_engine.scenario.solved import SolvedPlan
from cnl_engine.scenario.utility import Utility


def with_listed(network: Network, fields: Fields, listed_now: Iterable[Format], renamed: Mapping[str, str]) -> Changes:
    old: Formats = fields["formats"]
    formats = old.with_listed(listed_now, renamed, lambda id_: network.facilities.label(Facility("sites", id_)))
    if formats.listed and (reason := why_size_says_nothing(network.travel_costs, network.utility)):
        raise InputError(f"The formats' sizes cannot be used. {reason}")

    def following(plan: Plan) -> Plan:
        of_sites = {id_: renamed.get(name, name) for id_, name in plan.formats.items()}
        of_stores = {id_: renamed.get(name, name) for id_, name in plan.enlarged.items()}
        return plan.replace(formats=of_sites, enlarged=of_stores)

    plans, solved = {name: following(plan) for name, plan in fields["plans"].items()}, fields["solved"]
    solved = solved if solved.ids is None else SolvedPlan(following(solved.plan))
    sought = (renamed.get(name, name) for name in fields["white_space"].format)
    still_listed = tuple(name for name in sought if name in formats.names or name not in old.names)
    white_space = replace(fields["white_space"], format=still_listed)
    return {"formats": formats, "white_space": white_space, **plans_allowed_by(formats, plans, solved)}


def with_enlargements(network: Network, formats: Formats, ids: Iterable[str], names: Iterable[str]) -> Formats:
    """Each store is offered just those of the formats that are larger than it. If none is, its offers stay."""
    stores, wanted = network.facilities.existing, [formats.named(name) for name in several(names)]
    check_store_ids("An enlargement", ids := several(ids), network.facilities)
    size = dict(zip(stores.ids, sizes(network.travel_costs, network.utility, "existing").tolist(), strict=True))
    offered = {id_: tuple(one.name for one in wanted if (one.size or 0) > size[id_]) for id_ in ids}
    if wanted and not any(offered.values()):
        if not ids:
            raise InputError("Choose the own stores that may be enlarged.")
        names_chosen = {stores.names[stores.position[id_]]: None for id_ in ids}
        chosen = listed(names_chosen) if len(names_chosen) == len(ids) else f"these {len(ids):,}"
        raise InputError(
            f"No own store among {chosen} is smaller than the format "
            f"{listed(one.name for one in wanted)}, so that would enlarge none."
        )
    offered = {id_: larger for id_, larger in offered.items() if larger or not wanted}
    return replace(formats, enlargements={**formats.enlargements, **offered})


def not_larger(travel_costs: TravelCosts, utility: Utility, formats: Formats) -> set[tuple[str, str]]:
    """The store and the format of each enlargement on offer that would not make the store larger."""
    if not formats.enlargements:
        return set()
    size, position = sizes(travel_costs, utility, "existing"), travel_costs.facilities.existing.position
    enlargements = ((id_, name) for id_, names in formats.enlargements.items() for name in names)
    return {(id_, name) for id_, name in enlargements if (formats.named(name).size or 0) <= size[position[id_]]}


def without_enlargements(formats: Formats, gone: set[tuple[str, str]]) -> Formats:
    left = {id_: tuple(name for name in to if (id_, name) not in gone) for id_, to in formats.enlargements.items()}
    return replace(formats, enlargements=left)
