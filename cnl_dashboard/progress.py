"""What is done in a project, and the next useful step."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from cnl_dashboard.findings import current
from cnl_dashboard.jobs.work import time_limit_of
from cnl_dashboard.projects.project import demand_noun
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import BestPlan
from cnl_engine.analysis.fitting.applying import fit_in_force
from cnl_engine.analysis.where_to_look.anywhere import needs_search
from cnl_engine.errors import InputError
from cnl_engine.io import open_scenario
from cnl_engine.io.samples import SAMPLE_NOTE
from cnl_engine.scenario import Scenario, Utility
from cnl_engine.scenario.decay import decay_in_words
from cnl_engine.scenario.edits.members import ADDED_PREFIX, GENERATED_PREFIXES
from cnl_engine.scenario.layer import counted
from cnl_engine.solvers import Result, Status

UNSET_DECAY = "decay"  # a note, which goes when the decay is changed


class Step(NamedTuple):
    page: str
    to_do: str
    done: str  # "" while it is not
    is_needed: bool = False  # for a plan
    given: str = ""  # where it came from, if it is done although the user never took it
    was_done: bool = False  # for earlier inputs

    @property
    def is_done(self) -> bool:
        return bool(self.done)

    @property
    def is_ticked(self) -> bool:
        return self.is_done and not self.given


def steps_of(workspace: Workspace) -> list[Step]:
    """In working order. A step that cannot apply is left out, as is one that a sample does without."""
    scenario, stores = workspace.scenario, len(workspace.scenario.existing)
    steps, skipped = _steps_to_a_question(scenario), set()
    if not stores and scenario.visits is None:
        skipped |= {"Calibrate"}
    changes_stores = scenario.closures.at_most != 0 or scenario.formats.enlargements
    if not len(scenario.sites) and (changes_stores or needs_search(scenario)):
        skipped |= {"Where to look"}
    if SAMPLE_NOTE in scenario.notes:
        skipped |= {"Edit data", "Money", *["Calibrate"] * (not stores)}
        given = _as_it_started(workspace)
        steps = [step._replace(given="In the sample") if step in given else step for step in steps]
    solved, sweep = workspace.finding(BestPlan()), current(workspace, "sweep")
    is_solved = solved and solved.result and _had_its_time(solved.result, scenario)
    was_solved = workspace.whole().solved.ids is not None
    is_checked = bool(sweep and sweep.records and sweep.is_finished)
    steps += [
        Step("Results", "Solve for the best sites", "Solved" * bool(is_solved), True, was_done=was_solved),
        Step("How sure", "Check how sure the plan is", "Checked against other cases" * is_checked),
        Step("Report", "Write the report", ""),
    ]
    return [step for step in steps if step.is_done or step.page not in skipped]


def _had_its_time(result: Result, scenario: Scenario) -> bool:
    """Also if it ran out of time, went on, and was stopped then."""
    return result.status != Status.CANCELLED or result.seconds >= time_limit_of(scenario)


def _steps_to_a_question(scenario: Scenario) -> list[Step]:
    utility, money, fit, stores = scenario.utility, scenario.money, fit_in_force(scenario), len(scenario.existing)
    is_given = scenario.derived.travel_costs.are_utilities
    distance = "Ready-made appeal (utilities)" if is_given else decay_in_words(utility, scenario.cost_unit)
    distance = f"{distance[0].upper()}{distance[1:]}" * (is_given or _is_decay_set(scenario))
    kind = demand_noun(scenario)
    loaded = f"{counted(len(scenario.demand), kind)}, {counted(len(scenario.competitors), 'competitor')}"
    nests, sites = sum(bool(nest.members) for nest in scenario.nests), len(scenario.sites)
    priced = "Spending and margin are given" * bool(money.spending and money.margin)
    fitted = f"Fitted to {fit.source}" if fit else ""
    own = "" if scenario.existing.source in ("", scenario.competitors.source) else "From your file"
    ids, generated = scenario.sites.ids, tuple(GENERATED_PREFIXES.values())  # a click on What if adds one too
    is_found = any(id_.startswith(generated) for id_ in ids) or all(id_.startswith(ADDED_PREFIX) for id_ in ids)
    found = "" if is_found else "From your file"
    return [
        Step("Data", "Load demand and the stores of the market", loaded * bool(len(scenario.demand)), True),
        Step(
            "Edit data", "Pick your own stores, if you have any", counted(stores, "own store") * bool(stores), given=own
        ),
        Step("Customers", "Say how far customers will go", distance),
        Step("Nests", "Group stores that are alike", f"{counted(nests, 'nest')} of similar stores" * bool(nests)),
        Step("Calibrate", f"Fit the model to {'your sales' if stores else 'visits'}", fitted),
        Step("Money", "Give a margin and costs, for profit", priced),
        Step("Where to look", "Find candidate sites", counted(sites, "candidate site") * bool(sites), True, found),
    ]


def _as_it_started(workspace: Workspace) -> list[Step]:
    project = workspace.project

    def read() -> list[Step]:
        with suppress(InputError, IndexError):
            return _steps_to_a_question(open_scenario(project.versions()[-1].path))
        return _steps_to_a_question(project.scenario)

    return workspace.memo("first steps", (), read)


def _is_decay_set(scenario: Scenario) -> bool:
    utility = scenario.utility
    is_default = Utility(utility.form, utility.decay, decay_offset=utility.decay_offset) == Utility()
    return not is_default and UNSET_DECAY not in scenario.notes


def converted(before: Scenario, after: Scenario) -> Scenario:
    """For an edit that changes the unit of travel. That is no choice of a decay."""
    if _is_decay_set(before) or not _is_decay_set(after):
        return after
    note = "How far customers go is still the default, converted from another unit. Set it under Customers."
    return after.replace(notes={**after.notes, UNSET_DECAY: note})


def next_step(steps: Sequence[Step]) -> Step:
    """An optional step that the analyst has gone past is not pressed on them. Candidates may come with the data."""
    taken = (at for at, step in enumerate(steps) if (step.is_done or step.was_done) and step.page != "Where to look")
    reached = max(taken, default=0)
    return next(step for at, step in enumerate(steps) if not step.is_done and (step.is_needed or at > reached))
