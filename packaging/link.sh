#!/bin/sh
# Turns cargo's static library into the two libraries of an installation, in FOLDER.
# Usage: link.sh ARCHIVE FOLDER. CC, LDFLAGS and AR are honoured, and on Linux LD, OBJCOPY and HDGML_SYSROOT.
#
# Cargo's archive also defines sqrt, fma, quadruple arithmetic and Rust's runtime, which would replace the host's or
# clash with another Rust library. In a single object all of them can be local. Cargo's shared library has no SONAME,
# so that it works from cargo's folder alone; ours is linked from that object.
# shellcheck disable=SC2086
set -eu

fail() {
    echo "link.sh: $1" >&2
    exit 1
}

link_linux() {
    # Section groups are dissolved, or the host's linker would drop ours in favour of another library's. Bitcode goes,
    # or it would be taken for LTO input.
    ${LD:-$($cc -print-prog-name=ld)} --relocatable --force-group-allocation --gc-sections \
        $(printf -- '--undefined=%s ' $functions) "$archive" -o "$work/hdgml.o"
    ${OBJCOPY:-$($cc -print-prog-name=objcopy)} --wildcard --keep-global-symbol='hdgml_*' --strip-debug \
        --remove-section='.llvm*' "$work/hdgml.o"

    set --
    if [ -n "${HDGML_SYSROOT-}" ]; then
        root=$HDGML_SYSROOT
        [ -f "$root/usr/lib64/libc.so" ] || fail "the system root $root has no usr/lib64/libc.so"
        # A distribution's compiler looks in its own folders before those of --sysroot.
        set -- --sysroot="$root" -B"$root/usr/lib64" -L"$root/usr/lib64" -L"$root/lib64"
    fi
    # It is never unloaded, since worker threads may still be winding down when the host calls dlclose.
    $cc "$@" -shared -o "$work/$shared" "$work/hdgml.o" -Wl,-soname,"$soname" -Wl,--version-script,"$here/exports.map" \
        -Wl,--gc-sections,--strip-debug,--as-needed,-z,defs,-z,nodelete,-z,relro,-z,now,-z,noexecstack \
        -lpthread -ldl -lm ${LDFLAGS-}
}

link_macos() {
    $cc -r -nostdlib $(printf -- '-Wl,-u,_%s ' $functions) -Wl,-exported_symbol,'_hdgml_*' "$archive" -o "$work/hdgml.o"
    $cc -dynamiclib -o "$work/$shared" "$work/hdgml.o" -install_name "@rpath/$soname" -current_version "$version" \
        -Wl,-dead_strip,-headerpad_max_install_names ${LDFLAGS-}
}

[ $# = 2 ] || fail "usage: link.sh ARCHIVE FOLDER"
archive=$1
folder=$2
[ -f "$archive" ] || fail "$archive does not exist: run make library first"

here=$(dirname "$0")
. "$here/names.sh"
cc=${CC:-cc}
functions=$(sed -n 's/^[a-z][^(]*[ *]\(hdgml_[a-z0-9_]*\)(.*/\1/p' "$here/../include/hdgml.h")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"link_$system"
${AR:-ar} crs "$work/libhdgml.a" "$work/hdgml.o"

mkdir -p "$folder"
mv -f "$work"/libhdgml.* "$folder"
ln -sf "$shared" "$folder/$soname"
