"""What each kind of customer counts for, in words."""

from collections.abc import Iterator

from cnl_engine.scenario.decay import decay_in_words
from cnl_engine.scenario.edits.kind_rows import head_counts
from cnl_engine.scenario.edits.kinds import decay_of, spending_of
from cnl_engine.scenario.inputs import Inputs
from cnl_engine.scenario.kinds import Kind
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.money.accounts import Accounts
from cnl_engine.scenario.money.earnings import is_priced

_NOTABLE = 1.25  # between a kind's weight and the one that its spending implies


def kind_text(inputs: Inputs, kind: Kind, unit: str) -> str:
    """As "12,000 at 40 places, from jobs.csv. Each counts as …"."""
    counts, decay = head_counts(inputs.demand, kind), decay_of(inputs.utility, kind)
    spending, source = spending_of(inputs.money, kind), f", from {kind.source}" * bool(kind.source)
    spends = f", and spends {inputs.money.text(spending)} a year" if spending else ""
    if spending is None and inputs.money.spending is not None:
        spends = ", in spending too"
    distance = "as for the residents" if decay is None else decay_in_words(inputs.utility, unit, decay)
    return (
        f"{counts.sum():,.0f} at {counted(len(counts), 'place')}{source}. "
        f"Each counts as {counted(kind.weight, 'resident')}{spends}. Distance: {distance}."
    )


def aim_text(inputs: Inputs, accounts: Accounts) -> str:
    """What the best plan has the most of, now that customers differ. Empty if they do not."""
    money = inputs.money
    if not inputs.kinds:
        return ""
    if money.maximise_profit:
        return "The plan maximises profit, in which each kind of customer counts by what it spends."
    text = "The plan maximises demand, in which each kind of customer counts by its weight."
    if money.spending is None or accounts.trouble:
        return text + " Sales are shown once the residents have a spending too." * bool(money.kind_spending)
    return text + "".join(
        f" To plan for sales, give the {kind.name} the weight {weight:g}, as their spending implies, and not "
        f"{kind.weight:g}."
        for kind, weight in implied_weights(inputs, accounts)
    )


def implied_weights(inputs: Inputs, accounts: Accounts) -> Iterator[tuple[Kind, float]]:
    """By their spending, for the kinds whose weight steers the plan and is far from that."""
    money = inputs.money
    for kind in inputs.kinds.listed if is_priced(accounts) and not money.maximise_profit else ():
        times = money.kind_spending.get(kind.name, accounts.residents_spending) / (accounts.residents_spending or 1)
        if times and not 1 / _NOTABLE < times < _NOTABLE:
            yield kind, float(f"{times * kind.weight:.2g}")
