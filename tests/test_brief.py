"""In a notebook, an object prints in a few lines however much it holds."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pytest

from cnl_engine import Profit, Rules
from cnl_engine.brief import MOST_CHARACTERS, Brief
from cnl_engine.scenario import (
    Closures,
    Columns,
    Facility,
    Format,
    Formats,
    Journeys,
    Layer,
    MendableWarning,
    Money,
    Nest,
    Plan,
    Remedy,
    Scenario,
    Segment,
    Settings,
    SiteQuota,
    SiteRules,
    SolvedPlan,
    TravelTable,
    Utility,
    WhiteSpaceSettings,
)

IDS = tuple(f"site {number}" for number in range(2000))
TEXT = " + ".join(IDS)
REMEDY = Remedy(TEXT, partial(dict, ids=IDS))
LARGE = [
    Closures(at_most=3, closable=IDS),
    Columns(*[TEXT] * 11),
    Format(TEXT, 1, nests=IDS),
    Formats([Format(name, 1, nests=IDS) for name in IDS[:12]], *[dict.fromkeys(IDS, IDS[:6])] * 2),
    Journeys(wait_column=TEXT),
    Layer.build(Layer.empty().table, source=TEXT),
    MendableWarning(TEXT, REMEDY, (REMEDY,) * 30),
    Money(TEXT, yearly_cost_column=TEXT),
    Nest(TEXT, members={Facility("sites", id_): 1.0 for id_ in IDS}),
    Profit(1, np.arange(2000) / 7, np.arange(2000) / 7),
    REMEDY,
    Rules(range(99), cost=np.arange(2000) / 7, conflicts=[(0, 1)] * 99, quotas=[(range(99), 1, 2)] * 9),
    Scenario(name=TEXT),
    Settings(swept_plan=TEXT),
    SiteQuota(TEXT, TEXT, 1),
    SiteRules(dict.fromkeys(IDS, "required"), dict.fromkeys(IDS, 1), quotas=[SiteQuota("a", id_, 1) for id_ in IDS]),
    SolvedPlan(Plan(IDS, closed=IDS)),
    TravelTable.from_pairs(IDS, IDS, np.ones(len(IDS)), source=TEXT),
    Utility(segments=[Segment(id_, 1) for id_ in IDS]),
    WhiteSpaceSettings(format=IDS),
]


@pytest.mark.parametrize("large", LARGE, ids=lambda large: type(large).__name__)
def test_a_large_object_prints_briefly(large):
    assert repr(large).startswith(f"{type(large).__name__}(")
    assert len(repr(large)) < MOST_CHARACTERS + 100


def test_a_small_object_prints_what_was_given():
    @dataclass(frozen=True)
    class Sample(Brief):
        name: str
        count: int = 1
        table: object = None
        hidden: int = field(default=0, repr=False)

    assert repr(Sample("a", 1, np.zeros((3, 2)), 5)) == "Sample(name='a', table=<ndarray 3 × 2>)"
    assert repr(Money(spending=900, currency="€")) == "Money(spending=900.0, currency='€')"
    message = "A warning is of no use unless it can be read. " * 5
    assert message in repr(MendableWarning(message, Remedy("Mend it", dict)))
