"""The data model: x east, y north, z up; cells ordered x fastest; missing is NaN."""
