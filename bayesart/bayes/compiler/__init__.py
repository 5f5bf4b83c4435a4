"""From a PyMC graph to a log density that is quick, cached and proved."""
