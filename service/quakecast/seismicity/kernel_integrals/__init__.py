"""Integrals of circular kernels over a region and over the cells of a grid.

A distance is the chord, with which a kernel keeps its whole mass on the sphere. It is shorter
than the great circle by 1 m at 100 km, and by 0.1% at 1,000 km.
"""
