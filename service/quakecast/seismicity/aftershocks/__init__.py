"""A Bayesian temporal ETAS model of one aftershock sequence. It needs no fitted model."""
