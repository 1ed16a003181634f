"""Rhoades and others (2012): EEPAS by tectonic class."""
