"""The report, and tables and figures for use outside the workspace."""
