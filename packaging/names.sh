# The names of the shared library on this system: its file, the one that programs load, and the one that -l finds.
# A script sources this, with `here` as this folder and `fail` defined.
# shellcheck shell=sh disable=SC2034,SC2154

version=$("$here/version.sh")
# Raised whenever a line of bindings/abi.txt goes or changes.
abi=$(cat "$here/abi-version")
case $(uname -s) in
Linux) system=linux shared=libhdgml.so.$abi.$version soname=libhdgml.so.$abi link_name=libhdgml.so ;;
Darwin) system=macos shared=libhdgml.$abi.$version.dylib soname=libhdgml.$abi.dylib link_name=libhdgml.dylib ;;
*) fail "only Linux and macOS are supported, not $(uname -s); link with cargo's own libraries instead" ;;
esac
