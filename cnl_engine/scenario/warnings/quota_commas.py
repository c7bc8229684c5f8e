"""A quota that splits cells such as "Springfield, IL", where the comma is part of one value."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from cnl_engine.scenario.layer import Layer
from cnl_engine.scenario.site_rules import SiteQuota, SiteRules
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy


def commas_in_quotas(sites: Layer, rules: SiteRules) -> Iterator[MendableWarning]:
    for quota in rules.quotas:
        if quota.group is not None or "," not in quota.separators or quota.column not in sites.own_columns:
            continue
        values = sites.groups(quota.column, quota.separators.replace(",", ""))
        with_commas = sorted(value for value in values if "," in value)
        # The last item of a real list also occurs on its own somewhere.
        if with_commas and not any(value.rpartition(",")[2].strip() in values for value in with_commas):
            yield MendableWarning(
                f"The rule \"{quota.describe()}\" reads '{with_commas[0]}' as several values, and counts its site in "
                "each. If that is one value, keep commas as part of the text, or give a quota for each group by name.",
                Remedy("Keep commas as part of the text", partial(_without_commas, rules, quota)),
            )


def _without_commas(rules: SiteRules, quota: SiteQuota) -> dict[str, Any]:
    whole = replace(quota, separators=quota.separators.replace(",", ""))
    return {"site_rules": replace(rules, quotas=tuple(whole if one == quota else one for one in rules.quotas))}
