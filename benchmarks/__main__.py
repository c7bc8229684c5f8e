"""Run benchmarks. Each result is kept as it arrives, so the same command resumes after an interruption."""

import argparse
import subprocess
import sys
from pathlib import Path

from benchmarks import (
    anywhere,
    caps,
    cities,
    dashboard,
    decisions,
    england,
    experiments,
    fits,
    flows,
    forecasts,
    grid,
    openings,
    plots,
    profit,
    published,
    questions,
    roads,
    roll_out,
    scale,
    spread,
    waiting,
)
from benchmarks.harness import Run
from benchmarks.releases import unpack_engine
from cnl_engine import InputError
from cnl_engine.analysis import open_executor

SUITES = {
    "swissmetro": published.swissmetro,
    "store-choices": published.store_choices,
    "published": published.published_optima,
    "grid": grid.whole_grid,
    "baselines": grid.baselines,
    "cities": cities.cities,
    "questions": questions.questions,
    "england": england.england,
    "again": england.again,
    "waiting": waiting.waiting,
    "decisions": decisions.decisions,
    "fits": fits.fits,
    "forecasts": forecasts.forecasts,
    "openings": openings.openings,
    "flows": flows.flows,
    "roads": roads.roads,
    "spread": spread.spread,
    "anywhere": anywhere.anywhere,
    "plots": plots.plots,
    "roll-out": roll_out.roll_out,
    "caps": caps.caps,
    "profit": profit.profit,
    "scale": scale.scale,
    "reading": scale.reading,
    "dashboard": dashboard.dashboard,
    "experiments": experiments.experiments,
}
_EARLIER_NAMES = {"defending": "fits"}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)}; all by default")
    parser.add_argument("--data", help="the folder of public data; without it the instances are generated")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results", help="delete it to start anew")
    parser.add_argument("--against", metavar="COMMIT", help="also run this commit's engine, in the suites that compare")
    parser.add_argument("--osrm", metavar="PYTHON", help="one that has osrm-bindings, to time OSRM in the suite roads")
    parser.add_argument("--per-file", type=int, default=1, help="instances of each file for the slow methods, to 81")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for the slow methods")
    parser.add_argument("--workers", type=int, default=1, help="more than one is quicker, but disturbs the timing")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    options = parser.parse_args(arguments)
    options.suites = [_EARLIER_NAMES.get(name, name) for name in options.suites]
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite {', '.join(unknown)}")
    if options.data and not Path(options.data).is_dir():
        parser.error(f"there is no folder {options.data}")
    options.out.mkdir(parents=True, exist_ok=True)
    try:
        against = options.against and unpack_engine(options.against, options.out)
    except (OSError, subprocess.CalledProcessError):
        parser.error(f"git cannot find the commit {options.against} in this checkout")
    wrong = []
    with open_executor(options.workers, options.scheduler) as executor:
        for name in options.suites or SUITES:
            run = Run(options.data, options.out, executor, options.per_file, options.time_limit, [f"## {name}", ""])
            run.against, run.osrm = against, options.osrm
            try:
                SUITES[name](run)
            except InputError as error:
                run.lines.append(f"Not finished. {error}")
                wrong += [name] if options.suites or options.data else []
            report = "\n".join(run.lines) + "\n"
            (options.out / f"{name}.md").write_text(report, encoding="utf-8")
            print(report, flush=True)
            wrong += run.wrong
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
