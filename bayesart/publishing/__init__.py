"""A folder of results, and in it an index whose final values never change as new sales come in."""
