"""Cleaning a table into sales: prices in one money, dates, and an account of dropped rows."""
