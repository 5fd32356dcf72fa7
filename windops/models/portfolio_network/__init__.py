"""The blend's member `portfolio-network`: one network that learns a site and its neighbours together."""
