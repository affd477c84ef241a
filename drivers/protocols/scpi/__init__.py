"""SCPI, and other instruments that answer a line of text with a line of text, through PyVISA."""
