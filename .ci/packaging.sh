#!/usr/bin/env bash
# Builds and runs programs outside the checkout, through every way of getting the library.
set -euo pipefail
unset LD_LIBRARY_PATH

root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
version=$(packaging/version.sh)
cp -R tests/packaging/. examples-c/c/poisson.c examples-c/cpp/own_krylov.cpp examples-c/fortran/layers.f90 "$work"

# Fails unless the program names exactly this libhdgml among those it loads ("" for none).
loads() {
    [ "$(readelf -d "$1" | sed -n 's/.*NEEDED.*\[\(libhdgml.*\)\]/\1/p')" = "$2" ]
}

with_cmake() {
    local build=$work/$1
    shift
    cmake -S "$work" -B "$build" --log-level=WARNING "$@"
    cmake --build "$build" --parallel 2
    (cd "$build" && ctest --output-on-failure)
    loads "$build/shared" "libhdgml.so.${version%%.*}"
    loads "$build/static" ""
}

echo "== make install"
make install DESTDIR="$work/staged" PREFIX=/opt/hdgml LIBDIR=lib/multiarch
lib=$work/staged/opt/hdgml/lib/multiarch
"${PYTHON:-python3}" bindings/abi.py --library "$lib/libhdgml.so"
readelf -d "$lib/libhdgml.so" | grep NODELETE
[ "$(PKG_CONFIG_PATH=$lib/pkgconfig pkg-config --modversion hdgml)" = "$version" ]
cmp include/hdgml.f90 "$(PKG_CONFIG_PATH=$lib/pkgconfig pkg-config --variable=fortran_source hdgml)"

echo "== the tarball, through pkg-config"
make dist
prefix=$work/unpacked
mkdir "$prefix"
tar -xf "build/hdgml-$version-$(uname -m)-linux.tar.gz" -C "$prefix" --strip-components=1
(
    cd "$work"
    export PKG_CONFIG_PATH=$prefix/lib/pkgconfig
    cc poisson.c $(pkg-config --cflags --libs hdgml) -Wl,-rpath,"$(pkg-config --variable=libdir hdgml)" -o shared
    cc poisson.c -static -Wl,--gc-sections $(pkg-config --static --cflags --libs hdgml) -o static
    loads shared "libhdgml.so.${version%%.*}"
    loads static ""
    ./shared
    ./static
    mpicc -O2 -shared -fPIC -fvisibility=hidden "$prefix"/share/hdgml/petsc/*.c \
        $(pkg-config --cflags --libs hdgml PETSc) -lm -Wl,-z,defs -o libhdgml_petsc.so
)

echo "== the tarball, through find_package"
with_cmake found -DCMAKE_PREFIX_PATH="$prefix"

# The rest builds from source. It starts from the compiled dependencies and leaves hdgml itself unoptimized, or each
# of the three would take minutes. Their target directory is a copy, since they would overwrite libhdgml.so in it.
mkdir -p "$work/.cargo" "$work/target" "$work/repository"
cp -a target/release "$work/target"
export CARGO_TARGET_DIR=$work/target
{
    awk '/^\[/ { keep = /^\[profile\.release/ } keep' Cargo.toml
    printf '[profile.release.package.hdgml]\nopt-level = 0\n'
} >"$work/.cargo/config.toml"

git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T - |
    tar -xC "$work/repository"
cd "$work/repository"
git init --quiet --initial-branch=main
git add --all
git -c user.name=ci -c user.email= commit --quiet --message=snapshot

echo "== FetchContent, and cmake --install"
with_cmake fetched -DHDGML_URL="file://$work/repository" -DHDGML_CARGO_TARGET_DIR="$CARGO_TARGET_DIR"
cmake --install "$work/fetched" --prefix "$work/installed"
cc "$work/poisson.c" $(PKG_CONFIG_PATH=$work/installed/lib/pkgconfig pkg-config --cflags --libs hdgml) -o "$work/shared"
LD_LIBRARY_PATH=$work/installed/lib "$work/shared"

with_cargo() {
    mkdir -p "$work/$1/src"
    printf '[package]\nname = "host"\nedition = "2024"\n[dependencies]\nhdgml = { %s }\n' "$2" >"$work/$1/Cargo.toml"
    cp "$work/host.rs" "$work/$1/src/main.rs"
    cp "$root/Cargo.lock" "$work/$1"
    (cd "$work/$1" && cargo run --release)
}

echo "== cargo package"
cargo package --quiet --no-verify
tar -xf "$CARGO_TARGET_DIR/package/hdgml-$version.crate" -C "$work"
with_cargo from-crate "path = \"../hdgml-$version\""

echo "== a git dependency"
with_cargo from-git "git = \"file://$work/repository\""
