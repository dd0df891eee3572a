"""What the tools need of the computer: a cache, safe output, progress and plots."""
