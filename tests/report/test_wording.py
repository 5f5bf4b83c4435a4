"""Column names as a reader sees them."""

import pytest

from bayesart.report.wording import number_name


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        ("artist_name", "artist name"),
        ("artistName", "artist name"),
        ("date():auction_house", "date and auction house"),
        ("s(fill(log(size_area)))", "log of size area"),
        ("cohort(artist_name)", "cohort of artist name"),
    ],
)
def test_a_column_or_a_term_is_named_in_words(raw, words):
    assert number_name(raw) == words
