import pytest


def start_from_the_seed(gains, search, seed, *_):
    search.plan, search.gain = list(seed), gains.value(seed)
    search.tighten(gains.value(search.candidates.tolist()) + gains.cost.clip(0).sum())


@pytest.fixture
def poor_start(monkeypatch):
    """On small markets greedy is nearly always right, which would hide a method that cuts off the optimum."""
    monkeypatch.setattr("cnl_engine.solvers.preparing.first_plan", start_from_the_seed)
    monkeypatch.setattr("cnl_engine.solvers.search.root.rounded", lambda search, _: search.plan)
    for module, names in {
        "search.root": ("improve", "rebuild", "round_and_improve", "round_at_random"),
        "methods.branch_and_cut": ("improve", "rebuild"),
        "methods.cutting_plane": ("round_and_improve",),
    }.items():
        for name in names:
            monkeypatch.setattr(f"cnl_engine.solvers.{module}.{name}", lambda *_, **__: None)


@pytest.fixture(params=["greedy start", "poor start"])
def either_start(request):
    if request.param == "poor start":
        request.getfixturevalue("poor_start")
