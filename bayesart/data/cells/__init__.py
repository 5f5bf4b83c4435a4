"""Reading a cell: labels, numbers, dates and the arithmetic of a formula."""
