"""Wind physics: power curves, air density, shear and the Weibull distribution."""
