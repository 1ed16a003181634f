"""The space-time ETAS model of Zhuang, Ogata and Vere-Jones (2002)."""
