"""What every analysis is: a question to a scenario, and a finding that knows both.

The dashboard's jobs, the commands and the report use an analysis through these classes.
"""

import copy
import dataclasses
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
from geopandas.array import GeometryDtype

from cnl_engine.analysis.outcome.wording import amount, whole_plan_text
from cnl_engine.brief import Brief, shortened
from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.scenario import Plan, Scenario
from cnl_engine.solvers import Result

_Finding = TypeVar("_Finding", bound="Finding")
_Item = TypeVar("_Item")
Row = dict[str, object]


class Step(NamedTuple):
    """Progress that is no solver's: what is being done, and how much of it is."""

    activity: str
    fraction: float | None = None

    def __str__(self) -> str:
        return self.activity if self.fraction is None else f"{self.activity}: {self.fraction:.0%}"


@dataclass(frozen=True)
class Controls(Brief):
    """How an analysis is run. None of it changes the question.

    `progress` gets each update: a `Step`, a solver's `Progress`, or a part of the finding. Once `cancel()` is true the
    analysis returns what it has. `method`, `gap` and `time_limit` are for each solve, and `start` is a known plan.
    """

    progress: Callable[[Any], object] | None = None
    cancel: Callable[[], bool] | None = None
    method: str = "auto"
    gap: float = 1e-4
    time_limit: float | None = None
    start: Result | tuple[int, ...] | None = None
    executor: Executor | None = None

    def report(self, update: object) -> None:
        """Hand an update to `progress`, if there is one."""
        if self.progress:
            self.progress(update)

    def step(self, activity: str, fraction: float | None = None) -> None:
        """Say what is being done."""
        self.report(Step(activity, fraction))

    def step_or_stop(self, activity: str, fraction: float | None = None) -> None:
        """For work that has nothing to show before its end: after a cancel this raises CancelledError."""
        if self.is_cancelled:
            raise CancelledError
        self.step(activity, fraction)

    @property
    def is_cancelled(self) -> bool:
        """Whether the user has asked to stop."""
        return bool(self.cancel and self.cancel())

    @property
    def start_sites(self) -> tuple[int, ...] | None:
        """The known plan, as the market's indices."""
        return self.start.sites if isinstance(self.start, Result) else self.start

    def for_solve(self, **others: Any) -> dict[str, Any]:
        """The keywords for each call of `Scenario.solve`, with `others` added."""
        return {name: getattr(self, name) for name in ("method", "gap", "time_limit", "progress", "cancel")} | others


def option(default: Any, meaning: str) -> Any:
    """A field of an analysis that its command takes as a flag, with this help."""
    return dataclasses.field(default=default, metadata={"help": meaning})


@dataclass(frozen=True)
class Analysis(Brief, Generic[_Finding]):
    """A question to a scenario. A subclass is a frozen dataclass of the question's options, with an `answer`."""

    name: ClassVar[str] = ""  # of its command, and of its kept finding
    title: ClassVar[str] = ""  # of its section in the report; "" if it has none
    solves: ClassVar[bool] = True  # whether it needs candidates, and rules that can hold
    needs_count: ClassVar[bool] = True  # whether it asks about the scenario's number of sites

    def run(self, scenario: Scenario, controls: Controls | None = None) -> _Finding:
        """Raises InputError with the reason if the question does not apply to this scenario.

        After a cancel the finding is not `is_finished`. An analysis with nothing to show by then raises CancelledError.
        """
        if not isinstance(scenario, Scenario):
            raise InputError(f"An analysis takes a Scenario, not a {type(scenario).__name__}.")
        return self.bind(self.answer(scenario, controls or Controls()), scenario)

    def answer(self, scenario: Scenario, controls: Controls) -> _Finding:
        """The work itself. Callers use `run`."""
        raise NotImplementedError

    def inputs(self, scenario: Scenario) -> object:
        """All of the scenario that the finding rests on. By default, all that changes the best plan."""
        return scenario.fingerprint

    def as_set(self, scenario: Scenario) -> Self:
        """This question with those of its options that the scenario's settings hold."""
        return self

    def about(self, outcome: "Finding | None") -> Self:
        """This question about that plan, if it is about a plan at all."""
        return dataclasses.replace(self, **{"outcome": outcome}) if hasattr(self, "outcome") else self

    def has_the_plan_of(self, other: "Analysis[Any]") -> bool:
        """Whether this question, once it has been run, was about the plan that the other is about."""
        return True

    def key(self, scenario: Scenario) -> str:
        """A hash of its options and its inputs."""
        options = [getattr(self, one.name) for one in dataclasses.fields(self) if one.compare]
        return digest(options, self.inputs(scenario))

    def bind(self, finding: _Finding, subject: Scenario | Market) -> _Finding:
        """Let the finding know what it answers. That of a bare market has no scenario, and names sites by index."""
        vars(finding).update(analysis=self, **({"scenario": subject} if isinstance(subject, Scenario) else {}))
        vars(finding).pop("key", None)
        return finding


