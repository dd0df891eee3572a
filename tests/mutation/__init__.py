"""Mutation testing, for `scripts/mutate`."""
