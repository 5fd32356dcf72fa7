"""ANFIS, a first-order Takagi-Sugeno neuro-fuzzy system."""
