"""What is done in a project, and the next useful step."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis.parameters import fit_in_force
from cnl_engine.analysis.sweep import sweep_fingerprint
from cnl_engine.io.samples import SAMPLE_NOTE
from cnl_engine.scenario import Scenario, Utility
from cnl_engine.scenario.businesses import decay_in_words
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.scenario import trips_of


class Step(NamedTuple):
    page: str
    to_do: str
    done: str  # "" while it is not
    is_needed: bool = False  # for a plan

    @property
    def is_done(self) -> bool:
        return bool(self.done)


def steps_of(workspace: Workspace) -> list[Step]:
    """In working order. A step that cannot apply is left out, as is one that a sample does without."""
    scenario = workspace.scenario
    utility, money, fit, stores = scenario.utility, scenario.money, fit_in_force(scenario), len(scenario.existing)

    def is_current(task: str, fingerprint: Callable[[Scenario], str]) -> bool:
        return workspace.task(task).value is not None and workspace.task(task).is_current(fingerprint(scenario))

    is_given = trips_of(scenario).are_utilities
    distance = "Ready-made utilities" if is_given else decay_in_words(utility.form, utility.decay, scenario.cost_unit)
    is_set = is_given or (utility.form, utility.decay) != (Utility().form, Utility().decay)
    has_choices = len(scenario.sites) or scenario.closures.at_most != 0 or scenario.formats.enlargements
    loaded = f"{counted(len(scenario.demand), 'demand point')}, {counted(len(scenario.competitors), 'competitor')}"
    steps = [
        Step("Data", "Load demand and the stores of the market", loaded * bool(len(scenario.demand)), True),
        Step("Edit data", "Pick your own stores, if you have any", counted(stores, "own store") * bool(stores)),
        Step("Customers", "Say how far customers will go", f"{distance[0].upper()}{distance[1:]}" * is_set),
        Step(
            "Nests",
            "Group stores that are alike",
            f"{counted(len(scenario.nests), 'nest')} of similar stores" * bool(scenario.nests),
        ),
        Step(
            "Calibrate",
            f"Fit the model to {'your sales' if stores else 'visits'}",
            f"Fitted to {fit.source}" if fit else "",
        ),
        Step(
            "Money",
            "Give a margin and costs, for profit",
            "Spending and margin are given" * bool(money.spending and money.margin),
        ),
        Step(
            "Where to look",
            "Find candidate sites",
            counted(len(scenario.sites), "candidate site") * bool(has_choices),
            True,
        ),
        Step("Results", "Solve for the best sites", "Solved" * is_current("solve", lambda one: one.fingerprint), True),
        Step(
            "How sure",
            "Check how sure the plan is",
            "Checked against other cases" * is_current("sweep", sweep_fingerprint),
        ),
        Step("Report", "Write the report", ""),
    ]
    skipped = {"Calibrate"} if not stores and scenario.visits is None else set()
    skipped |= {"Edit data", "Money", *["Calibrate"] * (not stores)} if SAMPLE_NOTE in scenario.notes else set()
    return [step for step in steps if step.is_done or step.page not in skipped]


def next_step(steps: Sequence[Step]) -> Step:
    """An optional step that the analyst has gone past is not pressed on them. Candidates may come with the data."""
    reached = max((at for at, step in enumerate(steps) if step.is_done and step.page != "Where to look"), default=0)
    return next(step for at, step in enumerate(steps) if not step.is_done and (step.is_needed or at > reached))
