"""One module for each command that plots, imported only on request."""
