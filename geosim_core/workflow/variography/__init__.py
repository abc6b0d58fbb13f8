"""What the variogram, kriging and sequential simulation operations share."""
