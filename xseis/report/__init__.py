"""Write a survey to a folder, with an HTML report."""

from xseis.report._write import check_folder, headline, write_report

__all__ = ["check_folder", "headline", "write_report"]
