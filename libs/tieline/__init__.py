"""An open implementation of Europe's electricity market coupling."""
