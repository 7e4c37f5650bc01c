"""The command line. Modules here import the numerical stack only when a command runs."""
