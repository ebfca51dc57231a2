"""Tables and figures for use outside the workspace."""
