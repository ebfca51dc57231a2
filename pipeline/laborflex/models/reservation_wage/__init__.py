"""The value of choosing one's own hours (Chen, Chevalier, Rossi and Oehlsen 2017)."""
