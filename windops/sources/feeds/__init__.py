"""Live sources. Each kind of feed turns a `Request` into deliveries, and knows nothing of the store."""
