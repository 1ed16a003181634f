"""Wu, Chen and Li (2015): a region's probability through time."""
