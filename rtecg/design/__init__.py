"""Filter design: Hz and seconds in, coefficients out. Pure functions."""
