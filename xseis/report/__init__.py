"""Write a survey to a folder, with an HTML report."""

from xseis.report._files import check_folder, write_report
from xseis.report._page import headline

__all__ = ["check_folder", "headline", "write_report"]
