"""Makes the packages of a release. scripts/release is the command."""
