"""Money: the analyst's `terms`, each site's `accounts`, what `unknown_costs` lead to, and a plan's `earnings`."""
