"""The one path from an analyst's file to the layers and tables of a scenario."""
