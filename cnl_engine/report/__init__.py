"""The report: one `Document`, written as a page that prints and as the sheets of a workbook."""
