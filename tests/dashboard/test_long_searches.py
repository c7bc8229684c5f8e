from tests.chains import Chain


def test_a_search_that_ran_out_of_time_says_what_is_left_and_goes_on(app):
    chain = Chain.random(3, open_sites=3)
    app.open("Results", chain.scenario().with_settings(time_limit=0)).run("Solve", "The time ran out")
    left = app.text("could win at most").split("at most ")[1].split()[0]
    found, (plan, gain) = float(app.metric("Net gain").replace(",", "")), chain.best()
    assert found + float(left.replace(",", "")) >= gain - 1
    app.click("Settings")
    app.fill("Time limit (seconds)", 30)
    app.run("Keep searching", "Proven best")
    assert app.metric("Net gain") == f"{gain:,.0f}"
    assert not app.has_button("Keep searching")
    app.goto("Rules").click_marker("sites", plan[0]).click_marker("sites", plan[0])
    app.goto("Results").run("Solve", "Proven best")
    assert app.metric("Net gain") == f"{chain.best(lambda other: plan[0] not in other)[1]:,.0f}"


def test_comparisons_sweeps_and_alternatives_show_what_they_have_so_far(app):
    hard = Chain.random(0, (400, 300, 3, 6), open_sites=25, decay=2).scenario()
    app.open("Compare models", hard.with_settings(gap=0, time_limit=1.5, plan_count=50)).start("Compare", "has a plan")
    app.run("Stop", "not proven best").goto("How sure").start("Run the sweep", "the plan loses")
    app.see("of 27 cases solved")
    app.run("Stop", "How often each site is chosen").switch("Next-best plans")
    app.start("List the plans", "Looking for plan 2")
    assert len(app.table()) >= 1
    app.run("Stop", "Keep these plans")