class Finding(Brief):
    """What an analysis found. It knows its `scenario`, the `analysis` that was asked, and whether that `is_finished`.

    A subclass gives `table` and `summary`.
    """

    scenario: Scenario
    analysis: Analysis[Any] = Analysis()

    def table(self) -> pd.DataFrame:
        """Its figures, as numbers."""
        raise NotImplementedError

    def summary(self) -> str:
        """What it says, in a few sentences."""
        raise NotImplementedError

    def rows(self) -> Sequence[Row]:
        """Its table as a page, a command and the report show it."""

        def shown(cell: object) -> object:
            if isinstance(cell, Plan):
                return whole_plan_text(self.scenario, cell)
            return ("yes" if cell else "no") if isinstance(cell, bool) else cell

        rows = self._without_shapes().to_dict("records")
        return [{name.replace("_", " ").capitalize(): shown(cell) for name, cell in row.items()} for row in rows]

    def texts(self) -> list[dict[str, str]]:
        """`rows` with each number rounded as the report rounds it."""
        return [{name: amount(x) if isinstance(x, float) else str(x) for name, x in row.items()} for row in self.rows()]

    def as_json(self) -> dict[str, Any]:
        """What its command prints as JSON."""
        return {"summary": self.summary(), "table": records(self._without_shapes()), "is_finished": self.is_finished}

    def caveats(self) -> list[str]:
        """What it lacks or has not proven. Whoever shows the finding shows these too."""
        return ["The search was stopped."] * (not self.is_finished)

    def lines(self) -> list[str]:
        """What is said beside the rows: the summary, and those caveats that it leaves out."""
        summary = self.summary()
        return [*summary.splitlines(), *(caveat for caveat in self.caveats() if caveat not in summary)]

    @property
    def is_finished(self) -> bool:
        """False if it was stopped."""
        return True

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to show."""
        return False

    @cached_property
    def key(self) -> str:
        """Stands for the question and all that its answer rests on."""
        return self.analysis.key(self.scenario)

    def is_out_of_date(self, scenario: Scenario, asked: Analysis[Any] | None = None) -> bool:
        """Whether an edit has changed what it rests on, or whether the question now `asked` is another."""
        asked = asked or self.analysis
        return not (self.has_scenario and self.key == asked.key(scenario) and self.analysis.has_the_plan_of(asked))

    def relabelled(self, scenario: Scenario) -> Self:
        """With the names and the money of an edited scenario, for which it is not out of date."""
        finding = copy.copy(self)
        vars(finding).update(scenario=scenario, key=self.key if self.has_scenario else "")
        return finding

    @property
    def has_scenario(self) -> bool:
        """False for the finding of a bare market."""
        return "scenario" in vars(self)

    @property
    def demand_words(self) -> str:
        """What its shares are a part of."""
        return self.scenario.study_area.demand_words if self.has_scenario else "the demand"

    def plan_at(self, sites: Sequence[int]) -> Sequence[str] | Sequence[int]:
        """A solver's sites as a `Plan`, if there is a scenario to name them."""
        return self.scenario.site_ids(sites) if self.has_scenario else sites

    def _without_shapes(self) -> pd.DataFrame:
        return pd.DataFrame(self.table()).select_dtypes(exclude=GeometryDtype)

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {shortened(self.summary())}"


class Found(Finding, list[_Item]):
    """A finding that is a list."""

    is_finished: bool = True

    def __init__(self, items: Iterable[_Item] = (), is_finished: bool = True) -> None:
        super().__init__(items)
        self.is_finished = is_finished

    @classmethod
    def of(cls, items: Iterable[_Item]) -> Self:
        """A plain list counts as finished."""
        return items if isinstance(items, cls) else cls(items)

    @property
    def is_empty(self) -> bool:
        return not self


def records(table: pd.DataFrame) -> list[Row]:
    """For JSON, which has neither NaN nor infinity."""
    finite = table.replace(np.inf, np.nan)
    return finite.astype(object).where(finite.notna(), None).to_dict("records")
