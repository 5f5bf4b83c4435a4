"""From a file to clean sales. Each package uses only those before it: cells, files, sales."""
