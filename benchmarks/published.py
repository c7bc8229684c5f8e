"""Checks against answers from elsewhere: published optima, a published likelihood, and another estimator."""

import json

import numpy as np
import pandas as pd

from benchmarks.harness import GAP, Run
from benchmarks.instances import Instance
from cnl_engine import Market
from cnl_engine.analysis import calibrate
from cnl_engine.io import ReadOptions, read_scenario
from cnl_engine.scenario import nests_from_column


def published_optima(run: Run) -> None:
    known = pd.read_csv(run.folder("hm14") / "published_mnl.csv")
    instances = [
        Instance(row.instance.removesuffix(".data"), row.beta, row.alpha, row.r, run.data, plain_logit=True)
        for row in known.itertuples()
    ]
    done = run.solves(instances, "auto")
    excess, marked = done["captured"] / known["best_published"] - 1, known["published_exact_method_failed"]
    run.check(f"All {len(known)} plain-logit instances are proven", done["proven"].all())
    run.check(f"Every published value is reached, the {marked.sum()} marked included", (excess > -1e-9).all())
    run.lines.append(
        f"- Beaten by more than the gap: {(excess > GAP).sum()}; from {excess.min():+.1e} to {excess.max():+.1e} "
        f"of the published value; mean {done['seconds'].mean():.3f} s"
    )


def swissmetro(run: Run) -> None:
    expected = json.loads((run.folder("swissmetro") / "expected.json").read_text())
    b, trips = pd.Series(expected["parameters"]), pd.read_csv(run.folder("swissmetro") / "swissmetro.dat", sep="\t")
    t = trips[trips["PURPOSE"].isin([1, 3]) & (trips["CHOICE"] != 0)]
    fare = b.b_cost * (t.GA == 0) / 100
    train = b.asc_train + b.b_time_train * t.TRAIN_TT / 100 + fare * t.TRAIN_CO + b.b_headway_train * t.TRAIN_HE
    metro = b.b_time_swissmetro * t.SM_TT / 100 + fare * t.SM_CO + b.b_headway_swissmetro * t.SM_HE
    car = b.asc_car + b.b_time_car * t.CAR_TT / 100 + b.b_cost * t.CAR_CO / 100
    available = np.column_stack([t.TRAIN_AV * (t.SP != 0), t.SM_AV, t.CAR_AV * (t.SP != 0)])
    utility = np.column_stack([train + b.ga_train * t.GA, metro + b.ga_swissmetro * t.GA, car])
    utility[available == 0] = -np.inf
    market = Market(
        demand=np.ones(len(t)),
        site_utility=utility[:, :2],
        competitor_utility=utility[:, 2:],
        site_membership=[[b.alpha_existing, 1 - b.alpha_existing], [0, 1]],
        competitor_membership=[[1, 0]],
        dissimilarity=[1 / b.existing_nest_parameter, 1 / b.public_nest_parameter],
        convention="biogeme",
    )
    found = np.log(market.probabilities([0, 1])[np.arange(len(t)), t.CHOICE - 1]).sum()
    error = abs(found - expected["final_log_likelihood"])
    run.check(f"The log likelihood {found:.9f} is within 1e-6 of the published one (off by {error:.0e})", error < 1e-6)


def store_choices(run: Run) -> None:
    """A Poisson regression with a constant for each origin has the logit's estimates and standard errors."""
    import statsmodels.formula.api as models

    trips = pd.read_csv(run.folder("store_choices") / "interaction_matrix.csv")
    trips["count"] = trips["Anb_Eink"].round()
    pairs = trips.rename(columns={"Quellort": "origin", "Zielort": "destination", "Dist_Min2": "minutes"})
    anywhere = {"lat": 49.0, "lon": 8.4}  # the data has travel times and no places
    stores = trips.groupby("Zielort", as_index=False)["VF"].first().set_axis(["id", "size"], axis=1).assign(**anywhere)
    stores["class"] = np.where(stores["size"] > stores["size"].median(), "large", "small")
    scenario = read_scenario(
        pd.DataFrame({"id": trips["Quellort"].unique(), **anywhere}),
        competitors=stores,
        travel=(pairs[["origin", "destination", "minutes"]], ReadOptions(unit="min")),
        visits=pairs[["origin", "destination", "count"]],
    )
    scenario = scenario.add_nests(nests_from_column(scenario, "class"))
    rows = []
    for form, term in (("exponential", "Dist_Min2"), ("power", "np.log(Dist_Min2)")):
        fits = calibrate(scenario.with_utility(form=form)).fits
        theirs = models.poisson(f"count ~ C(Quellort) + I(-{term}) + np.log(VF)", trips).fit(disp=False)
        for ours, value, error in zip(fits["MNL"].estimates, theirs.params[-2:], theirs.bse[-2:], strict=True):
            rows.append((form, ours.label, ours.value, value, ours.standard_error, error))
        likelihoods = ", ".join(f"{model} {fit.log_likelihood:.1f}" for model, fit in fits.items())
        run.lines.append(f"- Log likelihood, {form} decay, nests by size: {likelihoods}")
    table = pd.DataFrame(rows, columns=["form", "parameter", "ours", "statsmodels", "our error", "their error"])
    run.table(f"Logit on {trips['count'].sum():.0f} purchases", table)
    difference = np.abs(table[["ours", "our error"]].to_numpy() / table[["statsmodels", "their error"]] - 1).max().max()
    run.check(f"Estimates and errors agree to 1e-4 (largest difference {difference:.0e})", difference < 1e-4)
