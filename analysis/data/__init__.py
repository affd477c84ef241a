"""Loggers' files and spreadsheets, read into tables and into a model's runs."""

from analysis.data.account import FileAccount, UsedColumn, account_for
from analysis.data.options import ReadOptions
from analysis.data.reader import picked, read_sheets, read_table, with_series
from analysis.data.remarks import LeftOut
from analysis.data.runs.from_files import read_experiments, read_runs
from analysis.data.sources.frame import Source, is_frame, source_of
from analysis.data.table.column import Column
from analysis.data.table.data_table import DataTable

__all__ = [
    "Column",
    "DataTable",
    "FileAccount",
    "LeftOut",
    "ReadOptions",
    "Source",
    "UsedColumn",
    "account_for",
    "is_frame",
    "picked",
    "read_experiments",
    "read_runs",
    "read_sheets",
    "read_table",
    "source_of",
    "with_series",
]
