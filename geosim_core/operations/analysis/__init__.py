"""Looking at samples before modelling them."""
