"""Katsumata and Nakatani (2021): our scores beside theirs."""
