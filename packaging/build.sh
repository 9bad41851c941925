#!/bin/sh
# Builds the library with cargo, and puts links to its files into FOLDER. Only cargo knows where they land: that
# depends on CARGO_TARGET_DIR, CARGO_BUILD_TARGET and its configuration files.
# Usage: build.sh FOLDER [OPTION OF CARGO BUILD]... CARGO is honoured.
set -eu

folder=${1:?usage: build.sh FOLDER [OPTION OF CARGO BUILD]...}
shift
messages=$(cd "$(dirname "$0")/.." &&
    "${CARGO:-cargo}" build --release --lib --message-format=json-render-diagnostics "$@")
libraries=$(printf '%s\n' "$messages" | grep -Eo '"[^"]*/libhdgml\.(a|so|dylib)"' | tr -d '"')
[ -n "$libraries" ] || { echo "build.sh: cargo reported no libhdgml" >&2; exit 1; }

mkdir -p "$folder"
printf '%s\n' "$libraries" | while read -r library; do
    link=$folder/${library##*/}
    # A link that is right stays, since a program may be loading it.
    [ "$(readlink "$link")" = "$library" ] || ln -sf "$library" "$link"
done
