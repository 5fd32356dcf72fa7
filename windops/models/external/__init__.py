"""Other forecasters' power as an input: their runs by the hour, and a member of the blend made from each."""
