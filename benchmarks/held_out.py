"""The sales on which `appraise` and its peers are judged, here and in reports/valuation.py."""

import numpy as np
import pandas as pd
from tables import DATA

# The file, and its columns of prices and dates.
PLAIN = {
    "Knoedler": ("knoedler.csv", "price", "year"),
    "Agra-Art": ("agra-art.csv", "price", "date"),
    "Seattle": ("seattle.csv", "sale_price", "sale_date"),
}


def sold_lots(name):
    """Without a starting price, and with art dated by its year alone."""
    file, price, date = PLAIN[name]
    lots = pd.read_csv(DATA / file).dropna(subset=price).reset_index(drop=True)
    lots = lots.drop(columns="starting_price", errors="ignore")
    lots[date] = lots[date].astype(str).str[: 10 if name == "Seattle" else 4]
    return lots, pd.to_datetime(lots[date]), lots[price].to_numpy(dtype=float)


def every_tenth(lots):
    """The rows to train on, and those to value."""
    tenth = np.arange(len(lots)) % 10 == 9
    return ~tenth, tenth


def peers_task(name, splits):
    """Every column that we have, with the date, the sizes and the titles in forms that suit trees."""
    lots, dates, prices = sold_lots(name)
    x = lots.drop(columns=list(PLAIN[name][1:]))
    x["time"], x["month"] = dates.dt.year + dates.dt.day_of_year / 366, dates.dt.month
    labels = [column for column in x if x[column].dtype.kind not in "if" or column == "area"]
    x[labels] = x[labels].fillna("").astype(str)
    if name == "Seattle":
        groups = {"area": x["area"], "year": x["area"] + dates.dt.year.astype(str), "id": x["pinx"]}
    else:
        height, width = (x.filter(like=side).iloc[:, 0] for side in ("height", "width"))
        x["size"], kind = np.log(height * width), x.get("technique", x.get("object_type"))
        lustrum = (dates.dt.year // 5).astype(str)
        groups = {"artist": x["artist"], "kind": x["artist"] + kind, "era": x["artist"] + lustrum}
        groups |= {key: x[key] for key in ("technique", "material") if key in x}
    if "title" in x:
        groups["work"], words = x["artist"] + x["title"], x["title"].str.findall(r"\w+").map(set)
        common = words.explode().value_counts().index[:100]
        x = x.join(
            pd.DataFrame(
                {f"word {i}": [word in each for each in words] for i, word in enumerate(common)}
            ).astype(int)
        )
    return {
        "features": x.to_dict("list"),
        "labels": labels,
        "groups": {key: np.array(codes.tolist()) for key, codes in groups.items()},
        "target": np.log(prices),
        "splits": splits,
    }


def rmse(errors):
    return float(np.sqrt(np.mean(errors**2)))
