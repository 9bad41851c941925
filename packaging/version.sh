#!/bin/sh
# Prints the version of the package, as major.minor.patch.
sed -n '/^version = /{s/.*"\(.*\)".*/\1/p;q;}' "$(dirname "$0")/../Cargo.toml"
