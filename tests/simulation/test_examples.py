import doctest

from bayesart.simulation import markets


def test_the_example_in_simulate_runs():
    failed, attempted = doctest.testmod(markets)
    assert attempted
    assert not failed
