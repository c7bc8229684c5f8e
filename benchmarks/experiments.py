"""The paper's experiments on our instances, as tables and as plotly figures in experiments.html."""

from dataclasses import replace
from functools import partial

import pandas as pd
import plotly.express as px
import plotly.graph_objects as go

from benchmarks.harness import GAP, Record, Run, geometric_mean
from benchmarks.instances import SIZES, Instance, grid, sample
from cnl_engine import compare_models

_SMALL = [name for name, (customers, _) in SIZES.items() if customers <= 100]
_CUTS = {"paper, tangents only": "tangent", "paper": "tangent and submodular", "cutting-plane": "lifted"}


def experiments(run: Run) -> None:
    px.defaults.template = "plotly_white"  # importing Streamlit sets one whose colours only Streamlit can show
    done = _by_every_method(run)
    figures = [_methods(run, done), _cuts(run, done), _losses(run)]
    figures += [
        _against(run, "mean_sigma", (0.1, 0.3, 0.5, 0.7, 0.9)),
        _against(run, "overlap", (1.1, 1.2, 1.3, 1.4, 1.5)),
    ]
    parts = [figure.to_html(full_html=False, include_plotlyjs=not place) for place, figure in enumerate(figures)]
    (run.out / "experiments.html").write_text('<meta charset="utf-8">' + "".join(parts), encoding="utf-8")


def _by_every_method(run: Run) -> pd.DataFrame:
    instances, limit = sample(grid(run.data), run.per_file), run.time_limit
    methods = ("greedy", "direct-oa", "paper", "cutting-plane", "branch-and-cut", "auto")
    tables = {method: run.solves(instances, method, time_limit=limit) for method in methods}
    tables["paper, tangents only"] = run.solves(instances, "paper", time_limit=limit, submodular_cuts=False)
    done = pd.concat(table.assign(method=method) for method, table in tables.items()).reset_index(drop=True)
    best = done.groupby("instance")["captured"].transform("max")
    run.check("No method's bound is below another's plan", not (done["bound"] < best * (1 - 1e-9)).any())
    return done.assign(best=done["captured"] >= best * (1 - GAP))


def _summary(done: pd.DataFrame, by: str) -> pd.DataFrame:
    columns = {
        "#Best": ("best", "sum"),
        "#Opt": ("proven", "sum"),
        "refused": ("refused", "sum"),
        "mean s": ("seconds", "mean"),
        "geometric mean s": ("seconds", geometric_mean),
        "mean gap %": ("gap", lambda gaps: round(100 * gaps.mean(), 2)),
    }
    return done.groupby(by, sort=False).agg(**columns).reset_index()


def _methods(run: Run, done: pd.DataFrame) -> go.Figure:
    done = done[done["method"] != "paper, tangents only"]
    title = f"Methods, on {done['instance'].nunique()} instances with a limit of {run.time_limit:g} s"
    run.table(title, _summary(done, "method"))
    proven = done[done["proven"]]
    return px.ecdf(
        proven, x="seconds", color="method", ecdfnorm=None, log_x=True, title=f"{title}: how many are proven"
    )


def _cuts(run: Run, done: pd.DataFrame) -> go.Figure:
    done = pd.concat(done[done["method"] == method].assign(cuts=cuts) for method, cuts in _CUTS.items())
    done = done[done["name"].isin(_SMALL)]
    title = f"Cuts, all on CBC, on {done['instance'].nunique()} instances with up to 100 customers"
    run.table(title, _summary(done, "cuts"))
    return px.box(done, x="cuts", y="seconds", points="all", log_y=True, title=title)


def _losses(run: Run) -> go.Figure:
    done = run.records("losses", {one.key: partial(_compared, one) for one in grid(run.data, _SMALL)})
    run.check(f"All {len(done):,} losses rest on proven plans", done["proven"].all())
    table = done.groupby("name", sort=False)[["MNL", "NL"]].mean()
    table.loc["mean"] = table.mean()
    title = "Mean loss in %, on the instances with up to 100 customers"
    run.table(title, table.reset_index())
    return px.bar(table, barmode="group", title=title, labels={"value": "loss in %", "variable": "model"})


def _compared(instance: Instance) -> Record:
    losses = compare_models(instance.market(), instance.open_sites, "branch-and-cut", 1e-6).losses
    record = {"name": instance.name, "proven": all(loss.proven for loss in losses)}
    return record | {loss.model: loss.loss_percent for loss in losses}


def _against(run: Run, parameter: str, values: tuple[float, ...]) -> go.Figure:
    usual = [
        one for one in grid(run.data, _SMALL) if one.beta == 1 and one.alpha in (1, 0.1) and one.open_sites % 3 == 0
    ]
    instances = [replace(one, **{parameter: value}) for value in values for one in usual]  # type: ignore[arg-type]
    times = {
        method: run.solves(instances, method, time_limit=run.time_limit).groupby(parameter)["seconds"].mean()
        for method in ("cutting-plane", "branch-and-cut")
    }
    title = f"Mean seconds against {parameter.replace('_', ' ')}, {len(usual)} instances each"
    run.table(title, pd.DataFrame(times).reset_index())
    return px.line(pd.DataFrame(times), markers=True, title=title, labels={"value": "seconds", "variable": "method"})
