"""The amr-fleet command: one thin file a subcommand."""
