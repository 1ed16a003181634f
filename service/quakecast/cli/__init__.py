"""The quakecast command."""

import os

# Work is spread over our own threads. BLAS's threads would only spin against them on these small
# products, and their number would change the last bits of a sum. NumPy reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
