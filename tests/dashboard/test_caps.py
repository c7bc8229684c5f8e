def test_the_cap_its_column_and_their_conflict(app, town):
    assert not app.open("Rules", town).has_box("An own store may lose (%)")
    chain = town.with_own_stores("brand", "Little").set_column("existing", "limit", "90%")
    app.open("Rules", chain.with_status(["B"], "required")).fill("An own store may lose (%)", 7)
    app.see("'Bahnhof' is required; the cap of 7% on what own store 'Y' may lose")
    app.fill("An own store may lose (%)", 150)
    app.see("must be from 0 to 100%")
    app.choose("Cap column", "district")
    app.see("the cap of 'Y' is 'East'")
    app.choose("Cap column", "limit")
    app.see("All rules can hold together")
    rules = app.saved().site_rules
    assert (rules.max_impact, rules.max_impact_column) == (0.07, "limit")
