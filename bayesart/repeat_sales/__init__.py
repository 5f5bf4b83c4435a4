"""Repeat-sales indexes: making pairs, the classical estimators, the model and its fit."""
