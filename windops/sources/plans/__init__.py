"""Files that describe a farm: its outages, its power curve, and lists of sites."""
