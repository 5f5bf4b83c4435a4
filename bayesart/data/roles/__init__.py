"""What each column of a raw table is. Its name is one clue, and what it holds gives the others."""
