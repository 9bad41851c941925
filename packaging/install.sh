#!/bin/sh
# Lays out an installation and prints its files. If LIBDIR and INCLUDEDIR lie below PREFIX, it can be moved.
# Usage: install.sh LIBRARIES PREFIX [LIBDIR [INCLUDEDIR]]. LIBRARIES is a folder that link.sh filled, or the archive
# to give to link.sh. LIBDIR and INCLUDEDIR are absolute, or relative to PREFIX. DESTDIR is honoured.
set -eu

fail() {
    echo "install.sh: $1" >&2
    exit 1
}

tidy() {
    printf '%s\n' "$1" | sed 's|//*|/|g; s|/$||'
}

# The absolute form of the folder $2, which the variable $1 named.
placed() {
    case /$2/ in
    */../* | */./*) fail "$1 is $2, but must be a path without . and .., such as lib64" ;;
    //*) tidy "$2" ;;
    *) tidy "$prefix/$2" ;;
    esac
}

# The folder $1, as a path from $2 if it lies below the prefix.
from_prefix() {
    case $1 in
    "$prefix"/*) printf '%s\n' "$2${1#"$prefix"}" ;;
    *) printf '%s\n' "$1" ;;
    esac
}

# The prefix, as a path from $1 if the libraries lie below it. $1 stands for their folder.
prefix_from() {
    case $lib in
    "$prefix"/*) printf '%s\n' "$1$(printf '%s\n' "${lib#"$prefix"}" | sed 's|[^/][^/]*|..|g')" ;;
    *) printf '%s\n' "$prefix" ;;
    esac
}

# The command of sed that puts $2 in the place of @$1@.
filling() {
    printf 's|@%s@|%s|g\n' "$1" "$(printf '%s\n' "$2" | sed 's/[\\&|]/\\&/g')"
}

# Usage: put MODE FOLDER FILE...
put() {
    mode=$1 folder=$2
    shift 2
    install -d "${DESTDIR-}$folder"
    install -C -m "$mode" "$@" "${DESTDIR-}$folder"
    for file; do printf '%s\n' "$folder/${file##*/}"; done
}

put_link() {
    ln -sf "$1" "${DESTDIR-}$2"
    printf '%s\n' "$2"
}

[ $# -ge 2 ] || fail "usage: install.sh LIBRARIES PREFIX [LIBDIR [INCLUDEDIR]]"
libraries=$1
case $2 in
/* | "") prefix=$(tidy "$2") ;;
*) prefix=$(tidy "$PWD/$2") ;;
esac
lib=$(placed LIBDIR "${3:-lib}")
include=$(placed INCLUDEDIR "${4:-include}")

here=$(dirname "$0")
source=$here/..
. "$here/names.sh"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if [ ! -d "$libraries" ]; then
    "$here/link.sh" "$libraries" "$work"
    libraries=$work
fi

# shellcheck disable=SC2016
{
    filling VERSION "$version"
    filling MAJOR "${version%%.*}"
    filling ABI "$abi"
    filling PC_PREFIX "$(prefix_from '${pcfiledir}/..')"
    filling PC_LIBDIR "$(from_prefix "$lib" '${prefix}')"
    filling PC_INCLUDEDIR "$(from_prefix "$include" '${prefix}')"
    filling CMAKE_MPI_SOURCES "$(prefix_from '${_hdgml_libdir}')/share/hdgml/mpi"
    filling CMAKE_INCLUDEDIR "$(from_prefix "$include" "$(prefix_from '${_hdgml_libdir}')")"
} >"$work/fillings.sed"
for template in "$here"/*.in; do
    sed -f "$work/fillings.sed" "$template" >"$work/$(basename "$template" .in)"
done

put 644 "$include" "$source"/include/*.*
put 644 "$include/hdgml" "$source"/include/hdgml/*
# The plugin has to be compiled against the host's own PETSc, and the MPI layer against its MPI.
put 644 "$prefix/share/hdgml/mpi" "$source"/bindings/mpi/*.[ch]
put 644 "$prefix/share/hdgml/petsc" "$source"/bindings/petsc/*.[ch]
put 644 "$lib" "$libraries/libhdgml.a"
put 755 "$lib" "$libraries/$shared"
put_link "$shared" "$lib/$soname"
put_link "$soname" "$lib/$link_name"
put 644 "$lib/pkgconfig" "$work/hdgml.pc"
put 644 "$lib/cmake/hdgml" "$work"/*.cmake "$here/hdgml-targets.cmake"
