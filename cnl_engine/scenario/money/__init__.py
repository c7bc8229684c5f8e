"""Money: the analyst's `terms`, each site's `accounts`, and a plan's `earnings`."""
