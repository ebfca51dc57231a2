"""From trip logs to answers about labour supply. The public functions are in `laborflex.api`."""
