"""Under the paper's convention a facility gains pull from merely being in several nests."""

from collections.abc import Iterator

from cnl_engine.scenario.derived.nesting import Nesting
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_UNEVEN = 1.15
_BIOGEME = Remedy("Use Biogeme's convention", lambda: {"convention": "biogeme"})


def uneven_pull(nesting: Nesting) -> Iterator[MendableWarning]:
    sites, competitors = (nesting.pull_factors[nesting.facilities.rows(role)] for role in ("sites", "competitors"))
    if not sites.size:
        return
    if sites.max() > _UNEVEN * sites.min():
        yield MendableWarning(
            f"Under the paper's convention, being in several nests raises the pull of some candidate sites by "
            f"{sites.max() - 1:.0%} and of others by {sites.min() - 1:.0%}. The plan then favours a site for being in "
            "many nests. Use Biogeme's convention, unless your nests were fitted in the paper's.",
            _BIOGEME,
        )
    elif competitors.size and max(ratio := sites.mean() / competitors.mean(), 1 / ratio) > _UNEVEN:
        yield MendableWarning(
            f"Under the paper's convention, being in several nests raises the competitors' pull by "
            f"{competitors.mean() - 1:.0%} on average and the candidate sites' by {sites.mean() - 1:.0%}, which tilts "
            "the share. Put both in the same kinds of nest, or use Biogeme's convention.",
            _BIOGEME,
        )
