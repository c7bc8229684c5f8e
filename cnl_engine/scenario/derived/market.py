"""Travel costs, utility and nests as a Market."""

from cnl_engine.digest import digest
from cnl_engine.model import Market
from cnl_engine.model.market import Origin, with_origin, with_studied
from cnl_engine.model.periods import Absent, with_absent
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.attributes import format_key
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.derived.nesting import Nesting
from cnl_engine.scenario.derived.segments import by_segment
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.derived.utilities import BuildProgress, competitor_utility, site_utility, utility_key
from cnl_engine.scenario.utility import Segment, Utility

_MARKETS: Cache[Market] = Cache()


def market_fingerprint(
    travel_costs: TravelCosts,
    utility: Utility,
    nesting: Nesting,
    demand: Floats | None,
    studied: Floats | None,
    absent: Absent = (),
) -> str:
    """`demand` is None where it is that of the layer."""
    nests = nesting.nests
    segments = [(segment.name, [segment.sigmas.get(nest.name) for nest in nests]) for segment in utility.segments]
    choice = (nesting.convention, nesting.separate_competitors, utility.buy_nothing, segments)
    formats: tuple[object, ...] = (
        (nesting.market_sites.key, nesting.site_memberships) if nesting.market_sites.key else ()
    )
    formats += format_key(nesting.market_sites, utility)
    sigmas = [nest.sigma for nest in nests]
    added = [*([] if demand is None else [demand]), *filter(None, (absent, nesting.market_sites.years))]
    return digest(utility_key(travel_costs, utility), choice, sigmas, nesting.memberships, formats, studied, *added)


def market_of(
    travel_costs: TravelCosts,
    utility: Utility,
    nesting: Nesting,
    demand: Floats,
    fingerprint: str,
    progress: BuildProgress | None,
    studied: Floats | None,
    absent: Absent,
) -> Market:
    def build() -> Market:
        membership, ours = nesting.market_membership(), len(nesting.market_sites)
        market = Market(
            demand=demand,
            site_utility=site_utility(travel_costs, utility, nesting.market_sites, progress),
            competitor_utility=competitor_utility(travel_costs, utility),
            site_membership=membership[:ours],
            competitor_membership=membership[ours:],
            dissimilarity=market_sigmas(travel_costs, utility, nesting),
            convention=nesting.convention,
            tie_breaks=nesting.tie_breaks,
        )
        return with_origin(
            with_studied(with_absent(market, absent), studied), _origin(fingerprint, nesting.market_sites)
        )

    inputs = (fingerprint, nesting.market_sites.formats.names, *nesting.tie_breaks.items())
    return _MARKETS.get(travel_costs.demand, inputs, build)


def market_sigmas(travel_costs: TravelCosts, utility: Utility, nesting: Nesting) -> Floats:
    """Of the market's nests: a row for each customer, or a single one."""

    def sigmas(segment: Segment) -> list[float]:
        nests = (nesting.nests[column] if column >= 0 else None for column in nesting.market_nests)
        return [segment.sigmas.get(nest.name, nest.sigma) if nest else 1.0 for nest in nests]

    return by_segment(travel_costs.demand, utility.segments, sigmas)


def _origin(fingerprint: str, market_sites: MarketSites) -> Origin:
    places, sites = market_sites.facilities.everyone, market_sites.everyone
    names = tuple((*places[one.row], one.format.name if one.format else "") for one in sites)
    return Origin(fingerprint, names, tuple(one.year for one in sites) if market_sites.years else ())
