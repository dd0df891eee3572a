"""The command line and its reports."""

from .report import write_report

__all__ = ["write_report"]
