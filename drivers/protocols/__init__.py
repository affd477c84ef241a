"""One module for each wire protocol. A new protocol is a subclass of `Dialect`."""
