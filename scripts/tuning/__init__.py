"""Many measurements in parallel, and the search for a good filter."""
