"""From a file to a design, in four rooms. Each uses only those before it: cells, files, sales, design."""
