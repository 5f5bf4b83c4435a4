"""Shorthand for simulated markets and their models."""

import bayesart as ba

# Uneven, with a one-lot period and a run of empty ones.
RAGGED = [6, 9, 1, 0, 0, 7, 12, 5, 0, 8, 10, 4]


def model_of(market, spec, lots=None, **options):
    options = {"formula": market.formula, "freq": market.freq} | options
    lots = market.lots if lots is None else lots
    return ba.Hedonic(lots, price="price", date="date", spec=spec, **options)


def simulated_model(spec, seed=0, lots=RAGGED, periods=30, truth=None, artists=0, **options):
    market = ba.simulate(
        spec, periods=periods, lots_per_period=lots, artists=artists, parameters=truth, seed=seed
    )
    return model_of(market, spec, **options)


def estimates(fit):
    return fit.parameters().set_index("term")["estimate"].to_dict()


def house(seed=0, *parts, **options):
    """A simulated auction house with only the named parts turned on."""
    every = ("sorted_sales", "cheap_sales", "drifting_artists", "reserves", "lagging_estimates")
    return ba.simulate_auction_house(**{p: p in parts for p in every}, seed=seed, **options)


def lagging_house(seed=0, years=20, lots=150, **parameters):
    """Estimates know each lot's hidden quality and lag a year, and about 30% of the lots fail."""
    values = {"sigma_sale": 0.0, "sigma_appraisal": 0.0, "reserve_share": 1.08} | parameters
    sizes = {"years": years, "sales_per_year": lots, "lots_per_sale": 1, "artists": 40}
    return house(seed, "reserves", "lagging_estimates", parameters=values, **sizes)
