#!/usr/bin/env bash
# The tarball on an old cluster: its libraries run under glibc 2.28, and the static one leaves the host's symbols alone.
set -euo pipefail
unset LD_LIBRARY_PATH

make dist
root=$PWD
glibc=$root/build/glibc-2.28
sysroot=$glibc/$(uname -m)-conda-linux-gnu/sysroot
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tar -xf "build/hdgml-$(packaging/version.sh)-$(uname -m)-linux.tar.gz" -C "$work" --strip-components=1
cd "$work"

old_cc() {
    cc -O1 -Wall -Wextra -Werror --sysroot="$sysroot" -B"$sysroot/usr/lib64" -L"$sysroot/usr/lib64" -L"$glibc/lib" \
        -Wl,-rpath-link,"$sysroot/lib64" -shared-libgcc -Iinclude "$@" -lpthread -ldl -lm
}

old_run() {
    "$sysroot"/lib64/ld-2.28.so --inhibit-cache --library-path "$sysroot/lib64:$glibc/lib:lib" "$@"
}

echo "== under glibc 2.28"
old_cc "$root/examples-c/c/poisson.c" -Llib -lhdgml -o shared
old_run --list ./shared | grep -F "$sysroot/lib64/libc.so.6"
old_run ./shared

echo "== the static library"
diff <(nm --extern-only --defined-only --format=just-symbols lib/libhdgml.a | grep -v '^$\|:$' | sort) \
    <(nm --dynamic --defined-only --format=just-symbols lib/libhdgml.so | sort)
maths=(-fno-builtin -frounding-math "$root/tests/packaging/own_maths.c")
old_cc "${maths[@]}" -o alone
old_cc "${maths[@]}" -DWITH_HDGML lib/libhdgml.a -o guest
old_run ./alone >alone.txt
old_run ./guest | cmp alone.txt -

# The neighbour is as cargo makes it, and brings its own sqrt unless the host's maths comes first. With LTO it has its
# own copy of Rust's runtime, as a library from another compiler would.
rustc --edition 2024 --crate-type staticlib -O -C lto "$root/tests/packaging/neighbour.rs" -o neighbour.a
both=("${maths[@]}" -DWITH_HDGML -DWITH_NEIGHBOUR)
old_cc "${both[@]}" lib/libhdgml.a -lm -lgcc_s neighbour.a -o first
old_cc "${both[@]}" -lm -lgcc_s neighbour.a lib/libhdgml.a -o second
for program in first second; do
    old_run ./$program | cmp alone.txt -
done
echo "$(wc -l <alone.txt) results have the same bits and errno"

echo "== notices"
notices=share/doc/hdgml/notices
(cd "$root" && cargo tree --edges=normal,no-proc-macro --prefix=none) | awk 'NR > 1 { print $1, substr($2, 2) }' |
    while read -r crate; do
        grep -qxF "$crate" $notices/crates.txt || { echo "no notice of $crate" >&2; exit 1; }
    done
grep -q "Permission is hereby granted" $notices/crates.txt
test -s $notices/rust-COPYRIGHT-library.html
