#!/usr/bin/env bash
# Builds and runs programs outside the checkout, through every way of getting the library.
set -euo pipefail
unset LD_LIBRARY_PATH

root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
version=$(packaging/version.sh)
soname=libhdgml.so.$(cat packaging/abi-version)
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
    loads "$build/shared" "$soname"
    loads "$build/static" ""
}

echo "== make install"
make install DESTDIR="$work/staged" PREFIX=/opt/hdgml LIBDIR=lib/multiarch INCLUDEDIR=/opt/hdgml/headers >/dev/null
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
    loads shared "$soname"
    loads static ""
    ./shared
    ./static
    mpicc -O2 -shared -fPIC -fvisibility=hidden "$prefix"/share/hdgml/petsc/*.c \
        $(pkg-config --cflags --libs hdgml PETSc) -lm -Wl,-z,defs -o libhdgml_petsc.so
)

echo "== the tarball, through find_package"
with_cmake found -DCMAKE_PREFIX_PATH="$prefix"

echo "== install(EXPORT) of a library that uses the Fortran module"
for project in exporting importing; do
    cmake -S "$work/$project" -B "$work/$project/build" --log-level=WARNING -DCMAKE_PREFIX_PATH="$prefix" \
        -DCMAKE_INSTALL_PREFIX="$work/legacy"
    cmake --build "$work/$project/build"
    cmake --install "$work/$project/build"
done
"$work/importing/build/user"

. .ci/snapshot.bash
cd "$work/repository"

echo "== FetchContent, and cmake --install into folders of the user's choice"
with_cmake fetched -DHDGML_URL="file://$work/repository" -DCMAKE_INSTALL_LIBDIR="$work/elsewhere/lib" \
    -DCMAKE_INSTALL_INCLUDEDIR=headers/hdgml
cmake --install "$work/fetched" --prefix "$work/installed"
grep -Fx "$work/installed/headers/hdgml/hdgml/mfem.hpp" "$work/fetched/install_manifest.txt"
cc "$work/poisson.c" -o "$work/shared" $(PKG_CONFIG_PATH=$work/elsewhere/lib/pkgconfig pkg-config --cflags --libs hdgml)
LD_LIBRARY_PATH=$work/elsewhere/lib "$work/shared"
cmake -S "$work/exporting" -B "$work/apart" --log-level=WARNING -DCMAKE_PREFIX_PATH="$work/elsewhere"
cmake --build "$work/apart"

echo "== CARGO_TARGET_DIR and CARGO_BUILD_TARGET"
# A named target compiles every dependency anew, so a crate of one function stands in for the library.
(
    cp -R "$work/repository" "$work/small"
    cd "$work/small"
    rm -r Cargo.lock build.rs src/*
    printf '%s\n' '[package]' 'name = "hdgml"' "version = \"$version\"" 'edition = "2024"' \
        '[lib]' 'crate-type = ["cdylib", "staticlib"]' >Cargo.toml
    echo '#[unsafe(no_mangle)] pub extern "C" fn hdgml_version() {}' >src/lib.rs
    export CARGO_TARGET_DIR="$work/small target" CARGO_BUILD_TARGET=$(rustc --print host-tuple)
    make install PREFIX="$work/small/by-make" >/dev/null
    cmake -S . -B by-cmake --log-level=WARNING
    cmake --build by-cmake
    [ ! -e target ]
    for built in by-make by-cmake; do
        nm --defined-only $built/lib/libhdgml.a | grep "T hdgml_version"
    done
)

with_cargo() {
    mkdir -p "$work/$1/src"
    printf '[package]\nname = "host"\nedition = "2024"\n[dependencies]\nhdgml = { %s }\n' "$2" >"$work/$1/Cargo.toml"
    cp "$work/host.rs" "$work/$1/src/main.rs"
    cp "$root/Cargo.lock" "$work/$1"
    (cd "$work/$1" && cargo run --release)
}

echo "== the source distribution for pip"
"${PYTHON:-python3}" -m hatchling build --target sdist --directory "$work" >/dev/null
mkdir "$work/sdist"
tar -xf "$work/hdgml-$version.tar.gz" -C "$work/sdist" --strip-components=1
cargo metadata --locked --format-version 1 --manifest-path "$work/sdist/Cargo.toml" >/dev/null

echo "== cargo package"
cargo package --quiet --no-verify
tar -xf "$CARGO_TARGET_DIR/package/hdgml-$version.crate" -C "$work"
with_cargo from-crate "path = \"../hdgml-$version\""

echo "== a git dependency"
with_cargo from-git "git = \"file://$work/repository\""
