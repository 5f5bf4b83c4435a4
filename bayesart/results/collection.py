"""What a whole collection would fetch, in each period up to the valuation date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.design.new_lots import NewLots
from bayesart.errors import BayesartError
from bayesart.results.predictive import Predictor
from bayesart.results.record import HedonicRecord
from bayesart.results.resampling import ResampledErrors
from bayesart.results.uncertainty import Draws

MAX_VALUATIONS = 1_000_000  # lots times periods
_MOST_DRAWS = 2000
_PER_LOT, _SHARED = 20, 21  # streams of noise, apart from the forecast's


def collection_table(
    record: HedonicRecord, new: NewLots, history: bool, level: float
) -> pd.DataFrame:
    """Lots share the index, the slopes and, where they have a level in common, its effect."""
    market, size = record.market, len(new.design.period)
    if not size:
        raise BayesartError("None of the lots can be valued. See why in predict's not_valued.")
    last = int(new.design.period.max())
    periods = range(0 if history else last, last + 1)
    if size * len(periods) > MAX_VALUATIONS:
        raise BayesartError(
            f"Lots times periods may reach {MAX_VALUATIONS:,}. Leave the history out, or split the file."
        )
    draws = record.estimates.draws()
    draws = {name: values[:: -(-len(values) // _MOST_DRAWS)] for name, values in draws.items()}
    predictor = Predictor(market, record.spec, draws, last + 1 - market.calendar.length)
    law = (
        record.spec.law.shape
    )  # A fit with heavy tails keeps its lots, even if they were streamed.
    resampled = None if law.has_mean_price else ResampledErrors(record, predictor.size)
    totals = np.zeros((predictor.size, len(periods)))
    for lots in predictor.chunks(size):
        rng = np.random.default_rng([SIMULATION_SEED, _PER_LOT, lots.start])
        design = new.design[lots]
        shape = len(design.period), predictor.size
        errors = resampled.draw(design, rng) if resampled else law.draw(draws, shape, rng)
        tiers = 0.0 if design.vague is None else np.sqrt(design.vague @ predictor.slopes**2)
        tiers, surprises = tiers * rng.standard_normal(shape), rng.standard_normal(shape)
        unseen = [
            draws[term.parameter] * _shared_noise(i, groups[lots], predictor.size)
            for i, (term, groups) in enumerate(zip(market.pooled, new.groups, strict=True))
        ]
        for place, period in enumerate(periods):
            when = np.full(shape[0], period)
            parts = [
                term.columns(replace(inputs[lots], period=when))
                for term, inputs in zip(market.pooled, new.inputs, strict=True)
            ]
            then = replace(design, period=when, pooled=parts)
            logs = predictor.means(then) + tiers
            logs += record.bid_scales(when, logs.mean(axis=1))[:, None] * surprises
            scaled = np.sqrt(predictor.squared_scales(then)) * errors
            logs += resampled.bounded(scaled) if resampled else scaled
            for part, noise in zip(parts, unseen, strict=True):
                logs += np.sqrt(part.unseen)[:, None] * noise
            with np.errstate(over="ignore"):
                totals[:, place] += np.exp(np.log(market.log_base) * logs).sum(axis=0)
    labels = [market.calendar.label(period) for period in periods]
    # A far forecast can overflow under any law of errors.
    band = Draws(np.minimum(totals, 1e150)).summary(level).band()
    return pd.DataFrame({"period": labels, **band, "n": size})


def _shared_noise(term: int, groups: Array, draws: int) -> Array:
    """The same for the lots of one group, whichever chunk they are in."""
    distinct, place = np.unique(groups, return_inverse=True)
    seeds = ([SIMULATION_SEED, _SHARED, term, group] for group in distinct.tolist())
    return np.array([np.random.default_rng(seed).standard_normal(draws) for seed in seeds])[place]
