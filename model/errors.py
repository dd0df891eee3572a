"""The two kinds of failure a user can meet. Messages give the cause, then the remedy."""


class EcgateError(Exception):
    """Bad input or a missing tool. The command line exits with status 2."""


class DesignError(EcgateError):
    """The hardware misbehaves, does not fit or misses timing. The command line exits with status 1."""
