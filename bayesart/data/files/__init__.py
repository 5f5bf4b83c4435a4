"""Reading a file into a table of cells."""
