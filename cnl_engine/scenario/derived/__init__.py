"""What follows from a scenario's values: travel costs, sizes, the market, the rules and the warnings.

Each function takes the values that it needs. None of them knows `Scenario`.
"""
