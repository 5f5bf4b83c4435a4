"""A simulated auction house's results, written as untidily as real catalogues are."""

import numpy as np
import pandas as pd

from bayesart.simulation.auction_house import simulate_auction_house

_SYLLABLES = ["ba", "do", "ke", "li", "mo", "na", "ri", "sa", "tu", "ve"]
_SUPPORTS = ("paper", "canvas", "board", "panel", "linen", "card")
_REMARKS = ("", ", signed", ", lined", " laid down", ", framed", " with varnish")


def messy_catalogue(seed: int, years: int = 12) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The lots, and the true index. The artists are made-up syllables."""
    market = simulate_auction_house(
        years=years, lots_per_sale=25, artists=60, cheap_sales=False, seed=seed
    )
    lots, rng = market.lots, np.random.default_rng(seed)
    form, copies = rng.integers(3, size=len(lots)), rng.random(len(lots)) < 0.04
    money = lots[["price", "low_estimate", "high_estimate"]].mul(np.where(copies, 0.2, 1.0), axis=0)
    height = np.sqrt(lots["area"] * rng.uniform(0.7, 1.4, len(lots)))
    supports, remarks = (rng.choice(choices, len(lots)) for choices in (_SUPPORTS, _REMARKS))
    media = zip(lots["medium"], supports, remarks, strict=True)
    size_forms = rng.integers(20, size=len(lots))
    table = {
        "Lot": lots.groupby("date").cumcount() + 1,
        "Sale date": lots["date"].dt.strftime("%d %b %Y"),
        "Artist": list(map(_artist, lots["artist"].str[1:].astype(int), form, copies)),
        "Technique": [f"{medium} on {support}{remark}" for medium, support, remark in media],
        "Dimensions": list(map(_size, height, lots["area"] / height, size_forms)),
        "Signed": np.where(lots["signed"], "yes", "no"),
        "Estimate": [f"£{low:,.0f}-{high:,.0f}" for low, high in money.to_numpy()[:, 1:]],
        "Hammer price": ["Unsold" if np.isnan(p) else f"£{p:,.0f}" for p in money["price"]],
        "Price with premium": (1.25 * money["price"]).round(),
    }
    return pd.DataFrame(table), market.truth


def _artist(number: int, form: int, is_copy: bool) -> str:
    first, last = (
        "".join(_SYLLABLES[int(digit)] for digit in f"{k * number + 107:03d}").title()
        for k in (3, 7)
    )
    life = f"{1800 + number}-{1870 + number}"
    forms = f"{first} {last} ({life})", f"{last.upper()}, {first}", f"{first} {last} - {life}"
    return f"After {forms[form]}" if is_copy else forms[form]


def _size(height: float, width: float, form: int) -> str:
    if form == 0:
        return ""
    if form < 8:
        return f"Dim. - {height:.1f} x {width:.1f} cm".replace(".", ",").replace("Dim,", "Dim.")
    quarters = (max(round(side / 0.635), 4) for side in (height, width))
    inches = " by ".join(f"{q // 4}{('', ' 1/4', ' 1/2', ' 3/4')[q % 4]}" for q in quarters)
    return f"{inches} in" if form < 14 else f"({10 * height:.0f} x {10 * width:.0f} mm.)"
