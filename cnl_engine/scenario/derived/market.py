"""Trips, utility and nests as a Market."""

import hashlib

from cnl_engine.model import Market
from cnl_engine.model.market import Origin, with_origin
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.nesting import Nesting
from cnl_engine.scenario.derived.offers import Offers
from cnl_engine.scenario.derived.segments import by_segment
from cnl_engine.scenario.derived.trips import Trips
from cnl_engine.scenario.derived.utilities import BuildProgress, competitor_utility, site_utility, utility_key
from cnl_engine.scenario.utility import Segment, Utility

_MARKETS: Cache[Market] = Cache()


def market_fingerprint(trips: Trips, utility: Utility, nesting: Nesting) -> str:
    nests = nesting.nests
    segments = [(segment.name, [segment.sigmas.get(nest.name) for nest in nests]) for segment in utility.segments]
    choice = (nesting.convention, nesting.separate_competitors, utility.buy_nothing, segments)
    text = repr((utility_key(trips, utility), choice, [nest.sigma for nest in nests]))
    formats = repr(nesting.offers.key).encode() + nesting.site_memberships.tobytes() if nesting.offers.key else b""
    return hashlib.sha256(text.encode() + nesting.memberships.tobytes() + formats).hexdigest()


def market_of(
    trips: Trips, utility: Utility, nesting: Nesting, fingerprint: str, progress: BuildProgress | None
) -> Market:
    def sigmas(segment: Segment) -> list[float]:
        nests = (nesting.nests[column] if column >= 0 else None for column in nesting.market_nests)
        return [segment.sigmas.get(nest.name, nest.sigma) if nest else 1.0 for nest in nests]

    def build() -> Market:
        membership, ours = nesting.market_membership(), len(nesting.offers)
        market = Market(
            demand=trips.demand.weights,
            site_utility=site_utility(trips, utility, nesting.offers, progress),
            competitor_utility=competitor_utility(trips, utility),
            site_membership=membership[:ours],
            competitor_membership=membership[ours:],
            dissimilarity=by_segment(trips.demand, utility.segments, sigmas),
            convention=nesting.convention,
            tie_breaks=nesting.tie_breaks,
        )
        return with_origin(market, Origin(fingerprint, _site_names(nesting.offers)))

    inputs = (fingerprint, nesting.offers.formats.names, *nesting.tie_breaks.items())
    return _MARKETS.get(trips.demand, inputs, build)


def _site_names(offers: Offers) -> tuple[tuple[str, str, str], ...]:
    places = offers.facilities.everyone
    return tuple(
        (places[row].role, places[row].id, format_.name if format_ else "") for row, format_ in offers.everyone
    )
