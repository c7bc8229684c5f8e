"""The own stores' sales: from the columns of an export to a year's figure for each store."""
