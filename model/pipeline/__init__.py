"""A recording's way through a filter: scale, edges, gaps and warnings; `clean` and `beats`."""
