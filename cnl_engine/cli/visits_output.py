"""How `cnl-planner calibrate` prints a fit to visits."""

from cnl_engine.analysis import Calibration
from cnl_engine.cli.display import print_rows, print_table


def print_visits_fit(calibration: Calibration) -> None:
    if calibration.choice:
        print(*calibration.choice_lines(), sep="\n")
        print_rows(calibration.choice.rows())
    rows = [
        [fit.label, f"{fit.log_likelihood:,.1f}", str(fit.n_parameters), f"{fit.aic:,.1f}", str(fit.converged)]
        for fit in calibration.fits.values()
    ]
    print_table(["Model", "Log likelihood", "Parameters", "AIC", "Converged"], rows)
    rows = [
        [one.label, f"{one.value:.4g}", "" if one.standard_error is None else f"{one.standard_error:.2g}", one.note]
        for one in calibration.fits["CNL"].estimates
    ]
    print_table(["CNL parameter", "Estimate", "Standard error", ""], rows)
    for note in calibration.notes:
        print(note)
