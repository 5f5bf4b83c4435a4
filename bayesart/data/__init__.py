"""From files and tables to the arrays that both engines read."""
