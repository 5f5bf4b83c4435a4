"""What a user builds from a table, or opens from a file."""
