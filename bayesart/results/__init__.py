"""Fitted models, and the tables that they give whichever engine made them."""
