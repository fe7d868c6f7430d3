#!/bin/sh
# Runs the unit tests, which need no credbay. Steps of your own go here.
exec sh "$(dirname "$0")/sdk/test.sh" my-plugin "$@"
