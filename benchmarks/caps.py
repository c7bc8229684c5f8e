"""What a cap on cannibalisation costs in time, for Lidl in Berlin with each of the 540 areas as a candidate."""

from functools import partial
from itertools import product
from pathlib import Path

from benchmarks.harness import Record, Run, timed
from benchmarks.roll_out import berlin_areas
from cnl_engine.analysis import BestPlan, Controls
from cnl_engine.scenario import Money
from cnl_engine.solvers.cuts.loading import start_loading

_SECONDS = 30
_QUESTIONS = {"10 sites": (10, 0), "20 sites": (20, 0), "10 sites, up to 3 closures": (10, 3)}
_CAPS = (None, 0.1, 0.05, 0.02)


def caps(run: Run) -> None:
    folder = run.folder("berlin")
    cases = {
        f"{name}, cap {cap}": partial(_solved, folder, *_QUESTIONS[name], cap)
        for name, cap in product(_QUESTIONS, _CAPS)
    }
    rows = run.records("caps", cases)
    run.table(f"For up to {_SECONDS} s each", rows)
    run.check("No store loses more than its cap", bool((rows["worst_loss"] <= rows["cap"] + 1e-8).all()))


def _solved(folder: Path, count: int, closures: int, cap: float | None) -> Record:
    start_loading(True).result()
    scenario = berlin_areas(folder, "Lidl").with_roll_out().replace(money=Money(), open_sites=count)
    scenario = scenario.with_rules(max_impact=cap).with_closures(at_most=closures)
    plan, seconds = timed(BestPlan().run, scenario, Controls(time_limit=_SECONDS))
    worst = -float(plan.own_stores().query("action != 'close'")["change"].min())
    return {
        "cap": cap or 1.0,
        "worst_loss": worst,
        "net_gain": plan.net_gain,
        "verdict": plan.verdict,
        "seconds": seconds,
    }
