"""The subcommands of `motefield`, one to a module."""
