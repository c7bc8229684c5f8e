"""What an edit takes with it, beside its subject, and what can be saved from that."""

from collections.abc import Iterator

from cnl_engine.scenario import FACILITY_ROLES, Plan, Scenario
from cnl_engine.scenario.edits.reloading import kept_rest, name_for_the_rest
from cnl_engine.scenario.layer import counted

_MOST_NAMED = 4


def with_rest_of_plans(before: Scenario, after: Scenario) -> Scenario:
    """A kept plan that loses a place or a format is another plan, so the rest of it gets another name."""
    rests: dict[str, Plan] = {}
    for name, plan in before.plans.items():
        if name not in after.plans and _has_other_market_sites(before, after):
            rests |= kept_rest(name, _still_possible(Plan.of(plan), after), after.plans)
    return after.replace(plans={**after.plans, **rests}) if rests else after


def _still_possible(plan: Plan, scenario: Scenario) -> Plan:
    sites, stores, formats = scenario.sites.position, scenario.existing.position, scenario.formats
    plan = plan if formats.listed else plan.replace(formats={})
    return Plan(
        (id_ for id_ in plan if id_ in sites and formats.allow(Plan([id_], plan.formats))),
        plan.formats,
        (id_ for id_ in plan.closed if id_ in stores),
        {id_: name for id_, name in plan.enlarged.items() if formats.allow(Plan(enlarged={id_: name}))},
        plan.schedule,
    )


def losses_text(before: Scenario, after: Scenario) -> str:
    """As "the plan “Cheap”; 2 required marks", or ""."""
    gone = [*_with_nests(before, after), *_with_places(before, after)]
    if before.money.maximise_profit and None in (after.money.spending, after.money.margin):
        gone.append("the choice to maximise profit")
    more = f", and {len(gone) - _MOST_NAMED:,} more" if len(gone) > _MOST_NAMED else ""
    return "; ".join(gone[:_MOST_NAMED]) + more


def _with_nests(before: Scenario, after: Scenario) -> Iterator[str]:
    has_fewer_quotas = len(after.site_rules.quotas) < len(before.site_rules.quotas)
    for quota in before.site_rules.quotas if has_fewer_quotas else ():
        if quota.column is None and _is_deleted(quota.group, before, after):
            yield f"the quota “{quota.describe()}”"
    sigmas_left = {segment.name: len(segment.sigmas) for segment in after.utility.segments}
    for segment in before.utility.segments:
        for nest in segment.sigmas if sigmas_left.get(segment.name, 0) < len(segment.sigmas) else ():
            if _is_deleted(nest, before, after):
                yield f"the difference within {nest} (sigma) for the segment {segment.name}"


def _is_deleted(nest: str | None, before: Scenario, after: Scenario) -> bool:
    return any(one.name == nest for one in before.nests) and all(one.name != nest for one in after.nests)


def _has_other_places(before: Scenario, after: Scenario) -> bool:
    return any(before.layer(role) is not after.layer(role) for role in FACILITY_ROLES)


def _has_other_market_sites(before: Scenario, after: Scenario) -> bool:
    return _has_other_places(before, after) or after.formats != before.formats


def _with_places(before: Scenario, after: Scenario) -> Iterator[str]:
    if not _has_other_market_sites(before, after):
        return
    for name in (name for name in before.plans if name not in after.plans):
        is_in_part = (rest := name_for_the_rest(name)) in after.plans and rest not in before.plans
        yield f"part of the plan “{name}”, whose rest is kept as “{rest}”" if is_in_part else f"the plan “{name}”"
    if before.solved.ids is not None and after.solved.ids is None:
        yield "the solved plan"
    if not _has_other_places(before, after):
        return
    for status in ("required", "forbidden"):
        marked, left = ({id_ for id_, its in one.site_rules.status.items() if its == status} for one in (before, after))
        if lost := marked - left - _still_marked(after, status):
            yield f"the mark “{status}” on {counted(len(lost), 'site')}"
    for what, had, has in (
        ("the typed cost", before.site_rules.cost, after.site_rules.cost),
        ("the limit on the formats", before.formats.limits, after.formats.limits),
    ):
        if lost := {id_ for id_ in had if id_ not in has and id_ not in after.sites.position}:
            yield f"{what} of {counted(len(lost), 'site')}"
    if lost := before.formats.enlargements.keys() - after.formats.enlargements.keys():
        yield f"the offer to enlarge {counted(len(lost), 'store')}"
    if before.visits is not None and after.visits is None:
        yield "the observed visits"
    if after.facilities != before.facilities:
        yield from (f"the emptied nest {nest.name}" for nest in before.nests if _is_deleted(nest.name, before, after))


def _still_marked(scenario: Scenario, status: str) -> set[str]:
    return {id_ for id_, its in zip(scenario.sites.ids, scenario.statuses, strict=True) if its == status}
