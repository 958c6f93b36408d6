"""Surrogate phenotype regression (McCaw, Gaynor, Sun and Lin)."""
