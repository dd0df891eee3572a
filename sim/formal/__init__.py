"""Proofs about the cores and their ports."""
