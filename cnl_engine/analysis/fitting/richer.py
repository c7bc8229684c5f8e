"""The further terms that a choice of the model tries on sales, each with its priors."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cnl_engine.analysis.fitting.choosing import Term
from cnl_engine.analysis.fitting.local_factor import Patches
from cnl_engine.analysis.fitting.made_columns import AGE, CROWDS, usual_km, with_made_column
from cnl_engine.analysis.fitting.priors import POWERS, Prior
from cnl_engine.analysis.fitting.regression import Years
from cnl_engine.analysis.fitting.sales_model import NEVER, SalesModel
from cnl_engine.analysis.fitting.starting import with_terms
from cnl_engine.analysis.fitting.terms import spending_columns, store_kinds
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.layer import joined
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import AttributeFactor, BuyNothing, DecayOffset, SpendingPower
from cnl_engine.scenario.sales.past import Past
from cnl_engine.scenario.spending_pattern import MOST_COLUMNS, MOST_POWER
from cnl_engine.scenario.utility import MOST_ATTRIBUTES

_DOUBT_OF_A_KIND, _DOUBT_OF_AGE, _DOUBT_OF_SPENDING = 0.8, 0.35, 0.7  # in logarithms
_USUAL_POWER, _DOUBT_OF_THE_POWER = 3.0, 0.7
_USUAL_ELSEWHERE = 0.2  # of all spending
_EXPONENTIAL = math.log(1e12)  # the power at which an offset decay is exponential
_MOST_YEARS = 5
_MOST_PAIRS = 50_000_000  # of a customer and a facility. Under an offset decay all of them matter to a solve
_NO_OFFSET = (
    "An offset decay was not tried: in so large a market its long trips would make solving slow. Set a longest trip to "
    "have it tried."
)


@dataclass(frozen=True, eq=False)
class Richer:
    """A scenario that has every term which is to be tried."""

    scenario: Scenario
    added: tuple[Parameter, ...] = ()
    patches: Patches | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario, hold: Collection[str]) -> "Richer":
        """Nothing is added of a kind that is to be kept as it is."""
        utility, has_distances = scenario.utility, not scenario.derived.travel_costs.are_utilities
        km = None if SpendingPower.fitting.hold in hold else usual_km(scenario)
        added: list[Parameter] = []
        if has_distances and AttributeFactor.fitting.hold not in hold:
            added += [AttributeFactor(one.names) for one in store_kinds(scenario)]
            added += [AttributeFactor((AGE,))] * (with_made_column(scenario, AGE) is not scenario)
            added = added[: MOST_ATTRIBUTES - len(utility.attributes)]
        if SpendingPower.fitting.hold not in hold:
            names = [*spending_columns(scenario, but=CROWDS), *(CROWDS if km else ())]
            added += [SpendingPower((name,)) for name in names][: MOST_COLUMNS - len(scenario.spending_pattern.columns)]
        added = [one for one in added if one.value(scenario) is None]
        scenario = with_terms(scenario, added)
        is_too_large = (
            utility.cutoff is None and len(scenario.derived.market_demand) * len(scenario.facilities) > _MOST_PAIRS
        )
        may_have_offset = has_distances and utility.form == "exponential" and utility.decay_offset is None
        switches = [DecayOffset()] * (may_have_offset and not is_too_large) + [BuyNothing()]
        for one in switches:
            if one.fitting.hold not in hold and one.value(scenario) is None:
                scenario, added = one.changed(scenario, 1.0), [*added, one]
        return cls(
            scenario,
            tuple(added),
            Patches.of(scenario, km) if km else None,
            (_NO_OFFSET,) * (may_have_offset and is_too_large),
        )

    def switched_off(self, model: SalesModel) -> Floats:
        """The state that is the analyst's own model."""
        state = model.assumed.copy()
        for one, off in ((DecayOffset(), _EXPONENTIAL), (BuyNothing(), NEVER)):
            if one in self.added:
                state[model.vector.place(one)] = off
        return state

    def terms(self, model: SalesModel) -> Iterator[Term]:
        """In the order in which they are tried."""

        def around_no_effect(title: str, parameters: Sequence[Parameter], doubt: float) -> Iterator[Term]:
            priors = [Prior((model.vector.place(one),), 0.0, doubt, -MOST_POWER, MOST_POWER) for one in parameters]
            yield from [Term(title, lambda _: priors)] * bool(priors)

        kinds = [one for one in self.added if isinstance(one, AttributeFactor) and one.names != (AGE,)]
        kinds_of = joined(list(dict.fromkeys(one.names[0] for one in kinds))) if kinds else ""
        yield from around_no_effect(f"A weight for each {kinds_of}", kinds, _DOUBT_OF_A_KIND)
        yield from around_no_effect("A store's age", [one for one in self.added if one.names == (AGE,)], _DOUBT_OF_AGE)
        powers = [one for one in self.added if isinstance(one, SpendingPower)]
        if given := [one for one in powers if one.names[0] not in CROWDS]:
            title = f"Spending by {joined([one.names[0] for one in given])}"
            yield from around_no_effect(title, given, _DOUBT_OF_SPENDING)
        crowds = [one for one in powers if one not in given]
        yield from around_no_effect("Spending by how densely people live", crowds, _DOUBT_OF_SPENDING)
        if DecayOffset() in self.added:
            place, (low, high) = (model.vector.place(DecayOffset()),), map(math.log, POWERS)
            power = Prior(place, math.log(_USUAL_POWER), _DOUBT_OF_THE_POWER, low, high, is_switched_on=True)
            yield Term("An offset decay", lambda _: [power], True)
        if BuyNothing() in self.added:
            at, doubt = (model.vector.place(BuyNothing()),), BuyNothing.fitting.doubt
            yield Term(
                "Buying elsewhere",
                lambda x: [Prior(at, model.elsewhere_at(x, _USUAL_ELSEWHERE), doubt, is_switched_on=True)],
                True,
            )
        if self.patches:
            each = enumerate(self.patches.doubt.tolist(), start=len(model.vector.parameters))
            local = [Prior((place,), 0.0, doubt, -2.0, 2.0) for place, doubt in each]
            yield Term("A local factor on spending", lambda _: local)


def years_to_fit(past: Past | None) -> tuple[Years | None, tuple[int, ...]]:
    """The latest years, if a store opened or closed in them; and the years into which their changes lead."""
    if past is None:
        return None, ()
    logs = np.log(past.sales.T[-_MOST_YEARS:])
    trading = past.trading.T[-_MOST_YEARS:]
    is_telling = np.diff(trading, axis=0).any(axis=1) & (np.isfinite(np.diff(logs, axis=0)).sum(axis=1) > 2)
    if not is_telling.any():
        return None, ()
    span = slice(int(is_telling.argmax()), len(logs) - int(is_telling[::-1].argmax()))
    return Years(trading[span], logs[span]), past.years[-_MOST_YEARS:][span][1:]
