"""The precursory swarm hypothesis of Evison and Rhoades (1999)."""
