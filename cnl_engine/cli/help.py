"""`--help` shows the flags that most people need, with an example, and `--help-all` the rest."""

import copy
from typing import Any

from typer.core import TyperCommand

_FILES = "--demand demand.csv --competitors stores.csv --own brand=Ours"
EXAMPLES = {
    "solve": f"{_FILES} --halves-every 0.7 --open 5 --out plan.geojson",
    "white-space": f"{_FILES} --halves-every 1 --out places.geojson",
    "appraise": "project.cnlplan --plots plots.csv --out plots.html",
    "calibrate": f"{_FILES} --sales sales --choose-model --apply fitted.cnlplan",
    "past-openings": "fitted.cnlplan",
    "access": "--sample helsinki --over 5",
    "curve": "--sample --up-to 6",
    "report": "--sample --compare --out report.html",
    "travel": "--demand demand.csv --sites sites.csv --roads region.osm.pbf --out minutes.csv",
    "areas": "--demand demand.csv --sites sites.csv --roads region.osm.pbf --site C01",
    "places": "--roads region.osm.pbf --kind supermarket --out stores.geojson",
}
# Of the flags that describe the market, these are shown. A command's own are too, unless they are for experts.
_COMMON = {
    "sample",
    "demand",
    "sites",
    "competitors",
    "own",
    "roads",
    "spread",
    "halves_every",
    "nests",
    "open_sites",
    "save",
}
_FOR_EXPERTS = {"method", "gap", "solver", "submodular_cuts", "workers", "scheduler", "time_limit"}


class ShortHelp(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        short = copy.copy(self)
        short.params = [_ungrouped(one) for one in self.params if _is_common(one)]
        short.epilog = f"{example_of(self.name)}\n\nFor every flag: cnl-planner {self.name} --help-all"
        return TyperCommand.get_help(short, ctx)


def example_of(command: str | None) -> str:
    return f"Example: cnl-planner {command} {EXAMPLES.get(command or '', '--sample')}"


def _is_common(flag: Any) -> bool:
    return flag.name in _COMMON if flag.rich_help_panel else flag.name not in _FOR_EXPERTS


def _ungrouped(flag: Any) -> Any:
    flag = copy.copy(flag)
    flag.rich_help_panel = None
    return flag
