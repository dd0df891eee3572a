"""The link between board and host: its protocol, its hardware, and the host's end."""
