#!/bin/sh
# Lays out an installation from cargo's static library. Nothing in it names its own place, so it can be moved.
# Usage: install.sh ARCHIVE PREFIX [LIBDIR], where LIBDIR is relative to PREFIX. CC and LDFLAGS are honoured.
set -eu

fail() {
    echo "install.sh: $1" >&2
    exit 1
}

[ $# -ge 2 ] || fail "usage: install.sh ARCHIVE PREFIX [LIBDIR]"
archive=$1
prefix=$2
libdir=$(echo "${3:-lib}" | sed 's|//*|/|g; s|/$||')
[ -f "$archive" ] || fail "$archive does not exist: run cargo build --release first"
[ "$(uname -s)" = Linux ] || fail "only Linux is supported; elsewhere link with the libraries beside $archive"
case /$libdir/ in
//* | */../* | */./*) fail "LIBDIR is ${3-}, but must be a plain path below PREFIX, such as lib64" ;;
esac

source=$(dirname "$0")/..
version=$("$source/packaging/version.sh")
major=${version%%.*}
lib=$prefix/$libdir
up_to_prefix=$(echo "$libdir" | sed 's|[^/][^/]*|..|g')
system_libraries="-lpthread -ldl -lm"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Cargo's own shared library has no SONAME, so that it works from target/release alone. This one is linked from the
# same objects. It is never unloaded, since worker threads may still be winding down when the host calls dlclose.
# shellcheck disable=SC2086
${CC:-cc} -shared -o "$work/libhdgml.so.$version" -Wl,--whole-archive "$archive" -Wl,--no-whole-archive \
    -Wl,-soname,"libhdgml.so.$major" -Wl,--version-script,"$source/packaging/exports.map" \
    -Wl,--gc-sections,--strip-debug,--as-needed,-z,defs,-z,nodelete,-z,relro,-z,now,-z,noexecstack \
    $system_libraries ${LDFLAGS-}

for template in "$source"/packaging/*.in; do
    sed "s|@VERSION@|$version|g; s|@MAJOR@|$major|g; s|@LIBDIR@|$libdir|g; s|@UP_TO_PREFIX@|$up_to_prefix|g
         s|@SYSTEM_LIBRARIES@|$system_libraries|g" "$template" >"$work/$(basename "$template" .in)"
done

install -d "$prefix/include" "$lib/pkgconfig" "$lib/cmake/hdgml" "$prefix/share/hdgml/petsc"
install -C -m 644 "$source"/include/hdgml* "$prefix/include"
# The plugin has to be compiled against the host's own PETSc.
install -m 644 "$source"/petsc/*.[ch] "$prefix/share/hdgml/petsc"
install -m 644 "$archive" "$lib/libhdgml.a"
install -m 755 "$work/libhdgml.so.$version" "$lib"
ln -sf "libhdgml.so.$version" "$lib/libhdgml.so.$major"
ln -sf "libhdgml.so.$major" "$lib/libhdgml.so"
install -m 644 "$work/hdgml.pc" "$lib/pkgconfig"
install -m 644 "$work"/*.cmake "$source/packaging/hdgml-targets.cmake" "$lib/cmake/hdgml"
