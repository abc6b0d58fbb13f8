"""Several grades together: constraints, imputation, independent Gaussian factors, and their simulator."""
