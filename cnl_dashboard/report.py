"""A plan as one HTML file that opens offline: figures, map, charts and assumptions."""

import html
from collections.abc import Iterable, Sequence

import pandas as pd
from plotly.offline import get_plotlyjs

from cnl_dashboard.charts import plans
from cnl_dashboard.charts.style import CONFIG
from cnl_dashboard.maps import map_html
from cnl_dashboard.maps.scenes import plan_view
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.change_tables import change_tables, in_demand_and_in_money
from cnl_engine.analysis.tables import earnings_text, gap_meaning
from cnl_engine.io.export.tables import assumptions

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #262b33; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
iframe { width: 100%; height: 560px; border: 0; }
table { border-collapse: collapse; width: 100%; margin-bottom: 1rem; }
th, td { text-align: left; vertical-align: top; padding: 0.25rem 0.6rem; border-bottom: 1px solid #dde1e6; }
td:nth-child(-n + 2) { min-width: 9rem; overflow-wrap: anywhere; }
"""


def report_html(outcome: Outcome, loss_column: str | None = None) -> bytes:
    scenario, title = outcome.scenario, html.escape(outcome.scenario.name or "Plan")
    stores = "".join(f", {len(ids)} {part}" for part, ids in outcome.plan.details.items() if part != "formats")
    headline = (
        f"{len(outcome.ids)} new sites{stores}. Captured: {outcome.share:.2%} of the demand ({outcome.captured:,.0f})."
    )
    if len(scenario.existing):
        headline += f" That includes the own stores; the net gain is {outcome.net_gain:,.0f}."
    headline += f" {earnings_text(outcome.earnings, scenario.money)}" if outcome.earnings else ""
    headline += f" {gap_meaning(outcome.result, scenario.money)}" if outcome.result else ""
    charts = {"Demand of each site": plans.site_demand(outcome)} if outcome.ids else {}
    if outcome.plan.closed:
        charts["Where the closed stores' customers go"] = plans.closed_customers(outcome)
    if len(scenario.facilities) > len(scenario.sites):
        charts["Who loses"] = plans.losses(outcome, loss_column)
    charts["Demand of each nest"] = plans.nest_demand(outcome)
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>',
        f"<script>{get_plotlyjs()}</script><h1>{title}</h1><p><b>{outcome.verdict}.</b> {html.escape(headline)}</p>",
        f'<iframe title="Map" srcdoc="{html.escape(map_html(plan_view(outcome)))}"></iframe>',
    ]
    for heading, table in change_tables(outcome, plans.ranked_sites(outcome)).items():
        parts.append(f"<h2>{heading if outcome.plan.changes_stores else 'Sites'}</h2>")
        parts += [_table(list(part), _texts(part)) for part in in_demand_and_in_money(table) if part is not None]
    for heading, figure in charts.items():
        figure.update_layout(template="plotly_white")
        parts += [f"<h2>{heading}</h2>", figure.to_html(config=CONFIG, include_plotlyjs=False, full_html=False)]
    parts += ["<h2>Assumptions</h2>", _table((), assumptions(scenario)), "</html>"]
    return "\n".join(parts).encode(errors="replace")


def _texts(table: pd.DataFrame) -> list[list[str]]:
    return [[f"{cell:,.0f}" if isinstance(cell, float) else cell for cell in row] for row in table.itertuples(False)]


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{html.escape(header)}</th>" for header in headers)]
    lines += ["".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
