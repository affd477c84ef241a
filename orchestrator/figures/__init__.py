"""Figures for print, drawn with Matplotlib. Import these modules only when a figure is asked for."""
