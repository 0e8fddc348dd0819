"""A run on paper or for other tools, made from its record alone."""

from station.present.reports.export import FORMATS, print_report, write_report

__all__ = ["FORMATS", "print_report", "write_report"]
