"""The sequential test of one rate model against another, and the sequences behind swarms."""
