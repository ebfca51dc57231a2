"""The `laborflex` command: parse, call, print."""
