"""Plots of a result, and the one-page report."""
