# For the checks that build from a clone. Source it with `work` as an empty folder outside the checkout.
#
# It commits the working tree to $work/repository. Builds below $work start from the compiled dependencies and leave
# hdgml itself unoptimized, or each would take minutes. Their target directory is a copy, since they would overwrite
# libhdgml.so in it.

make library
mkdir -p "$work/.cargo" "$work/target" "$work/repository"
cp -a "$(dirname "$(readlink build/library/libhdgml.a)")" "$work/target"
export CARGO_TARGET_DIR=$work/target
{
    awk '/^\[/ { keep = /^\[profile\.release/ } keep' Cargo.toml
    printf '[profile.release.package.hdgml]\nopt-level = 0\n'
} >"$work/.cargo/config.toml"

git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T - |
    tar -xC "$work/repository"
git -C "$work/repository" init --quiet --initial-branch=main
git -C "$work/repository" add --all
git -C "$work/repository" -c user.name=ci -c user.email= commit --quiet --message=snapshot
