"""What an edit takes with it, beside its subject."""

from collections.abc import Iterator

from cnl_engine.scenario import Scenario
from cnl_engine.scenario.layer import counted

_MOST_NAMED = 4


def losses_text(before: Scenario, after: Scenario) -> str:
    """As "the plan Cheap; 2 required marks", or ""."""
    gone = [*_with_nests(before, after), *_with_places(before, after)]
    if before.money.maximise_profit and None in (after.money.spending, after.money.margin):
        gone.append("the choice to maximise profit")
    more = f", and {len(gone) - _MOST_NAMED:,} more" if len(gone) > _MOST_NAMED else ""
    return "; ".join(gone[:_MOST_NAMED]) + more


def _with_nests(before: Scenario, after: Scenario) -> Iterator[str]:
    for quota in before.site_rules.quotas:
        if quota.column is None and _is_deleted(quota.group, before, after) and _has_fewer_quotas(before, after):
            yield f"the quota “{quota.describe()}”"
    sigmas_left = {segment.name: len(segment.sigmas) for segment in after.utility.segments}
    for segment in before.utility.segments:
        for nest in segment.sigmas if sigmas_left.get(segment.name, 0) < len(segment.sigmas) else ():
            if _is_deleted(nest, before, after):
                yield f"the sigma of {nest} for the segment {segment.name}"


def _has_fewer_quotas(before: Scenario, after: Scenario) -> bool:
    return len(after.site_rules.quotas) < len(before.site_rules.quotas)


def _is_deleted(nest: str | None, before: Scenario, after: Scenario) -> bool:
    return any(one.name == nest for one in before.nests) and all(one.name != nest for one in after.nests)


def _with_places(before: Scenario, after: Scenario) -> Iterator[str]:
    has_other_places = any(before.layer(role) is not after.layer(role) for role in ("sites", "existing", "competitors"))
    if not has_other_places and after.formats == before.formats:
        return
    yield from (f"the plan {name}" for name in before.plans if name not in after.plans)
    if before.solved.ids is not None and after.solved.ids is None:
        yield "the solved plan"
    if not has_other_places:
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
