# The names of the shared library on this system: its file, the one that programs load, and the one that -l finds.
# A script sources this, with `here` as this folder and `fail` defined.
# shellcheck shell=sh disable=SC2034,SC2154

version=$("$here/version.sh")
major=${version%%.*}
case $(uname -s) in
Linux) system=linux shared=libhdgml.so.$version soname=libhdgml.so.$major link_name=libhdgml.so ;;
Darwin) system=macos shared=libhdgml.$version.dylib soname=libhdgml.$major.dylib link_name=libhdgml.dylib ;;
*) fail "only Linux and macOS are supported, not $(uname -s); link with cargo's own libraries instead" ;;
esac
