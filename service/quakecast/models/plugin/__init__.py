"""The base of rate models from other packages, and the engine that runs them."""
