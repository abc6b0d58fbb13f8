"""What all estimates and simulations share: inputs, declustering, domains and holding samples out."""
