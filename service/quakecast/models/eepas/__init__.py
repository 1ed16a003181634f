"""SUP, PPE and EEPAS (Rhoades, Somerville, Dimer de Oliveira and Thio 2012)."""
