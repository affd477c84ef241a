"""Loggers' files and spreadsheets, read into tables and into a model's runs."""

from analysis.data.column import Column
from analysis.data.options import ReadOptions
from analysis.data.reader import read_table
from analysis.data.runs import read_experiments, read_runs
from analysis.data.table import Table

__all__ = ["Column", "ReadOptions", "Table", "read_experiments", "read_runs", "read_table"]
