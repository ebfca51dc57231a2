"""One package for each model. No model imports another."""
