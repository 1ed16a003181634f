"""Experiments on models of rates."""
