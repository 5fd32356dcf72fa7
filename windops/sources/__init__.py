"""File readers and live feeds, which turn outside data into frames in windops's units."""
