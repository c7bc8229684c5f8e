"""The default method on the 2,106 instances of the grid, and branch-and-cut against the two baselines."""

from functools import partial

import pandas as pd

from benchmarks.harness import GAP, Run, geometric_mean
from benchmarks.instances import SIZES, grid, sample
from benchmarks.scip import solve_with_scip

_LARGEST = ["capa", "capb", "capc"]


def whole_grid(run: Run) -> None:
    done, earlier = run.side_by_side("solves", run.solve_cases(grid(run.data), "auto", time_limit=600))
    done["set"] = [name if name in _LARGEST else f"{name[:5]} {SIZES[name]}" for name in done["name"]]
    summary = done.groupby("set", sort=False).agg(
        instances=("proven", "size"), proven=("proven", "sum"), mean_s=("seconds", "mean"), most_s=("seconds", "max")
    )
    if earlier is not None:
        summary["earlier_mean_s"] = earlier["seconds"].groupby(done["set"]).mean()
        run.check("No bound is below the earlier release's plan", (done["bound"] >= earlier["captured"]).all())
        run.target("Time over the earlier release's", done["seconds"].sum() / earlier["seconds"].sum(), 1)
        run.target("The same in the geometric mean", geometric_mean(done["seconds"] / earlier["seconds"]), 1)
    run.table("The grid, by auto", summary.reset_index())
    run.check(f"All {len(done):,} instances are proven", done["proven"].all())
    run.target("The longest solve, s", done["seconds"].max(), 15)
    for name in _LARGEST:
        own = done[done["name"] == name]
        few = own["seconds"][own["open_sites"] <= 6]
        run.target(f"{name}, mean s", own["seconds"].mean(), 10)
        run.target(f"{name} with up to 6 sites, mean s", few.mean(), 2)
        run.target(f"{name} with up to 6 sites, longest s", few.max(), 2)


def baselines(run: Run) -> None:
    """The ratios count a time-out or a refusal as the time limit, and then leave those instances out."""
    names, limit = [name for name, size in SIZES.items() if size == (50, 50)], 3 * run.time_limit
    instances = sample(grid(run.data, names), 3 * run.per_file)
    ours = run.solves(instances, "branch-and-cut", repeat=True).set_index("instance")
    by_scip = {f"{one.key} {limit}": partial(solve_with_scip, one, limit) for one in instances}
    methods = {
        "branch-and-cut": ours,
        "paper": run.solves(instances, "paper", time_limit=limit).set_index("instance"),
        "SCIP": run.records("scip", by_scip).set_index("instance"),
    }
    rows = []
    for name, done in methods.items():
        is_best = done["captured"] >= ours["captured"] * (1 - 2 * GAP)
        counts = (is_best.sum(), done["proven"].sum(), (done["proven"] & ~is_best).sum(), done["refused"].sum())
        rows.append((name, *counts, geometric_mean(done["seconds"])))
        run.check(f"No plan by {name} is above our bound", not (done["captured"] > ours["bound"]).any())
    columns = ["method", "best", "proven", "wrongly proven", "refused", "geometric mean s"]
    run.table(f"{len(instances)} instances of 50 × 50, limit {limit:g} s", pd.DataFrame(rows, columns=columns))
    run.target("Times faster than the faster baseline", min(rows[1][-1], rows[2][-1]) / rows[0][-1], 200, True)
    for name in ("paper", "SCIP"):
        ratio, is_proven = methods[name]["seconds"] / ours["seconds"], methods[name]["proven"]
        run.figure(f"Times faster than {name}", geometric_mean(ratio))
        run.figure(f"The same on the {is_proven.sum()} that it proves", geometric_mean(ratio[is_proven]))
    faster = pd.concat([methods[name]["seconds"] for name in ("paper", "SCIP")], axis=1).min(axis=1)
    run.target("The same, with the faster one of each instance", geometric_mean(faster / ours["seconds"]), 200, True)
