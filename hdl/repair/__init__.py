"""The core of `repair`: a small processor for matrices, and its program."""
