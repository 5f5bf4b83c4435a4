"""The result of every model, by either engine."""

from bayesart.fits.checks import Checks
from bayesart.fits.engines import EngineResults
from bayesart.fits.values import Valuations


class Fit(Valuations, EngineResults, Checks):
    """A fitted index: hedonic or repeat-sales, with or without unsold lots, by NUTS or by ML.

    Tables are plain DataFrames. What has no meaning for a kind of fit raises a `BayesartError`
    that says why. In a notebook or a terminal, a fit shows its summary.

    Attributes
    ----------
    spec, method : str
        The model, such as "are", and how it was estimated, such as "nuts".
    n : int
        The number of lots, or of pairs.
    warnings : list of str
        All that a reader of the results must know.

    Examples
    --------
    >>> import bayesart as ba
    >>> lots = ba.simulate("rw", periods=8, seed=0).lots
    >>> fit = ba.Hedonic(lots, price="price", date="date", formula="medium", spec="rw").fit()
    >>> fit.forecast(2).columns.tolist()
    ['period', 'index', 'lower', 'upper']
    """
