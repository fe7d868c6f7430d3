"""Installs credbay as users do. scripts/prove-install is the command."""
