"""Checks of a core against its models: conformance, deliberate faults, comparison and fidelity."""
