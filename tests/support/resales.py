"""Shorthand for repeat-sales models."""

import pandas as pd

import bayesart as ba


def resales_of(lots, **options):
    return ba.RepeatSales(lots, **({"id": "id", "price": "price", "date": "date"} | options))


def listed(*sales):
    return pd.DataFrame(sales, columns=["id", "date", "price"])


def seattle(real_table, **options):
    columns = {"id": "pinx", "price": "sale_price", "date": "sale_date", "freq": "month"}
    return ba.RepeatSales(real_table("seattle.csv"), **(columns | options))
