"""In which years new sites may open, and how many."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.layer import counted, joined
from cnl_engine.scenario.money.terms import Money
from cnl_engine.scenario.part import Part
from cnl_engine.scenario.plan import Plan

MOST_YEARS = 10


@dataclass(frozen=True)
class RollOut(Part):
    """The most new `sites` of each year, and the `budgets` for their investments. A year may have either, or both.

    Sites open in these years only. What one year leaves unused is not carried over.
    """

    is_added = True

    sites: Mapping[int, int] = field(default_factory=dict)
    budgets: Mapping[int, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, check in (("sites", values.count), ("budgets", values.number)):
            what = "The number of sites" if name == "sites" else "The budget"
            by_year = {
                values.year("A year of the roll-out", year): check(f"{what} for {year}", limit)
                for year, limit in getattr(self, name).items()
            }
            vars(self)[name] = dict(sorted(by_year.items()))
        if len(self.years) > MOST_YEARS:
            raise InputError(f"A roll-out can open sites in up to {MOST_YEARS} years, not in {len(self.years)}.")

    def __bool__(self) -> bool:
        return bool(self.years)

    @property
    def years(self) -> tuple[int, ...]:
        """Those in which sites may open, in order."""
        return tuple(sorted({*self.sites, *self.budgets}))

    @property
    def most_sites(self) -> int | None:
        """In all its years. None if one of them has only a budget."""
        return sum(self.sites.values()) if self.sites.keys() >= self.budgets.keys() else None

    def describe(self, money: Money) -> str:
        """Its limits in words."""

        def limits(year: int) -> str:
            sites = [counted(self.sites[year], "site")] if year in self.sites else []
            return " and ".join([*sites, *([money.text(self.budgets[year])] if year in self.budgets else [])])

        return "at most " + joined([f"{limits(year)} in {year}" for year in self.years])

    def within(self, plan: Plan) -> Plan:
        """The plan without the years that are none of these. Such a site then opens in the first."""
        return plan.replace(schedule={id_: year for id_, year in plan.schedule.items() if year in self.years})

    def fingerprint(self) -> str:
        return ""  # the solvers' rules cover it


def check_roll_out(roll_out: RollOut, money: Money) -> None:
    """Raise InputError unless the money gives each of its years a net present value."""
    if not roll_out:
        return
    if not money.has_npv:
        raise InputError(
            "A roll-out is chosen for its net present value, so it needs the spending, a margin, a discount rate and "
            "the years that count. Give those, or remove the roll-out."
        )
    if not money.maximise_profit:
        raise InputError("A roll-out is chosen for its net present value. Maximise profit, or remove the roll-out.")
    check_years(roll_out, money)


def check_years(roll_out: RollOut, money: Money) -> None:
    """Raise InputError if it opens sites after the last year in which money counts."""
    first, last = min(roll_out.years, default=0), max(roll_out.years, default=0)
    if money.years and last >= first + money.years:
        raise InputError(
            f"The roll-out opens sites in {last}, but money counts only from {first} to {first + money.years - 1:.0f}. "
            "Count more years, or end the roll-out sooner."
        )
