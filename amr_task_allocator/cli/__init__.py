"""The amr-fleet command. Each subcommand is one thin file here, and is listed in `main`."""
